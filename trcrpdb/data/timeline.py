"""The times that results show, in order, each with the model's step for it.

A step that is hidden has no time here. One in an hour that the clock repeats has two: its first
lap and its second. A place is a position among the times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray


@dataclass(frozen=True)
class Timeline:
    steps: ndarray
    laps: ndarray  # 1 for a step's second time, and otherwise 0
    time_at: Callable[[int, int], Any]

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, places: slice | ndarray) -> "Timeline":
        return replace(self, steps=self.steps[places], laps=self.laps[places])

    @cached_property
    def times(self) -> list[Any]:
        return list(map(self.time_at, self.steps.tolist(), self.laps.tolist()))

    def time(self, place: int) -> Any:
        return self.time_at(int(self.steps[place]), int(self.laps[place]))

    def places_of(self, steps: ndarray, laps: ndarray) -> ndarray:
        """The place of each pair of a step and a lap, all of which must be on this timeline."""
        places = np.empty((2, self.steps.max() + 1), np.int64)
        places[self.laps, self.steps] = np.arange(len(self))
        return places[laps, steps]

    def count_to(self, step: int, lap: int) -> int:
        """How many times there are up to and including one, which may be hidden."""
        found = np.flatnonzero((self.steps == step) & (self.laps == lap))
        return int(found[0]) + 1 if len(found) else int((self.steps <= step).sum())

    def step_after(self, count: int) -> int:
        """The first step that is later than all of the first so many times."""
        return int(self.steps[:count].max(initial=-1)) + 1


def timeline_of(
    stop: int, repeated: Sequence[range], time_at: Callable[[int, int], Any]
) -> Timeline:
    """Every step before `stop`, and the whole of each run of steps that is gone through twice."""
    if not repeated:
        return Timeline(np.arange(stop), np.zeros(stop, np.int8), time_at)
    steps = np.arange(max(stop, repeated[-1].stop))
    ends = [run.stop for run in repeated for _ in run]
    laps = np.insert(np.zeros(len(steps), np.int8), ends, 1)
    return Timeline(np.insert(steps, ends, np.concatenate(repeated)), laps, time_at)
