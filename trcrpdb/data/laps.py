"""The hour that a clock repeats: one value a step for the model, and both laps' for results."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .calendar import Placement


class LapValues(NamedTuple):
    steps: ndarray  # those that are repeated, in order
    values: ndarray  # [series, steps, 2], NaN where missing

    @property
    def means(self) -> ndarray:
        """[series, steps], over the laps that have a value."""
        lowest, highest = np.fmin.reduce(self.values, axis=2), np.fmax.reduce(self.values, axis=2)
        return lowest / 2 + highest / 2

    def same_as(self, other: "LapValues | None") -> bool:
        return other is not None and np.array_equal(self.values, other.values, equal_nan=True)


def with_laps(placement: Placement, groups: ndarray, own: int, *, merges: bool) -> Placement:
    """Settle each row's lap, and where the table starts and ends among the laps.

    `groups` are the rows' keys, and the first `own` rows are the table's.
    """
    calendar, steps, laps = placement.calendar, placement.steps, placement.laps
    if not (calendar.breaks and (runs := calendar.breaks.repeated(calendar.steps))):
        return placement
    if calendar.is_naive and not merges:
        # With no offsets, the second of a key's two rows at a time is the second lap.
        laps, seen = laps.copy(), set()
        for row in np.flatnonzero(np.isin(steps[: len(groups)], np.concatenate(runs))).tolist():
            cell = (row < own, groups[row], steps[row])
            laps[row] = cell in seen
            seen.add(cell)
        calendar = replace(calendar, has_laps=bool(laps.any()))
    every = calendar.every_time(calendar.steps)
    places = every.places_of(steps, laps)
    span = range(int(places.min()), int(places.max()) + 1)
    calendar = replace(calendar, steps=every.step_after(span.stop), span=span)
    return placement._replace(calendar=calendar, laps=laps)
