"""Which series of a population are pooled, with which periods, and in what units."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import without_outliers
from ..preparation.prepared import PreparedData
from ..preparation.robust import median
from ..preparation.series import PreparedSeries
from ..protocol import FixedEffects
from .histories import Histories

_COMMON, _SOME = 1 / 3, 0.05  # shares of the series: for any period, and for the calendar's
_FEWEST_CYCLES, _MOST_PERIODS = 1.5, 3
_MOST_VALUES, _LONGEST, _SHORTEST = 4_000_000, 100_000, 200  # Only the latest steps are read.
_MOST_COVARIATES = 4
_LARGEST = 1e12  # times a series' size, so that float32 can hold any scaled value

# Those of the series at a place, over the steps before a stop.
EffectsOf = Callable[[int, int], FixedEffects]


class PooledSeries:
    """They are the modelled series but for low counts, and are numbered by `rows`.

    A pooled value is in its series' own units, without the effects of recurring days. With
    `effects_of`, it is also without its sharp peaks and the covariates that are known ahead.
    """

    def __init__(self, prepared: PreparedData, effects_of: EffectsOf | None = None) -> None:
        self._prepared, self._effects_of = prepared, effects_of
        self.places = np.flatnonzero([not one.counts for one in prepared.specifications])
        self.rows = np.full(len(prepared.modelled), -1)
        self.rows[self.places] = np.arange(len(self.places))
        self._series = [prepared.series[place] for place in self.places]
        self._stop = prepared.values.shape[1]
        longest = np.clip(_MOST_VALUES // max(len(self.places), 1), _SHORTEST, _LONGEST)
        # The step at which the histories begin, which a few new rows do not move.
        self.first = max((prepared.settled or prepared).values.shape[1] - int(longest), 0)

    @cached_property
    def periods(self) -> list[float]:
        """Those that many of the series have, with the main one first."""
        specifications = [one.specification for one in self._series]
        counts = Counter(p for one in specifications for p in {*one.periods, *one.borrowed})
        usual, steps = self._prepared.settings.sharp_periods, self._stop - self.first
        periods = sorted(
            period
            for period, count in counts.items()
            if count >= (_SOME if period in usual else _COMMON) * len(specifications)
            and _FEWEST_CYCLES * period < steps
        )
        most = max((counts[period] for period in periods), default=0)
        return sorted(periods, key=lambda period: 2 * counts[period] < most)[:_MOST_PERIODS]

    @cached_property
    def histories(self) -> Histories:
        steps = np.arange(self._stop)
        values = np.empty((len(self._series), self._stop - self.first))
        for row, one in enumerate(self._series):
            rest = one.values - self.offsets(row, steps)
            rest = rest if one.scaling.never_falls else without_outliers(rest)
            values[row] = one.scaling.untransformed(rest[self.first :]).clip(-_LARGEST, _LARGEST)
        return Histories(values, self.periods, self._covariates() if self._effects_of else ())

    def is_like(self, other: "PooledSeries") -> bool:
        """Whether the windows of both have the same regressors."""
        mine, theirs = ((one.periods, one._known) for one in (self, other))
        return mine == theirs

    def offsets(self, row: int, steps: ndarray) -> ndarray | float:
        """What was taken out of a series' standard values at some steps."""
        if not (effects := self._effects(row, steps)):
            return 0.0
        return (effects.peaks + effects.coefficients.mean(axis=0) @ effects.columns)[steps]

    def doubts(self, row: int, steps: ndarray) -> ndarray | float:
        """The variance of all that was taken out there, beyond what is usual."""
        if not (effects := self._effects(row, steps)):
            return 0.0
        is_seen = ~np.isnan(self._series[row].values)
        usual = effects.columns[:, : len(is_seen)][:, is_seen].mean(axis=1, keepdims=True)
        floors = effects.noise_floors[steps] - median(effects.noise_floors[: len(is_seen)][is_seen])
        return floors.clip(0) + (effects.coefficients @ (effects.columns[:, steps] - usual)).var(0)

    def _effects(self, row: int, steps: ndarray) -> FixedEffects | None:
        """With only the covariates that are known ahead."""
        one = self._series[row]
        has_any = one.specification.shapes or one.scaling.adjustment.effects or self._known[row]
        if not (self._effects_of and has_any):
            return None
        effects = self._effects_of(int(self.places[row]), max(int(steps.max()) + 1, self._stop))
        is_known = np.zeros(len(effects.columns), bool)
        for terms in self._known[row].values():
            is_known[terms] = True
        return effects._replace(coefficients=effects.coefficients * is_known)

    def are_as_at_first(self, row: int, steps: ndarray) -> ndarray:
        """Whether the same covariates are known at some steps as just after the series' end."""
        are_alike = np.ones(len(steps), bool)
        for covariate, source, _ in self._series[row].covariates():
            are_alike &= np.isnan(source.known(steps)) != (covariate.name in self._known[row])
        return are_alike

    @cached_property
    def _known(self) -> list[Mapping[str, slice]]:
        return list(
            map(
                _known_ahead,
                self._series,
                self._prepared.lasts[self._prepared.modelled][self.places],
            )
        )

    def _covariates(self) -> list[ndarray]:
        """[series, steps] for each of the commonest numbers that are known ahead, standardised."""
        by_variable: dict[str, dict[int, ndarray]] = {}
        for row, one in enumerate(self._series):
            for covariate, source, _ in one.covariates():
                is_number = not (covariate.levels or source.is_calendar)
                if is_number and covariate.name in self._known[row]:
                    column = covariate.columns(source, self._stop)[0][self.first :]
                    by_variable.setdefault(source.variable, {})[row] = column
        tables = []
        for columns in sorted(by_variable.values(), key=len, reverse=True)[:_MOST_COVARIATES]:
            tables.append(np.zeros((len(self._series), self._stop - self.first), np.float32))
            tables[-1][list(columns)] = np.clip(list(columns.values()), -5, 5)
        return tables


def _known_ahead(series: PreparedSeries, last: int) -> dict[str, slice]:
    """By name, the terms of the covariates that are known at the step after its last value."""
    return {
        covariate.name: terms
        for covariate, source, terms in series.covariates()
        if not np.isnan(source.known(np.array([last + 1]))).any()
    }
