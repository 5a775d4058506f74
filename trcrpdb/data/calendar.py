"""The regular grid of steps on which a table's times lie."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..names import counted
from .breaks import Breaks
from .clocks import LocalClock
from .opening import OpeningTimes
from .rulers import Every
from .timeline import Timeline, timeline_of

_SEASONS = (1 / 24, 1, 7, 365.25)  # in days


@dataclass(frozen=True)
class Calendar:
    """The model's steps are numbered from 0, and `time_at` goes on past the last.

    Results show `history` and what is `ahead` of it, which leave out the steps that are `hidden`.
    """

    steps: int
    every: Every
    spelled: dict[int, Any]  # the source's own value at each step that it has
    spell: Callable[[int, int], Any]  # a step's first lap, or its second
    days_per_step: float | None = None
    # On a grid of days, open or all: the first day since 1970, and the stride.
    days: tuple[int, int] | None = None
    opening: OpeningTimes | None = None  # if some times of the week are not steps
    # When a step begins by the local clock, in microseconds since 1970, if the times are dates.
    wall_at: Callable[[int], int] | None = None
    clock: LocalClock | None = None
    breaks: Breaks | None = None
    is_naive: bool = False  # whether the two laps of a repeated hour are spelled alike
    has_laps: bool = False  # whether the source has a time for each of them
    respelled: dict[int, Any] = field(default_factory=dict)  # as `spelled`, for second laps
    span: range | None = None  # the table's places in `every_time`, if it may end between laps
    valued: frozenset[int] = frozenset()  # the steps that would be hidden, but have a value

    def time_at(self, step: int, lap: int = 0) -> Any:
        spelled = self.respelled if lap and not self.is_naive else self.spelled
        return spelled[step] if step in spelled else self.spell(step, lap)

    def times_at(self, steps: list[int]) -> list[Any]:
        times = list(map(self.spelled.get, steps))
        return list(map(self.time_at, steps)) if None in times else times

    @cached_property
    def steps_by_time(self) -> dict[Any, tuple[int, int]]:
        """The step and the lap of each time that the source has."""
        by_lap = enumerate((self.spelled, self.respelled))
        return {time: (step, lap) for lap, own in by_lap for step, time in own.items()}

    def hidden(self, stop: int) -> ndarray:
        """The steps before `stop` that have no value and never could: skipped hours, closures."""
        if not self.breaks:
            return np.empty(0, np.int64)
        steps = np.union1d(self.breaks.skipped(stop), self.breaks.closed(stop))
        return steps[~np.isin(steps, list(self.valued))]

    def repeated(self, stop: int) -> list[range]:
        return self.breaks.repeated(stop) if self.breaks and self.has_laps else []

    def every_time(self, stop: int) -> Timeline:
        """The times of the steps from 0 to `stop`, hidden ones included."""
        # A cached timeline that led back to this very calendar would keep it from being freed.
        return timeline_of(stop, self.repeated(stop), replace(self).time_at)

    @cached_property
    def spanned(self) -> Timeline:
        """From the table's first time to its last, with the hidden steps."""
        every = self.every_time(self.steps)
        return every[self.span.start : self.span.stop] if self.span else every

    @cached_property
    def is_shown(self) -> ndarray:
        """Whether results show each time of `spanned`."""
        return ~np.isin(self.spanned.steps, self.hidden(self.steps))

    @cached_property
    def history(self) -> Timeline:
        """The times that results show, from the table's first to its last."""
        return self.spanned[self.is_shown] if self.breaks else self.spanned

    def ahead(self, count: int) -> Timeline:
        """The history, and at least so many times after it."""
        if not self.breaks:
            return self.every_time(self.steps + count)
        more, wanted = count, len(self.history) + count
        while True:
            every = self.every_time(self.steps + more)[self.span.start if self.span else 0 :]
            shown = every[~np.isin(every.steps, self.hidden(every.step_after(len(every))))]
            if len(shown) >= wanted:
                return shown
            more *= 2

    @property
    def description(self) -> str:
        count, unit = self.every
        step = counted(count, unit)
        if not self.opening or unit == "weekday":
            return step
        return f"{step}, {self.opening.steps_a_week} of {len(self.opening.is_open)} a week"

    @property
    def periods(self) -> list[float]:
        """The hour, day, week and year in steps, where they are long enough to be seasons."""
        return [period for days in _SEASONS if (period := self._steps_in(days)) >= 2]

    @property
    def steps_a_week(self) -> int | None:
        """None unless a week is a whole number of steps, and more than one."""
        steps = self._steps_in(7)
        return int(steps) if steps >= 2 and steps % 1 == 0 else None

    def in_open_steps(self, period: float) -> float:
        """A day, week or year of the full grid, in steps. Any other period is in steps already."""
        if self.opening and self.every[1] != "weekday" and period not in self.periods:
            for days in _SEASONS[1:]:
                if abs(period / (days * self.opening.slots_a_day) - 1) < 0.001:
                    return self._steps_in(days) if self._steps_in(days) >= 2 else self._steps_in(7)
        return period

    def _steps_in(self, days: float) -> float:
        """The number of steps in so many days; 0 if that varies or is unknown."""
        if self.days_per_step is None:
            return 0
        if days > 1 or not self.opening:
            return round(days / self.days_per_step, 4)
        steps = set(self.opening.steps_by_day) - {0}
        if len(steps) > 1:
            return 0
        [a_day], an_hour = steps, self.opening.slots_a_day / 24
        return a_day if days == 1 else an_hour * (a_day % an_hour == 0)


class Placement(NamedTuple):
    """Where some times lie on their calendar."""

    calendar: Calendar
    steps: ndarray
    laps: ndarray  # 1 where a time comes round again after the clock is put back
    elapsed: ndarray | None = None  # the share of its step gone by at each, if EVERY made bins

    @property
    def moments(self) -> ndarray:
        """Each time in steps and shares of a step."""
        return self.steps if self.elapsed is None else self.steps + self.elapsed

    def latest(self, places: ndarray) -> int:
        """Whichever of some places has the latest time."""
        return int(places[np.argmax(self.moments[places])])


def row_order(count: int) -> Calendar:
    """Steps that are simply the rows, with times 1, 2, 3 and so on."""
    return Calendar(count, (1, "row"), {}, lambda step, lap: step + 1)
