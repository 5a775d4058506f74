"""The steps that a clock skips or repeats, and those at which a market is closed."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from .clocks import LocalClock
from .holidays import closed_days
from .opening import OpeningTimes
from .spelling import DAY


@dataclass(frozen=True)
class Breaks:
    """The breaks in a grid of slots, whose open slots are the steps. Times are in microseconds."""

    start: int  # of step 0
    slot: int  # the length of one
    opening: OpeningTimes | None
    clock: LocalClock | None  # if the slots are parts of a day by the wall clock
    markets: tuple[str, ...]
    are_bins: bool  # whether steps gather uneven times, so that one is skipped only as a whole

    def closed(self, stop: int) -> ndarray:
        """The steps before `stop` that lie on a market's closure."""
        days = closed_days(self.markets, self.start // DAY, self._start_of(stop) // DAY)
        return _joined(self._steps_in([(day * DAY, (day + 1) * DAY) for day in days]), stop)

    def skipped(self, stop: int) -> ndarray:
        """The steps before `stop` that the clock jumps over."""
        spans = self._changes(stop, forward=True)
        if self.are_bins:
            spans = [(early, late) for early, late in spans if late - early >= self.slot]
        return _joined(self._steps_in(spans), stop)

    def repeated(self, stop: int) -> list[range]:
        """The runs of steps that the clock goes through twice, if they begin before `stop`."""
        runs = self._steps_in(self._changes(stop, forward=False))
        return [run for run in runs if run and run.start < stop]

    def _changes(self, stop: int, *, forward: bool) -> list[tuple[int, int]]:
        span = self.start - DAY, self._start_of(stop) + DAY
        changes = self.clock.changes(*span) if self.clock else []
        return [one.walls for one in changes if (one.after > one.before) == forward]

    def _steps_in(self, spans: list[tuple[int, int]]) -> list[range]:
        """For each span of time, the steps from 0 on that start within it."""
        first, phase = divmod(self.start, self.slot)
        slots = -((phase - np.array(spans, np.int64)) // self.slot)
        steps = self._open_before(slots) - self._open_before(np.array(first))
        return [range(*ends) for ends in np.maximum(steps, 0).tolist()]

    def _open_before(self, slots: ndarray) -> ndarray:
        return self.opening.open_before(slots) if self.opening else slots

    def _start_of(self, step: int) -> int:
        position = int(self._open_before(np.array(self.start // self.slot))) + step
        slot = self.opening.slot_at(position) if self.opening else position
        return slot * self.slot + self.start % self.slot


def _joined(runs: list[range], stop: int) -> ndarray:
    return np.array([step for run in runs for step in run if step < stop], np.int64)
