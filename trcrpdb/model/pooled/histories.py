"""The pasts of all the series, laid out so that any window of any of them is quick to read."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import filled

_SHORTEST_WINDOW, _CYCLES_IN_WINDOW = 16, 3
# Each period has two seasonal profiles, which remember about 2.5 cycles and about 10.
_DISCOUNTS = (0.6, 0.9)
_LONGEST_FILLING_PERIOD = 200


class RunningSums:
    """Of each row of a matrix, for the mean of any stretch."""

    def __init__(self, values: ndarray) -> None:
        self._sums = np.zeros((len(values), values.shape[1] + 1))
        np.cumsum(values, axis=1, out=self._sums[:, 1:])

    def mean(self, rows: ndarray, starts: ndarray, stops: ndarray) -> ndarray:
        return (self._sums[rows, stops] - self._sums[rows, starts]) / (stops - starts)


class CovariateSums(NamedTuple):
    levels: RunningSums
    products: RunningSums  # of its seasonal changes and the series'
    squares: RunningSums  # of its seasonal changes


class Histories:
    """`values` is [series, steps], with NaN at gaps. The first of the `periods` is the main one.

    Each of the `covariates` has the same shape, and no gaps.
    """

    def __init__(
        self, values: ndarray, periods: Sequence[float], covariates: Sequence[ndarray] = ()
    ) -> None:
        self.values, self.periods, self.covariates = values, periods, covariates
        self.steps, self.is_seen = values.shape[1], ~np.isnan(values)
        self.firsts = self.is_seen.argmax(axis=1)
        self.lasts = self.steps - 1 - self.is_seen[:, ::-1].argmax(axis=1)
        self.cycle = round(periods[0]) if periods else 1
        self.window = max(_CYCLES_IN_WINDOW * self.cycle, _SHORTEST_WINDOW)

    @cached_property
    def filled(self) -> ndarray:
        """Gaps follow the mean of their phase, along a straight line between their ends."""
        short = [round(period) for period in self.periods if period <= _LONGEST_FILLING_PERIOD]
        period, whole = max(short, default=1), np.nan_to_num(self.values)
        phases = np.arange(self.steps) % period
        for row in np.flatnonzero(self.is_seen.any(axis=1) & ~self.is_seen.all(axis=1)):
            values, is_seen = self.values[row], self.is_seen[row]
            rest, first, last = values - values[is_seen].mean(), self.firsts[row], self.lasts[row]
            totals = np.bincount(phases[is_seen], rest[is_seen], period)
            usual = (totals / np.bincount(phases[is_seen], minlength=period).clip(1))[phases]
            whole[row] = filled(values - usual) + usual
            whole[row, :first], whole[row, last:] = values[first], values[last]
        return whole

    @cached_property
    def levels(self) -> RunningSums:
        return RunningSums(self.filled)

    @cached_property
    def changes(self) -> RunningSums:
        """The absolute changes from one step to the next."""
        return self._changes_over(1)

    @cached_property
    def seasonal_changes(self) -> RunningSums:
        """The absolute changes from one cycle to the next."""
        return self._changes_over(self.cycle) if self.cycle > 1 else self.changes

    @cached_property
    def covariate_sums(self) -> list[CovariateSums]:
        own, sums = self._differences(self.filled, self.cycle), []
        for values in self.covariates:
            changes = self._differences(values, self.cycle)
            sums.append(CovariateSums(*map(RunningSums, (values, own * changes, changes**2))))
        return sums

    @cached_property
    def profiles(self) -> list[tuple[int, ndarray]]:
        """Each is a period and, at each step, the discounted mean so far of how that step's phase
        has stood against the cycle that it ends.
        """
        profiles, rows = [], np.arange(len(self.values))[:, None]
        stops = np.arange(1, self.steps + 1)
        for period in map(round, self.periods):
            is_whole = stops - self.firsts[:, None] >= period
            deviations = self.filled - self.levels.mean(rows, (stops - period).clip(0), stops)
            for discount in _DISCOUNTS:
                totals, weights = _sums_by_phase(deviations, is_whole, period, discount)
                profiles.append((period, totals / (weights + 1e-9)))
        return profiles

    @cached_property
    def phase_changes(self) -> list[tuple[int, ndarray, ndarray]]:
        """Each is a period and, at each step, the discounted sum so far of the sizes of that
        phase's changes from cycle to cycle, and of their weights.
        """
        changes, ages = [], np.arange(self.steps) - self.firsts[:, None]
        for period in map(round, self.periods[:2]):
            sizes = np.abs(self._differences(self.filled, period))
            counted = self.is_seen & (ages >= period)
            totals, weights = _sums_by_phase(sizes, counted, period, _DISCOUNTS[-1])
            changes.append((period, totals, weights))
        return changes

    def _changes_over(self, lag: int) -> RunningSums:
        return RunningSums(np.abs(self._differences(self.filled, lag)))

    def _differences(self, values: ndarray, lag: int) -> ndarray:
        return values - values[:, (np.arange(self.steps) - lag).clip(0)]


def _sums_by_phase(values: ndarray, counted: ndarray, period: int, discount: float) -> ndarray:
    """[2, series, steps] the running sums of some values and of their weights, within each phase.

    They are found by doubling, since scipy.signal would take a second to import.
    """
    sums, lag = np.array([values * counted, counted], np.float32), 1
    while lag * period < sums.shape[-1] and discount**lag > 1e-6:
        sums[..., lag * period :] += discount**lag * sums[..., : -lag * period]
        lag *= 2
    return sums
