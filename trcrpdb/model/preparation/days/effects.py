"""What each recurring day does to each series, from its occurrences and from the other series.

An occasion is a run of bins in which the day falls. A series' effect on one occasion is a weighted
mean of its residuals on the others, in which near ones may count for more. That is drawn towards
the mean of its peers by a random-effects model, so a series that has never seen the day has theirs.
Two slopes then let the effect follow the shape of the week: towards that of its quietest day, as on
a public holiday, and in proportion to it. Each day is fitted on what the others leave.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from ...clock import DayBins, StepClock
from ...settings import Holiday
from ..adjustment import EffectSteps
from ..robust import row_medians
from .baseline import Baseline, DaySeries
from .closing import day_closures
from .count_limits import largest_rises
from .pooling import pooled_effects
from .rules import NAMED, RecurringDay, dates_of

_PASSES, _PASSES_FOR_COUNTS = 2, 5
_LONGEST_STEP = 1.5  # of Fisher scoring, in a count's log intensity
_SLOPE_DEVIATION = 0.35
_FEWEST_CHANGES = 50  # from bin to bin, to show that the days harm a series
_ABOVE_THE_LIMIT = 0.7  # how much further than the day as a whole one step of a count may rise
# With no holiday seen to go by, one may change a series by so much: in logarithms, or deviations.
_UNKNOWN_LOG, _UNKNOWN_DEVIATIONS = 0.3, 4.0


class DayEffect:
    """One day's effect on every series. Its arrays are [series] or [series, its steps]."""

    def __init__(self, day: RecurringDay, panel: "DayPanel") -> None:
        self.day, self._panel = day, panel
        self.steps, _, self.applies = panel.steps_of(day, panel.steps)
        count, bins = len(panel.series), panel.bins.of_step[self.steps]
        self.occasions = np.cumsum(np.diff(bins, prepend=-2) > 1) - 1
        self.means, self.variances, self.closures = np.zeros((3, count, len(self.steps)))
        self.next_mean, self.next_variance, self.next_closure = np.zeros((3, count))
        self.slopes, self.centres = np.zeros((2, 2, count))
        self.is_known, self.is_guessed = np.zeros((2, count), bool)
        self._future: tuple[int, ndarray, ndarray, ndarray] | None = None

    @property
    def is_closed(self) -> ndarray:
        return self.next_closure == 1

    def of(self, series: int, stop: int) -> EffectSteps:
        """At the steps before `stop` on which the day falls, or may."""
        steps, chances, applies = self._ahead(stop)
        later = self.next_mean[series] + sum(
            slopes[series] * (feature[series, steps % feature.shape[1]] - centres[series])
            for slopes, centres, feature in zip(
                self.slopes, self.centres, self._panel.next_features, strict=True
            )
        )
        is_likely = chances >= min(self.day.probabilities[0], 0.5)
        is_own = np.append(self.applies[series], applies[series])
        doubt = 2 * chances * (1 - chances) * later**2
        return EffectSteps(
            np.append(self.steps, steps)[is_own],
            np.append(self.means[series], later * is_likely)[is_own],
            np.append(self.variances[series], chances * self.next_variance[series] + doubt)[is_own],
            np.append(self.closures[series], chances * self.next_closure[series])[is_own],
        )

    def steps_before(self, stop: int) -> ndarray:
        """Those on which the day falls, or may, for any series."""
        return np.append(self.steps, self._ahead(stop)[0])

    def matters(self, series: int) -> bool:
        """Whether the day is named for a series, or else clearly does something to it."""
        if named := self._panel.named.get(self.day.rules[0].name):
            return named.limits is None or bool(named.limits[series].any())
        is_clear = self.next_mean[series] ** 2 > self.next_variance[series]
        return bool(self.next_closure[series] or is_clear)

    def clear(self, series: ndarray) -> None:
        """Leave some series with no effect but their closures."""
        for own in (self.means, self.variances, self.next_mean, self.next_variance, *self.slopes):
            own[series] = 0.0

    def _ahead(self, stop: int) -> tuple[ndarray, ndarray, ndarray]:
        if self._future is None or self._future[0] != stop:
            steps, chances, applies = self._panel.steps_of(self.day, stop)
            is_later = steps >= self._panel.steps
            self._future = stop, steps[is_later], chances[is_later], applies[:, is_later]
        return self._future[1:]


class DayPanel:
    """The series of a population, side by side."""

    def __init__(
        self,
        series: Sequence[DaySeries],
        peers: ndarray,
        clock: StepClock,
        named: Mapping[str, Holiday],
    ) -> None:
        self.series, self.clock, self.named = series, clock, named
        self.values = np.array([one.values for one in series])
        self.steps = self.values.shape[1]
        self.bins = DayBins(clock, self.steps)
        self.is_log = np.array([one.is_log for one in series])
        self.is_count = np.array([one.is_count for one in series])
        self.peers = np.unique(2 * peers + self.is_log, return_inverse=True)[1]
        self.next_features: Sequence[ndarray] = ()

    def steps_of(self, day: RecurringDay, stop: int) -> tuple[ndarray, ndarray, ndarray]:
        """The steps on which a day may fall, the chance that it does, and for which series."""
        bins = self.bins if stop <= self.steps else DayBins(self.clock, stop)
        chances, named = np.zeros(len(bins) + 1), self.named.get(day.rules[0].name)
        located = [bins.locate(dates_of(r, bins.years, self.named)) for r in day.rules]
        for own, probability in zip(located, day.probabilities, strict=True):
            chances[own] += probability
        chances[: len(self.bins)] = np.isin(np.arange(len(self.bins)), located[0])
        steps = np.flatnonzero(chances[bins.of_step])
        applies = np.ones((len(self.series), len(steps)), bool)
        if named and named.limits is not None:
            used, places = np.unique(located[0], return_inverse=True)
            by_bin = np.zeros((len(used), len(self.series)), bool)
            np.logical_or.at(by_bin, places, named.limits.T)
            applies = by_bin[used.searchsorted(bins.of_step[steps])].T
        return steps, chances[bins.of_step[steps]].clip(max=1), applies

    def fit(self, effects: Sequence[DayEffect], baselines: Sequence[Baseline]) -> None:
        """Fill in some days' effects, given baselines that have not seen those days."""
        residuals = np.array([one.residuals for one in baselines])
        deviations = np.array([one.deviation for one in baselines])
        means = np.array([np.ones(self.steps) if b.means is None else b.means for b in baselines])
        profiles = np.array([one.profile for one in baselines])
        features = self._features(profiles)
        ordinary = self.values.copy()
        for effect in effects:
            ordinary[:, effect.steps] = np.where(effect.applies, np.nan, ordinary[:, effect.steps])
        # Yearly days come first: a payday that falls on Christmas is not what closed the shop.
        for months in (12, 3, 1):
            values = np.where(np.isnan(residuals) & (self.values == 0), np.nan, self.values)
            for effect in (one for one in effects if one.day.rules[0].months_apart == months):
                self._close(effect, self.values if months == 12 else values, ordinary, means)
                is_shut = (effect.closures == 1) & effect.applies
                residuals[:, effect.steps] = np.where(is_shut, np.nan, residuals[:, effect.steps])
        units, total = np.where(self.is_log, 1.0, deviations), np.zeros(residuals.shape)
        # Where two days coincide, the one that has come more often has the first claim.
        seen = (effect for effect in effects if len(effect.steps))
        commonest_first = sorted(seen, key=lambda effect: -effect.occasions[-1])
        steps_a_bin = self.steps / len(self.bins)
        for _ in range(_PASSES_FOR_COUNTS if self.is_count.any() else _PASSES):
            for effect in commonest_first:
                steps, counts = effect.steps, self.is_count[:, None]
                own, so_far = np.where(effect.applies, residuals[:, steps], np.nan), total[:, steps]
                factors = np.exp(np.where(counts, so_far, 0).clip(-20, 20))
                rest = np.where(counts, (own + 1) / factors - 1, own - so_far)
                variances = deviations[:, None] ** 2 * np.where(counts, 1, steps_a_bin)
                variances = variances + counts / (means[:, steps] * factors)
                before, at = effect.means, [feature[:, steps] for feature in features]
                self._estimate(effect, rest + before, variances, at, units)
                if self.is_count.any():
                    self._limit_counts(effect, (own + 1) * means[:, steps], means[:, steps])
                moved = np.where(counts, _LONGEST_STEP, np.inf)
                effect.means = effect.applies * effect.means.clip(before - moved, before + moved)
                total[:, steps] += effect.means - before
        is_harmed = self._are_harmed(total, profiles)
        for effect in effects:
            effect.clear(is_harmed)
        _fill_unseen(effects)
        self._guess_unseen(effects, units)

    def _are_harmed(self, effects: ndarray, profiles: ndarray) -> ndarray:
        """Whether taking out the days' `effects` [series, steps] leaves each series rougher.

        When days fill much of the year, a level that wanders between them passes for their effects.
        """
        is_harmed = np.zeros(len(effects), bool)
        for series in np.flatnonzero(~self.is_count & effects.any(axis=1)).tolist():
            values = np.where(self.values[series] == 0, np.nan, self.values[series])
            values = (np.log(values) if self.is_log[series] else values) - profiles[series]
            before, after = (
                np.abs(np.diff(self.bins.means(one))) for one in (values, values - effects[series])
            )
            is_changed = np.abs(after - before) > 0
            is_rougher = after[is_changed].sum() > before[is_changed].sum()
            is_harmed[series] = is_rougher and is_changed.sum() >= _FEWEST_CHANGES
        return is_harmed

    def _features(self, profiles: ndarray) -> list[ndarray]:
        """How far each step is from the same time on the quietest day, and the shape itself."""
        week, steps = self.clock.steps_a_week, np.arange(self.steps)
        latest = np.zeros((len(profiles), week))
        latest[:, steps[-week:] % week] = profiles[:, -week:]
        days = np.bincount(DayBins(self.clock, week).of_step)
        a_day = int(days.max()) if week % days.max() == 0 else week
        # The week is rolled so that it begins with a whole day.
        shift = int(days[0]) % a_day
        by_day = np.roll(latest, -shift, axis=1).reshape(len(profiles), -1, a_day)
        quietest = by_day[np.arange(len(by_day)), by_day.sum(axis=2).argmin(axis=1)]
        quiet = np.roll(np.tile(quietest, week // a_day), shift, axis=1)
        self.next_features = [quiet - latest, latest]
        return [(quiet - latest)[:, steps % week], profiles]

    def _estimate(
        self,
        effect: DayEffect,
        residuals: ndarray,
        variances: ndarray,
        features: Sequence[ndarray],
        units: ndarray,
    ) -> None:
        """From its steps' residuals, which include its own effect, and their variances."""
        weights = np.where(np.isnan(residuals), 0.0, 1 / variances)
        residuals, total = np.nan_to_num(residuals), weights.sum(axis=1) + 1e-300
        usual, shaped = (weights * residuals).sum(axis=1) / total, np.zeros(residuals.shape)
        for index, feature in enumerate(features):
            centres = (weights * feature).sum(axis=1) / total
            spread = feature - centres[:, None]
            # A day that takes a series down as far as its quietest day does is much like that day.
            is_quiet = (index == 0) & (centres * usual > 0) & (centres**2 * total > 4)
            prior = np.divide(usual, centres, out=np.zeros(len(usual)), where=is_quiet).clip(0, 1)
            score = (weights * spread * (residuals - shaped)).sum(axis=1)
            precision = (weights * spread**2).sum(axis=1) + _SLOPE_DEVIATION**-2
            slopes = (score + prior / _SLOPE_DEVIATION**2) / precision
            effect.slopes[index], effect.centres[index] = slopes, centres
            shaped += slopes[:, None] * spread
        starts = np.flatnonzero(np.diff(effect.occasions, prepend=-1))
        sums = np.add.reduceat(weights * (residuals - shaped), starts, axis=1)
        by_occasion = np.add.reduceat(weights, starts, axis=1)
        years = self.bins.firsts[self.bins.of_step[effect.steps[starts]]] / 365.25
        means, doubts, is_known = pooled_effects(
            sums / (by_occasion + 1e-300) / units[:, None],
            by_occasion * units[:, None] ** 2,
            years,
            self.peers,
            is_linear=~self.is_count,
        )
        means, doubts = means * units[:, None], doubts * units[:, None] ** 2
        if self.steps > len(self.bins):  # What is left of the day's own shape is noise too.
            misses = (residuals - shaped - means[:, effect.occasions]) ** 2
            excess = (weights * misses).sum(axis=1) - (weights > 0).sum(axis=1)
            doubts += np.maximum(excess / total, 0)[:, None]
        effect.means = means[:, effect.occasions] + shaped
        effect.variances, effect.is_known = doubts[:, effect.occasions], is_known
        effect.next_mean, effect.next_variance = means[:, -1], doubts[:, -1]

    def _limit_counts(self, effect: DayEffect, actual: ndarray, usual: ndarray) -> None:
        limits = largest_rises(actual, usual, self.values, self.is_count, self.peers)
        effect.next_mean = np.minimum(effect.next_mean, limits)
        effect.means = np.minimum(effect.means, limits[:, None] + _ABOVE_THE_LIMIT)

    def _close(self, effect: DayEffect, values: ndarray, ordinary: ndarray, means: ndarray) -> None:
        own = np.where(effect.applies, values[:, effect.steps], np.nan)
        if (own == 0).any():
            starts = np.flatnonzero(np.diff(effect.occasions, prepend=-1))
            years = effect.day.rules[0].months_apart / 12
            effect.next_closure, on_occasions = day_closures(
                own, starts, ordinary, means[:, effect.steps], self.is_count, self.peers, years
            )
            effect.closures = on_occasions[:, effect.occasions]

    def _guess_unseen(self, effects: Sequence[DayEffect], units: ndarray) -> None:
        """A named day that a series and its peers have never had is like those that it has had."""
        named = [one for one in effects if one.day.label == one.day.rules[0].name]
        first = {one.day.label: one for one in reversed(named) if one.day.rules[0].kind == NAMED}
        if not (named := list(first.values())):
            return
        closed, known = (
            np.array([getattr(e, n) for e in named]) for n in ("is_closed", "is_known")
        )
        is_open = known & ~closed
        seen = np.where(is_open, [effect.next_mean for effect in named], np.nan).T
        usual, counts = np.nan_to_num(row_medians(seen)), (~np.isnan(seen)).sum(axis=1)
        unknown = np.where(self.is_log, _UNKNOWN_LOG, _UNKNOWN_DEVIATIONS * units) ** 2
        squares = np.nansum((seen - usual[:, None]) ** 2, axis=1) + usual**2 / 4
        shuts = (closed.sum(axis=0) > 0) & (closed.sum(axis=0) >= 2 * counts)
        # Their shape goes with their size, or a day off would keep its working hours.
        slopes, centres = (
            np.sum([getattr(e, n) for e in named] * is_open[:, None], axis=0) / counts.clip(1)
            for n in ("slopes", "centres")
        )
        for effect in named:
            is_new = effect.is_guessed = ~(effect.is_known | effect.is_closed)
            effect.next_mean[is_new] = usual[is_new]
            effect.slopes[:, is_new] = slopes[:, is_new]
            effect.centres[:, is_new] = centres[:, is_new]
            effect.next_variance[is_new] = ((squares + unknown) / (counts + 1))[is_new]
            effect.next_closure[is_new & shuts] = effect.closures[is_new & shuts] = 1.0


def _fill_unseen(effects: Sequence[DayEffect]) -> None:
    """A day of a run that has had no value, being on weekends, is like either of its neighbours."""
    by_rule = {effect.day.rules[0]: effect for effect in effects}
    for rule, effect in by_rule.items():
        near = list(filter(None, (by_rule.get(rule.shifted(days)) for days in (-1, 1))))
        if near and (is_new := ~(effect.is_known | effect.is_closed)).any():
            mean = sum(one.next_mean[is_new] for one in near) / 2
            square = sum((one.next_mean**2 + one.next_variance)[is_new] for one in near) / 2
            effect.next_mean[is_new], effect.next_variance[is_new] = mean, square - mean**2
            effect.next_closure[is_new] = sum(one.next_closure[is_new] for one in near) / 2
