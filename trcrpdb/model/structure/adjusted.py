"""A series less what the posterior ascribes to its seasons, holidays and covariates."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..predictive.posterior import Posterior
from ..preparation.counts.distribution import NegativeBinomial
from ..preparation.covariates.terms import is_flag
from ..preparation.robust import deviation_of, median
from ..preparation.runs import runs_of
from ..preparation.seasons import FEWEST_CYCLES, Harmonic, waveforms
from ..randomness import Purpose, stream
from .errors import one_step_errors
from .leftovers import MANY_CYCLES, season_left_in, unevenness_of

FEW_CYCLES = 6  # What keeps time for longer is surely a season.
_MOST_SAMPLES = 8
_FARTHEST = 1e5  # typical errors, past which a filter's sums would lose their digits
_LEAST_TAIL = 1e-15
_SHORTEST_FALSE, _SHORTEST_RUN = 16, 7
_DOUBTED_ORDERS = 8  # harmonics
_RISING, _RESETS = 0.25, 0.02  # of its steps: at least, and at most
_BLOCKY = {2: 0.88, 3: 0.96}  # So many levels explain 0.81 and 0.92 of a sine's variance.


class AdjustedSeries:
    """Over the steps from its first value to its last, in units of its typical error."""

    def __init__(self, posterior: Posterior, place: int) -> None:
        self._posterior, self._place = posterior, place
        self.series = series = posterior.prepared.series[place]
        seen = np.flatnonzero(~np.isnan(series.values))
        self.steps = np.arange(seen[0], seen[-1] + 1)
        self.is_count = bool(series.specification.counts)
        self._seasons, self._covariates = dict[float, ndarray](), np.zeros(len(self.steps))
        specification = series.specification
        if specification.periods or specification.covariates:
            states = posterior.states(_MOST_SAMPLES)
            parts = posterior.prepared.model.components(states, place, len(series.values))
            self._seasons = {p: _about_zero(own, p)[self.steps] for p, own in parts.seasons.items()}
            for _, source, terms in series.covariates():
                # What two series undergo together must show in both.
                if source.series is None or source.is_declared or is_flag(source.values):
                    self._covariates += parts.covariates[terms].sum(axis=0)[self.steps]
        if series.scaling.adjustment.effects and self._brief_periods and not self.is_count:
            holidays = series.scaling.standard_effects[self.steps]
            self._covariates -= unevenness_of(holidays, self.values(), self._brief_periods[-1])
        for period in () if self.is_count else sorted({*self._seasons, *self._brief_periods}):
            if (left := season_left_in(self.values(), period)).any():
                self._seasons[period] = self._seasons.get(period, 0) + left

    @property
    def _brief_periods(self) -> list[float]:
        """Its own and the calendar's that have come only a few times."""
        periods = {*self._seasons, *self._posterior.prepared.settings.sharp_periods}
        return sorted(p for p in periods if FEWEST_CYCLES <= len(self.steps) / p <= FEW_CYCLES)

    @property
    def periods(self) -> list[float]:
        return list(self._seasons)

    @property
    def calendar_periods(self) -> list[float]:
        """Its seasons that the calendar has, or that somebody declared."""
        return [p for p in self._seasons if p in self._posterior.prepared.settings.sharp_periods]

    @property
    def found_periods(self) -> list[float]:
        """Its other long seasons."""
        return [p for p in self._seasons if p >= _SHORTEST_FALSE and p not in self.calendar_periods]

    @cached_property
    def false_periods(self) -> list[float]:
        """The `found_periods`, if they are regimes that happen to keep time. They then only switch
        between two or three levels, or taking them off makes no step easier to foretell.
        """
        if not (found := self.found_periods):
            return []
        effect = np.sum([self._seasons[period] for period in found], axis=0)
        if any(_share_in_levels(effect, count) > least for count, least in _BLOCKY.items()):
            return found
        without, within = (
            np.abs(one_step_errors(own[~np.isnan(own)])).mean()
            for own in (self.values(), self.values(found))
        )
        return found if within <= without else []

    def in_units(self, standard: ndarray) -> ndarray:
        """Adjusted values in the data's units, unless it is a low count."""
        return self.series.scaling.size * self.series.scaling.untransformed(standard)

    @cached_property
    def floors(self) -> ndarray:
        """The variances that are known: those of rounding, and the doubt about holidays."""
        floors = self.series.noise_floors(len(self.series.values))[self.steps]
        return np.zeros(len(floors)) if self.is_count else floors

    def effects(self, kept: Collection[float] = ()) -> ndarray:
        """What is taken off, if the seasons of some periods are kept."""
        # A stretch that stands still for a whole cycle, as a shut shop does, has no season.
        parts = [(own, period) for period, own in self._seasons.items() if period not in kept]
        is_seen = ~np.isnan(self.series.values[self.steps])
        return np.sum(
            [
                (own - own[is_seen].mean()) * (self._run_lengths <= max(period, _SHORTEST_RUN))
                for own, period in (*parts, (self._covariates, 0))
            ],
            axis=0,
        )

    def season_errors(self, kept: Collection[float] = ()) -> ndarray:
        """[terms, steps] harmonics that may be left in it, each at the size to be expected.

        Over a few cycles a season can take up part of a shift, or be hidden by one, and what is
        left would pass for shifts in the other cycles. The harmonics of a shift fall off as one
        over their order.
        """
        harmonics = [
            Harmonic(period, order)
            for period in self._brief_periods
            if period not in kept
            for order in range(1, min(int(period / 2), _DOUBTED_ORDERS) + 1)
        ]
        orders = np.repeat([one.order for one in harmonics], 2)
        return (waveforms(harmonics, self.steps) / orders).T * (self._run_lengths <= _SHORTEST_RUN)

    @cached_property
    def _run_lengths(self) -> ndarray:
        """Of the run of equal values that each step is in. A low count's are left at 1."""
        if self.is_count:
            return np.ones(len(self.steps), np.int64)
        _, lengths = runs_of(self.series.scaling.values[self.steps])
        return lengths.repeat(lengths)

    @cached_property
    def is_meter(self) -> bool:
        """Whether it often rises, and falls only when it is reset, so that its rate matters."""
        scaling = self.series.scaling
        values = scaling.values[~np.isnan(scaling.values)] / 2
        if self.is_count or (np.diff(values) > 0).mean() < _RISING:
            return False
        falls = np.flatnonzero(np.diff(values) < 0)
        is_reset = (values[falls + 1] >= 0) & (values[falls + 1] < values[falls] / 2)
        is_rare = 0 < len(falls) <= _RESETS * len(values) and not scaling.total
        return scaling.never_falls or bool(is_rare and is_reset.all())

    @property
    def is_logged(self) -> bool:
        """Whether what is searched is in logarithms."""
        scaling = self.series.scaling
        return bool(scaling.transform) and not (self.is_count or self.is_meter or scaling.total)

    def values(self, kept: Collection[float] = ()) -> ndarray:
        """With NaN at its gaps and its closed steps."""
        if self.is_count:
            return self._normal_scores(kept)
        values = self.series.values[self.steps] - self.effects(kept)
        center = median(values[~np.isnan(values)])
        return values.clip(center - _FARTHEST, center + _FARTHEST)

    def refitted(self, kept: Collection[float] = ()) -> ndarray:
        """Its values less the `season_errors`, as those are fitted together with its shifts."""
        values, terms = self.values(kept), self.season_errors(kept)
        if not len(terms):
            return values
        search, scales = self._posterior.prepared.model.accounts, np.ones(len(values))
        return values - search(values, self.floors, scales, terms, has_slopes=True)[0].fitted

    def seen(self, values: ndarray) -> tuple[ndarray, ndarray]:
        """The places that have some adjusted values, and those values. A meter's are its rates."""
        places = np.flatnonzero(~np.isnan(values))
        if not self.is_meter:
            return places, values[places]
        rates = np.diff(self.in_units(values[places])) / np.diff(places)
        return places[1:], rates / deviation_of(np.diff(rates), rates, 0.9)

    def counts(self, kept: Collection[float] = ()) -> tuple[ndarray, ndarray]:
        """A low count's values, and what its seasons, holidays and covariates multiply it by."""
        scaling = self.series.scaling
        logs = scaling.scale * self.effects(kept) + scaling.adjustment.at(self.steps).means
        return scaling.adjustment.opened(scaling.values)[self.steps], np.exp(logs.clip(-30, 30))

    def _normal_scores(self, kept: Collection[float]) -> ndarray:
        """Randomised quantile residuals (Dunn and Smyth, 1996), which are white noise if the
        intensity is steady.
        """
        (values, factors), counts = self.counts(kept), self.series.specification.counts
        assert counts
        is_seen, events = ~np.isnan(values), np.nan_to_num(values) / counts.lot
        usual = np.minimum(events, 3 * np.sort(events)[-3:][0] + 1).sum() / factors[is_seen].sum()
        law = NegativeBinomial(usual * factors + 1e-9, np.full(len(events), counts.dispersion))
        below = law.fewer_than(events)
        shares = stream(self._posterior.seed, Purpose.TIES, self._place).random(len(events))
        levels = below + shares * (law.at_most(events) - below)
        return np.where(is_seen, ndtri(levels.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)), np.nan)


def _about_zero(season: ndarray, period: float) -> ndarray:
    """Less its mean over the cycle around each step, which moves when some of its phases do."""
    length = round(period)
    if length != period or len(season) < MANY_CYCLES * length:
        return season
    means = np.convolve(season, np.ones(length) / length, "valid")
    return season - np.pad(means, (length // 2, (length - 1) // 2), "edge")


def _share_in_levels(values: ndarray, count: int) -> float:
    """The share of their variance that so many levels explain, by k-means."""
    levels = np.linspace(np.quantile(values, 0.05), np.quantile(values, 0.95), count)
    for _ in range(10):
        nearest = np.abs(values[:, None] - levels).argmin(axis=1)
        levels = np.bincount(nearest, values, count) / np.bincount(nearest, None, count).clip(1)
    return float(1 - np.var(values - levels[nearest]) / (np.var(values) + 1e-300))
