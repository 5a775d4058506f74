"""Counting times in a unit: ticks, days, weekdays, months, or the slots of opening times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import DataError
from .month_patterns import UNITS, on_a_weekday, pattern_of
from .opening import OpeningTimes, find_opening_times
from .spelling import DAY, HOUR, MINUTE, SECOND, Moments, Spelling

Every = tuple[int, str]

_TICKS = {
    "week": 7 * DAY,
    "day": DAY,
    "hour": HOUR,
    "minute": MINUTE,
    "second": SECOND,
}
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_ABOUT = 0.8  # A step is about as long as a gap if it is at least this share of it.
_LONGEST_SPAN = 10**7  # Dates in the years 1 to 9999 are fewer days apart than this.
_WEEKDAYS = OpeningTimes((True,) * 5 + (False,) * 2)


@dataclass(frozen=True)
class Ruler:
    """Times counted in some unit, and the way back to wall-clock microseconds."""

    unit: str
    positions: ndarray
    tick_at: Callable[[int], int]
    days: float | None
    opening: OpeningTimes | None = None  # if the positions leave closed times out


def elapsed_shares(ruler: Ruler, moments: Moments, starts: ndarray, stride: int) -> ndarray:
    """The share of its step gone by at each time. A weekday that has no time does not count."""
    if ruler.unit in ("tick", "step", *UNITS):
        return (ruler.positions - starts) / stride
    days, clock = np.divmod(moments.wall, DAY)
    is_open = np.bincount((days + 3) % 7, minlength=7) > 0  # Day 0 was a Thursday.

    def dates(positions: ndarray) -> ndarray:
        if ruler.unit == "weekday":
            return np.busday_offset(np.datetime64(0, "D"), positions)
        return positions.astype("M8[M]" if ruler.unit == "month" else "M8[D]").astype("M8[D]")

    first = dates(starts)
    gone, whole = (
        np.busday_count(first, last, weekmask=is_open.tolist())
        for last in (days.astype("M8[D]"), dates(starts + min(stride, _LONGEST_SPAN)))
    )
    return (gone + clock / DAY) / whole


def is_exact(ruler: Ruler, moments: Moments) -> bool:
    """Whether each time has a position of its own, rather than sharing a bin with others."""
    return len(np.unique(ruler.positions)) == len(np.unique(moments.wall - moments.offsets))


def coarsest_ruler(moments: Moments) -> Ruler:
    """The largest unit in which the times are whole numbers."""
    if moments.spelling.kind == "integer":
        return Ruler("step", moments.wall, lambda position: position, None)
    clock = moments.wall % DAY
    # A daily series stays daily when a clock change moves its hour, even across midnight.
    drift = (clock - clock[0] + DAY // 2) % DAY - DAY // 2
    days = _days(moments, int(clock[0]))
    if np.ptp(drift) > 2 * HOUR or not is_exact(days, moments):
        return _instants(moments)
    months = _months(days)
    on_their_day = (
        months.tick_at(int(month)) == days.tick_at(int(day))
        for month, day in zip(months.positions, days.positions, strict=True)
    )
    if all(on_their_day) or _on_last_weekdays(days):
        return months
    return _patterned(days) or days


def _patterned(days: Ruler) -> Ruler | None:
    distinct, places = np.unique(days.positions, return_inverse=True)
    if not (pattern := pattern_of(distinct)):
        return None
    unit, positions, day_at, length = pattern
    return Ruler(unit, positions[places], lambda place: days.tick_at(day_at(place)), length)


def without_closed_times(ruler: Ruler, moments: Moments, known: OpeningTimes | None) -> Ruler:
    """The coarsest ruler with some opening times, or else with any that the times show."""
    if ruler.unit == "day":
        slots, step, tick_at = ruler.positions, DAY, ruler.tick_at
        is_grid = known is not None or np.gcd.reduce(np.diff(slots)) == 1
    else:
        # Doors open by the clock on the wall, whatever its offset.
        step = DAY // known.slots_a_day if known else int(np.gcd.reduce(np.diff(moments.wall)))
        slots, phases = np.divmod(moments.wall, max(step, 1))
        tick_at = partial(_tick_of_slot, step, int(phases[0]))
        is_grid = ruler.unit == "tick" and step >= SECOND and DAY % step == 0 and not np.ptp(phases)
    distinct = np.unique(slots)
    is_grid = is_grid and len(distinct) == len(np.unique(ruler.positions))
    opening = (known or find_opening_times(distinct, DAY // step)) if is_grid else None
    positions = (
        opening.positions_of(slots) if opening and opening.slots_a_day * step == DAY else None
    )
    if opening is None or positions is None:
        if known:
            raise DataError("Some of the times are outside the opening times.")
        return ruler
    if opening == _WEEKDAYS:
        return _weekdays(ruler)
    return Ruler(
        "slot",
        positions,
        lambda position: tick_at(opening.slot_at(position)),
        7 / opening.steps_a_week,
        opening,
    )


def _tick_of_slot(step: int, phase: int, slot: int) -> int:
    return slot * step + phase


def _on_last_weekdays(days: Ruler) -> bool:
    """Whether the dates are business month ends."""
    dates = days.positions.astype("datetime64[D]")
    return bool((dates == _last_weekday(dates.astype("datetime64[M]"))).all())


def _last_weekday(month: Any) -> Any:
    return np.busday_offset((month + 1).astype("datetime64[D]") - 1, 0, roll="backward")


def _latest(moments: Moments) -> int:
    return int(np.argmax(moments.wall - moments.offsets))


def _instants(moments: Moments) -> Ruler:
    offset = int(moments.offsets[_latest(moments)])
    return Ruler("tick", moments.wall - moments.offsets, lambda tick: tick + offset, 1 / DAY)


def _days(moments: Moments, nearest_to: int | None) -> Ruler:
    """Days counted to the nearest occurrence of a time of day, or else by date."""
    shift = 0 if nearest_to is None else DAY // 2 - nearest_to
    positions = (moments.wall + shift) // DAY
    latest = _latest(moments)
    clock = int(moments.wall[latest] - positions[latest] * DAY)
    ruler = Ruler("day", positions, lambda day: day * DAY + clock, 1.0)
    return (
        ruler if is_exact(ruler, moments) else Ruler("day", positions, lambda day: day * DAY, 1.0)
    )


def _weekdays(days: Ruler) -> Ruler:
    thursday = np.datetime64(0, "D")
    return Ruler(
        "weekday",
        np.busday_count(thursday, days.positions.astype("datetime64[D]")),
        lambda count: days.tick_at(int(np.busday_offset(thursday, count).astype(int))),
        7 / 5,
        _WEEKDAYS,
    )


def _months(days: Ruler) -> Ruler:
    """Months, each on one day of the month, or on its last if it is shorter."""
    dates = days.positions.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    at_ends = ((dates + 1).astype("datetime64[M]") != months).all()
    offset = 30 if at_ends else int((dates - months).astype(int).max())
    if len(np.unique(months)) < len(months):
        offset = 0
    business = not at_ends and _on_last_weekdays(days)
    weekday_of = on_a_weekday(np.unique(days.positions))

    def tick_at(month: int) -> int:
        if weekday_of:
            return days.tick_at(weekday_of(month))
        if business:
            return days.tick_at(int(_last_weekday(np.datetime64(month, "M")).astype(int)))
        first, following = (
            np.datetime64(m, "M").astype("datetime64[D]") for m in (month, month + 1)
        )
        return days.tick_at(min(int(first.astype(int)) + offset, int(following.astype(int)) - 1))

    return Ruler("month", months.astype(np.int64), tick_at, 365.25 / 12)


def ticks_in(every: Every, spelling: Spelling) -> int | None:
    """The microseconds in a step, unless it is counted in dates or in plain numbers."""
    count, unit = every
    if spelling.kind == "integer":
        return None
    if unit == "step":
        return count * (DAY if spelling.tick == 1 else spelling.tick)
    return count * _TICKS[unit] if unit in ("hour", "minute", "second") else None


def ruler_for(every: Every, moments: Moments, column: str) -> tuple[Ruler, int]:
    count, unit = every
    if ticks := ticks_in(every, moments.spelling):
        return _instants(moments), ticks
    if moments.spelling.kind == "integer":
        days = 365.25 / 12 * _MONTHS[unit] if unit in _MONTHS else _TICKS.get(unit, 0) / DAY
        return Ruler("step", moments.wall, lambda position: position, days or None), count
    days_ruler = _days(moments, None)
    if unit in _MONTHS:
        return _months(days_ruler), count * _MONTHS[unit]
    if unit in UNITS:  # Only one partition asks for these, of another.
        if not (ruler := _patterned(days_ruler)) or ruler.unit != unit:
            raise DataError(f"The times in {column} are not each a {unit} apart.")
        return ruler, count
    if unit == "weekday":
        if not np.is_busday(days_ruler.positions.astype("datetime64[D]")).all():
            raise DataError(
                f"{column} has times on a weekend. Write EVERY 1 DAY, or leave them out."
            )
        return _weekdays(days_ruler), count
    return days_ruler, count * _TICKS[unit] // DAY


def round_step(ruler: Ruler, gap: float) -> Every:
    """The least of the usual steps that is about as long as so many of a ruler's units."""
    if ruler.days is None:
        return 1, "row"
    steps = [(count, unit) for unit in ("second", "minute") for count in (1, 5, 15)]
    for count, unit in [*steps, (1, "hour"), (1, "day"), (1, "week")]:
        if count * _TICKS[unit] >= _ABOUT * gap * ruler.days * DAY:
            return count, unit
    return 1, "month" if gap * ruler.days < 60 else "quarter" if gap * ruler.days < 200 else "year"


def named_step(ruler: Ruler, stride: int) -> Every:
    """A stride in the largest unit that divides it."""
    unit = ruler.unit
    if unit == "slot" and ruler.opening:
        unit, stride = "tick", DAY // ruler.opening.slots_a_day
    if unit not in ("month", "day", "tick"):
        return stride, unit
    stride *= DAY if unit == "day" else 1
    for name, size in (_MONTHS if unit == "month" else _TICKS).items():
        if stride % size == 0:
            return stride // size, name
    return stride, "microsecond"
