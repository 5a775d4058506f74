"""A panel's values made ready for a model: which series it can take, and in what form."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..crp.constraints import make_blocks, tied
from ..crp.kernels.blocks import Blocks
from ..protocol import Model
from ..settings import Settings
from .counts.kinds import is_whole
from .counts.shared_noise import CopulaPart, copula_parts
from .covariates.candidates import inputs_for
from .days.rules import RecurringDay
from .identification import Identified, identify
from .known_effects import KnownEffects
from .phases.totals import RunningTotal, running_total
from .series import PreparedSeries, scaling_of
from .specification import Specification
from .subject import Subject
from .windows import choose_window
from .young import are_young

_SMALL_PANEL, _MANY_SERIES = 5000, 8
_LONG_STRETCH = 200


class Earlier(NamedTuple):
    """What was chosen when the chains last ran, and which steps are new or restated since."""

    window: int
    specifications: Mapping[str, Specification]
    changed: ndarray
    days: Sequence[RecurringDay] | None  # None if they were not looked for


def modelled_of(values: ndarray, settings: Settings) -> ndarray:
    """The series that a model can take: those that vary, and young ones that have not yet."""
    return np.flatnonzero(_are_varying(values) | _are_young(values, settings))


def active_steps(values: ndarray, settings: Settings) -> ndarray:
    """The steps that the chains of some modelled series run over.

    If the model can, it leaves out any long stretch that lies in no series' span.
    """
    steps = np.arange(values.shape[1])
    if not settings.family.skips_idle_steps or len(steps) <= _LONG_STRETCH:
        return steps
    is_seen, edges = ~np.isnan(values), np.zeros(len(steps) + 1, np.int64)
    np.add.at(edges, is_seen.argmax(axis=1), 1)
    np.add.at(edges, len(steps) - is_seen[:, ::-1].argmax(axis=1), -1)
    is_active = edges.cumsum()[:-1] > 0
    is_active[0] = True  # Seasons are counted from it, so it must be known if it changes.
    stretches = is_active.cumsum()
    return steps[is_active | (np.bincount(stretches)[stretches] <= _LONG_STRETCH)]


def _are_varying(values: ndarray) -> ndarray:
    return np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1)


def _are_young(values: ndarray, settings: Settings) -> ndarray:
    if not settings.family.extrapolates:
        return np.zeros(len(values), bool)
    return are_young(values, settings.peers, _are_varying(values))


class PreparedData:
    """The model sees only the series in `modelled`, numbered by `places`."""

    settled: "PreparedData | None" = None  # that of the earlier rows, if this goes on from it

    def __init__(self, values: ndarray, settings: Settings, earlier: Earlier | None = None) -> None:
        self.values, self.settings, self._earlier = values, settings, earlier
        self.family = settings.family
        self.counts = (~np.isnan(values)).sum(axis=1)
        self.lowest = np.fmin.reduce(values, axis=1)
        self.modelled = modelled_of(values, settings)
        self.places = np.full(len(values), -1)
        self.places[self.modelled] = np.arange(len(self.modelled))
        self.has_spread = (self.counts > 1) | (self.places >= 0)  # of its own, or from its peers
        self.ties = tied(len(values), settings.dependent)
        self.modelled_settings = settings.among(self.modelled)

    def as_stored(self) -> "PreparedData":
        """The same, for chains that have now been run on it. Nothing is worked out again."""
        stored = copy.copy(self)
        stored._identified = [one._replace(is_kept=True) for one in self._identified]
        stored.kept, stored.window = np.ones(len(self.modelled), bool), self.window
        stored.restarted = ~stored.kept
        return stored

    @cached_property
    def lasts(self) -> ndarray:
        """The step of each series' last value."""
        return self.values.shape[1] - 1 - np.isnan(self.values[:, ::-1]).argmin(axis=1)

    @cached_property
    def active(self) -> ndarray:
        """The steps that a sample has."""
        return active_steps(self.values[self.modelled], self.settings)

    @cached_property
    def window(self) -> int:
        if self.settings.window is not None:
            return self.settings.window
        if not len(self.modelled):
            return self.family.windows[0]
        if self._earlier and self.kept.mean() >= 0.5:
            return self._earlier.window
        return choose_window(self.values[_are_varying(self.values)], self.family.windows)

    @cached_property
    def specifications(self) -> list[Specification]:
        """For each modelled series."""
        return [one.specification for one in self._identified]

    @cached_property
    def totals(self) -> dict[int, RunningTotal]:
        """The series that are running totals, unless a logarithm was asked of them."""
        settings = self.settings
        return {
            series: total
            for series in (self.modelled.tolist() if settings.sharp_periods else ())
            if settings.transforms[series] != "LOG"
            and (total := running_total(self.values[series], settings.sharp_periods, settings.grid))
        }

    def periods(self, series: int) -> list[float]:
        """Those of a series' seasons."""
        if (place := int(self.places[series])) < 0:
            return []
        own, total = self.specifications[place], self.totals.get(series)
        known = self.known_effects.own_periods(place) + ([total.clock.period] if total else [])
        return sorted({*own.periods, *own.borrowed, *known})

    @cached_property
    def kept(self) -> ndarray:
        """For each modelled series, whether its earlier specification still stands."""
        return np.array([one.is_kept for one in self._identified], bool)

    @cached_property
    def restarted(self) -> ndarray:
        """For each modelled series, whether any parameters that it has mean nothing now."""
        if not self.family.tabulates_lags:
            return ~self.kept
        return np.full(len(self.modelled), not self._earlier or self.window != self._earlier.window)

    @cached_property
    def known_effects(self) -> KnownEffects:
        """The recurring days are looked for again whenever a row has changed."""
        earlier, settings = self._earlier, self.modelled_settings
        days = earlier.days if earlier and not earlier.changed.any() else None
        if days is not None and {d.rules[0].name for d in days} - {""} != settings.holidays.keys():
            days = None
        values = self.values[self.modelled]
        for series, total in self.totals.items():
            values[self.places[series]] = total.unbroken(self.values[series])
        return KnownEffects(
            values, settings, inputs_for(self.values[self.modelled], settings), days
        )

    @property
    def has_new_days(self) -> bool:
        before = (self._earlier and self._earlier.days) or ()
        return [d.rules[0] for d in before] != [d.rules[0] for d in self.known_effects.days]

    @cached_property
    def subjects(self) -> list[Subject]:
        settings, effects = self.modelled_settings, self.known_effects
        is_young = _are_young(self.values, self.settings)
        return [
            Subject(
                adjustment.opened(effects.values[place]),
                adjustment,
                effects.inputs[place],
                "NONE" if series in self.totals else settings.transforms[place],
                settings.distributions[place],
                bool(is_young[series]),
                effects.borrowed_periods(place),
            )
            for place, (series, adjustment) in enumerate(
                zip(self.modelled.tolist(), effects.adjustments, strict=True)
            )
        ]

    @cached_property
    def _identified(self) -> list[Identified]:
        if not len(self.modelled):
            return []
        settings, steps = self.modelled_settings, self.values.shape[1]
        _, by_name, changed, _ = self._earlier or Earlier(0, {}, np.ones(steps, bool), None)
        earlier = [by_name.get(name) for name in settings.names]
        return identify(self.subjects, settings, earlier, changed, is_doubtful=self.has_new_days)

    @cached_property
    def series(self) -> list[PreparedSeries]:
        """The modelled ones."""
        prepared, family = [], self.family
        for place, series in enumerate(self.modelled.tolist()):
            subject, specification = self.subjects[place], self.specifications[place]
            values, distribution = self.values[series], subject.distribution
            scaling = scaling_of(
                values,
                subject,
                specification,
                family,
                self.settings.bounds[series],
                self.totals.get(series),
                is_whole=(family.fits_counts or distribution == "COUNT")
                and is_whole(values, distribution),
            )
            prepared.append(PreparedSeries(subject, specification, scaling))
        return prepared

    @cached_property
    def shared_noise(self) -> dict[int, CopulaPart | None]:
        """By place, each low count's part in the copula of its peers."""
        settings, parts = self.modelled_settings, dict[int, CopulaPart | None]()
        apart = {series for group in settings.independent for series in group}
        for peers in np.unique(settings.peers):
            own = {
                place: working.residuals
                for place in np.flatnonzero(settings.peers == peers).tolist()
                if (working := self.series[place].working) and place not in apart
            }
            if own:
                parts |= zip(own, copula_parts(list(own.values())), strict=True)
        return parts

    @cached_property
    def standard(self) -> ndarray:
        """The values that the model sees."""
        return np.array([one.values for one in self.series])

    @cached_property
    def blocks(self) -> Blocks:
        return make_blocks(self.ties[self.modelled], self.modelled_settings.independent)

    @cached_property
    def model(self) -> Model:
        return self.family.build(self)

    @property
    def default_chains(self) -> int:
        return self._default_budget[0]

    @property
    def default_iterations(self) -> int:
        return self._default_budget[1]

    @cached_property
    def _default_budget(self) -> tuple[int, int]:
        """Among many series chains differ more than they move, so more, shorter ones are run."""
        family, cells = self.family, max(int(self.counts[self.modelled].sum()), 1)
        chains = family.chains[bool(self.counts.sum() > _SMALL_PANEL)]
        iterations = int(np.clip(family.work // cells, *family.iterations))
        if len(self.modelled) >= _MANY_SERIES:
            total = chains * (family.warm_up + iterations)
            chains = min(total // (family.warm_up + family.iterations[0]), family.chains[0])
            iterations = total // chains - family.warm_up
        return chains, iterations
