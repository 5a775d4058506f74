"""Finding the calendar of a table's times, and the place of each time on it."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import DataError
from ..faults import because
from .breaks import Breaks
from .calendar import Calendar, Placement
from .cells import as_number
from .clocks import LocalClock
from .codes import code_of
from .holidays import is_market
from .jitter import without_jitter
from .layout import Layout
from .local_times import LocalTimes, local_times
from .rulers import (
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

# An inferred grid must have this many of its gaps one step long, or the times are irregular.
_LEAST_REGULAR_SHARE = 0.25
_ENOUGH_TO_JUDGE = 10
_LONGEST_STRIDE = 2**61


def build_calendar(
    times: Sequence[Any], layout: Layout, own: int, lent: Sequence[LocalClock], one_series: ndarray
) -> Placement:
    """Place some distinct times, of which the first `own` are the table's.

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
    """The times without their jitter. Dates, and the times of a log, are left as they are."""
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
