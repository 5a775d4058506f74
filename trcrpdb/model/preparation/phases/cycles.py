"""A series' steps arranged by phase, so that each can be compared with its other cycles."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..robust import median

# So many cycles in a row confirm that a phase has changed. Two would not do: Christmas and New
# Year's Day fall on one weekday.
CONFIRMING = 3
# A phase that changes more often than once in so many cycles follows some longer period.
_CYCLES_PER_CHANGE = 12
_YEAR, _MARCH_2000 = 365.25, 11017  # in days, and since 1970


def exact_shift(period: float, first_day: int | None) -> float | None:
    """The shift under which a phase is the same time in every cycle, if there is one.

    Counted from just after a leap day, each date is one phase of the year, from 1901 to 2099.
    """
    if period == _YEAR and first_day is not None:
        return first_day - _MARCH_2000 + 0.75
    return None if period % 1 else 0.0


class Cycles:
    """Some steps, sorted by phase and then by time. Its methods' arrays are in that order too.

    A phase is one step wide. Where the period is not whole, `shift` moves the phases' edges.
    """

    def __init__(self, steps: ndarray, period: float, shift: float = 0.0) -> None:
        self.period, self.shift = period, shift
        phases = self.phase_of(steps)
        self.order = np.argsort(phases, kind="stable")
        self.steps, self.phases = steps[self.order], phases[self.order]
        self._counts = np.bincount(self.phases, minlength=math.ceil(period) + 1)
        self._stops = self._counts.cumsum()[self.phases]
        self._firsts = self._stops - self._counts[self.phases]

    def phase_of(self, steps: ndarray) -> ndarray:
        return ((steps + self.shift) % self.period).astype(np.int64)

    def around(self, values: ndarray, lags: Sequence[int]) -> ndarray:
        """[steps, lags] values so many cycles later at the same phase, or NaN if there is none."""
        places = np.arange(len(values)) + np.array(lags)[:, None]
        inside = (places >= self._firsts) & (places < self._stops)
        # The lags come first in memory, since numpy is slow to reduce over a short last axis.
        return np.where(inside, values.take(places, mode="clip"), np.nan).T

    def spells(self, changes: ndarray, values: ndarray) -> ndarray:
        """Number the runs of cycles into which the marked changes cut each phase.

        Last values that go back to a longer spell belong to it at once: that was only a pause.
        """
        allowed = 1 + (self._stops - self._firsts) // _CYCLES_PER_CHANGE
        changes = changes & (np.bincount(self.phases, changes)[self.phases] <= allowed)
        spells = np.cumsum(changes | (self._firsts == np.arange(len(changes)))) - 1
        for first in np.flatnonzero(changes & (spells == spells[self._stops - 1])).tolist():
            own, before = values[first : self._stops[first]], values[spells == spells[first] - 1]
            old, new = median(before), median(own[:CONFIRMING])
            is_back = np.abs(own - old) < abs(new - old) / 3
            if len(own) < len(before) and (count := int(np.argmin(is_back[::-1]))):
                spells[first + len(own) - count : first + len(own)] -= 1
        return spells

    def last_two(self, values: ndarray) -> ndarray:
        """[steps, 2] values of the last two cycles at each step's phase; NaN if it has only one."""
        return self.around(values, (-1, 0))[self._stops - 1]

    def latest(self, steps: ndarray) -> ndarray:
        """For any steps, the place of their phase's last cycle until then, or else of its first.

        It is -1 for a phase that has none.
        """
        phases, stride = self.phase_of(steps), max(steps.max(), self.steps.max()) + 1
        places = (self.phases * stride + self.steps).searchsorted(phases * stride + steps, "right")
        firsts = (self._counts.cumsum() - self._counts)[phases]
        return np.where(self._counts[phases], np.maximum(places - 1, firsts), -1)
