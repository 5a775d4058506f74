"""The regular grid of steps on which a table's times lie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..errors import DataError
from ..faults import because
from ..names import counted
from .breaks import Breaks
from .cells import as_number
from .clocks import LocalClock
from .codes import code_of
from .holidays import is_market
from .jitter import without_jitter
from .layout import Layout
from .local_times import LocalTimes, local_times
from .opening import OpeningTimes
from .rulers import (
    Every,
    Ruler,
    coarsest_ruler,
    elapsed_shares,
    is_exact,
    named_step,
    round_step,
    ruler_for,
    ticks_in,
    without_closed_times,
)
from .spelling import DAY, HOUR, Moments, kind_of, read_times
from .timeline import Timeline, timeline_of

# An inferred grid must have this many of its gaps one step long, or the times are irregular.
_LEAST_REGULAR_SHARE = 0.25
_ENOUGH_TO_JUDGE = 10
_SEASONS = (1 / 24, 1, 7, 365.25)  # in days
_LONGEST_STRIDE = 2**61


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

    def times(self, start: int, stop: int) -> list[Any]:
        return [self.time_at(step) for step in range(start, stop)]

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
        """From step 0, with the hidden steps."""
        # A cached timeline that led back to this very calendar would keep it from being freed.
        return timeline_of(stop, self.repeated(stop), replace(self).time_at)

    @cached_property
    def spanned(self) -> Timeline:
        """From the table's first time to its last, with the hidden steps."""
        every = self.every_time(self.steps)
        return every[self.span.start : self.span.stop] if self.span else every

    @cached_property
    def is_shown(self) -> ndarray:
        """For each time of `spanned`."""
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
        """If that is a whole number, and more than one."""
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
        """0 if that varies, or is unknown."""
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


def build_calendar(
    times: Sequence[Any], layout: Layout, own: int, lent: Sequence[LocalClock], one_series: ndarray
) -> Placement:
    """For some distinct times, of which the first `own` are the table's.

    `one_series` has the places among them of the longest series' times. With neither a step nor
    opening times, both are inferred. Steps start at the first time, but under ABSENT ZERO, hours
    and minutes that hold uneven times start when the clock's do.
    """
    column, every, opening = str(layout.time), layout.every, layout.opening
    if every == (1, "row"):
        return _every_row(times, column)
    stamped = _read(times, layout)
    due = _when_due(stamped, layout, one_series)
    local = local_times(times, due, layout, own, lent)
    moments = local.moments
    if opening:
        ruler, stride = without_closed_times(coarsest_ruler(moments), moments, opening), 1
    elif every is None:
        _refuse_outliers(times, moments.wall, column)
        ruler = without_closed_times(coarsest_ruler(moments), moments, None)
        gaps = np.diff(np.unique(ruler.positions))
        stride = 1 if ruler.unit == "slot" else max(int(np.gcd.reduce(gaps)), 1)
        if len(gaps) and np.mean(gaps == stride) < _LEAST_REGULAR_SHARE:
            raise _irregular(times, ruler, column)
    else:
        ruler, stride = ruler_for(every, moments, column)
    if stride > _LONGEST_STRIDE:
        raise DataError(f"That step is too long for the times in {column}. Give a shorter one.")
    first = int(ruler.positions.min())
    if every and ruler.unit == "tick" and local.start is not None:
        first -= (first - local.start) % stride
    is_binned = ruler.unit == "tick" and bool(((ruler.positions - first) % stride).any())
    if layout.absent == "ZERO" and is_binned and DAY % stride == 0:
        first -= ruler.tick_at(first) % stride
    steps, misses = np.divmod(ruler.positions - first, stride)
    is_on_grid = (misses == 0) & (every is None or is_exact(ruler, moments))
    is_on_grid &= due.wall == stamped.wall
    count = int(steps.max()) + 1
    breaks = _breaks(layout, local, ruler, first, stride, is_binned=is_binned)
    own_laps = local.laps if breaks and breaks.clock else None
    laps = np.zeros(len(times), np.int8) if own_laps is None else own_laps
    skipped = set(breaks.skipped(count).tolist() if breaks else ())

    def tick_at(step: int) -> int:
        return ruler.tick_at(first + step * stride)

    def spell(step: int, lap: int) -> Any:
        if step in skipped and not local.is_naive:
            # It is no instant, and yet stored samples know each step by a time of its own.
            return str(np.datetime64(tick_at(step), "us"))
        return local.write(tick_at(step), lap)

    def spelled(lap: int) -> dict[int, Any]:
        is_own = is_on_grid & (laps == lap)
        return dict(zip(steps[is_own].tolist(), compress(times, is_own.tolist()), strict=True))

    calendar = Calendar(
        steps=count,
        every=every or named_step(ruler, stride),
        spelled=spelled(0),
        spell=spell,
        days_per_step=ruler.days and ruler.days * stride,
        days=(int(ruler.tick_at(first) // DAY), stride)
        if ruler.unit == "day" or (ruler.opening and ruler.opening.slots_a_day == 1)
        else None,
        opening=ruler.opening,
        wall_at=None if ruler.unit == "step" else lambda step: local.wall_of(tick_at(step)),
        clock=local.clock,
        breaks=breaks,
        is_naive=local.is_naive,
        has_laps=own_laps is not None,
        respelled=spelled(1),
    )
    elapsed = every and elapsed_shares(ruler, moments, ruler.positions - misses, stride)
    return Placement(calendar, steps, laps, elapsed)


def _read(times: Sequence[Any], layout: Layout) -> Moments:
    moments, column = read_times(times, str(layout.time)), str(layout.time)
    if moments.spelling.kind != "integer":
        return moments
    unit = layout.every[1] if layout.every else None
    return (layout.code or code_of(moments.wall, unit, column)).read(moments, column)


def _when_due(moments: Moments, layout: Layout, one_series: ndarray) -> Moments:
    """Days, and the times of a log, are gathered by the clock as they stand."""
    step = layout.every and ticks_in(layout.every, moments.spelling)
    if (layout.every and not step) or layout.absent == "ZERO" or layout.duplicates == "SUM":
        return moments
    if not step and coarsest_ruler(moments).unit != "tick":
        return moments
    # In a longer step, a change of the clock would pass for jitter.
    longest = HOUR if layout.zone or np.ptp(moments.offsets) else DAY
    return without_jitter(moments, one_series, step, longest)


def _breaks(
    layout: Layout, local: LocalTimes, ruler: Ruler, first: int, stride: int, *, is_binned: bool
) -> Breaks | None:
    opening = ruler.opening if stride == 1 else None
    if not opening and ruler.unit != "tick":
        return None
    slot = DAY // opening.slots_a_day if opening else stride
    clock = local.clock if local.is_on_the_wall and slot < DAY else None
    # Saturday is in every market's weekend.
    is_for_trading = opening and not opening.has_saturdays
    markets = tuple(filter(is_market, layout.holidays)) if is_for_trading else ()
    if not (clock or markets):
        return None
    return Breaks(ruler.tick_at(first), slot, opening, clock, markets, is_binned)


def _every_row(times: Sequence[Any], column: str) -> Placement:
    keys: list[Any] = [as_number(time) for time in times]
    if None in keys:
        keys = [str(time) for time in times]
        if len({kind_of(time) for time in times}) == 1 and kind_of(times[0]):
            moments = read_times(times, column)
            keys = (moments.wall - moments.offsets).tolist()
    distinct, steps = np.unique(keys, return_inverse=True)
    spelled = dict(zip(steps.tolist(), times, strict=True))
    calendar = Calendar(len(distinct), (1, "row"), spelled, lambda step, lap: None)
    return Placement(calendar, steps, np.zeros(len(steps), np.int8))


def _irregular(times: Sequence[Any], ruler: Ruler, column: str) -> DataError:
    order = np.argsort(ruler.positions)
    gaps = np.diff(ruler.positions[order])
    odd = int(np.argmax(gaps % max(int(np.median(gaps)), 1) != 0))
    error = DataError(
        f"The times in {column} are not evenly spaced: see {times[order[odd]]} and "
        f"{times[order[odd + 1]]}. Give the step, as in TIME {column} EVERY 1 DAY, or write "
        f"TIME {column} EVERY ROW to take each distinct time as the next step."
    )
    return because(
        error, "uneven", time=column, every=round_step(ruler, float(np.median(gaps[gaps > 0])))
    )


def _refuse_outliers(times: Sequence[Any], ticks: ndarray, column: str) -> None:
    """A lone time is suspect when it is further from the others than they are from each other."""
    order = np.argsort(ticks)
    span = int(ticks.max()) - int(ticks.min())
    for lone, neighbour in (
        ((order[0], order[1]), (order[-1], order[-2])) if len(order) >= _ENOUGH_TO_JUDGE else ()
    ):
        if 2 * abs(int(ticks[lone]) - int(ticks[neighbour])) > span:
            error = DataError(
                f"The time {times[lone]} in {column} is far from the nearest other, "
                f"{times[neighbour]}. Correct it, or if it is right, give the step with EVERY."
            )
            raise because(error, "wrong time", column=column, value=times[lone])
