"""Dates that keep to months without being on one day of each: a third Friday, twice a month, or the
periods of a 4-4-5 year. Each pattern gives their positions, and the day at any position.

Days are counted from 1970, and come sorted and distinct.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray

_MONTH = 365.25 / 12
_FEWEST = 6  # Fewer dates could fit by chance.
_PARTS = {2: "half month", 3: "ten-day period"}
_FISCAL = "fiscal period"
UNITS = (*_PARTS.values(), _FISCAL)
_QUARTERS = ((4, 4, 5), (4, 5, 4), (5, 4, 4))
_LONG_YEARS_APART = (60, 72)  # periods


class Pattern(NamedTuple):
    unit: str
    positions: ndarray
    day_at: Callable[[int], int]
    days: float


def on_a_weekday(days: ndarray) -> Callable[[int], int] | None:
    """If the dates are like "the third Friday" or "the last Monday", that day of any month."""
    months, gaps = _month_of(days), np.diff(days)
    # Dates that are evenly spaced are simply so many weeks apart.
    if len(days) < _FEWEST - 2 or (gaps % 7).any() or not (gaps % gaps.min()).any():
        return None
    firsts, lasts = _first_day(months), _first_day(months + 1) - 1
    if (lasts - days < 7).all():
        return lambda month: int((last := _first_day(month + 1) - 1) - (last - days[0]) % 7)
    weeks = (days - firsts) // 7
    if np.ptp(weeks):
        return None
    return lambda month: int((first := _first_day(month)) + (days[0] - first) % 7 + 7 * weeks[0])


def pattern_of(days: ndarray) -> Pattern | None:
    if len(days) < _FEWEST or not np.ptp(np.diff(days)):
        return None
    return _parts_of_months(days) or _fiscal_periods(days)


def _month_of(days: ndarray) -> ndarray:
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def _first_day(months: ndarray | int) -> ndarray:
    return np.asarray(months).astype("M8[M]").astype("M8[D]").astype(np.int64)


def _parts_of_months(days: ndarray) -> Pattern | None:
    """Two or three days of each month, about evenly spaced. The last may be the month's last."""
    months = _month_of(days)
    offsets, is_end = days - _first_day(months), _month_of(days + 1) != months
    late = offsets[~is_end & (offsets >= 27)]  # The 30th is the last day of some months.
    offsets = np.where(is_end, late.max() if len(late) else 30, offsets)
    anchors, places, counts = np.unique(offsets, return_inverse=True, return_counts=True)
    count = len(anchors)
    if count not in _PARTS or counts.min() < 2 or abs(np.diff(anchors) - _MONTH / count).max() > 3:
        return None

    def day_at(position: int) -> int:
        month, place = divmod(position, count)
        return int(min(_first_day(month) + anchors[place], _first_day(month + 1) - 1))

    positions = months * count + places
    is_exact = list(map(day_at, positions.tolist())) == days.tolist()
    return Pattern(_PARTS[count], positions, day_at, _MONTH / count) if is_exact else None


def _fiscal_periods(days: ndarray) -> Pattern | None:
    """Quarters of 13 weeks, and a 53rd week in one period every five or six years."""
    weeks, rest = np.divmod(days - days[0], 7)
    positions = np.rint((days - days[0]) / _MONTH).astype(np.int64)
    if rest.any() or np.diff(positions).min() != 1 or np.mean(np.diff(positions) == 1) < 0.5:
        return None
    fits = []
    for quarter in _QUARTERS:
        before = np.cumsum([0, *quarter])
        extra = np.diff(weeks - 13 * (positions // 3) - before[positions % 3])
        long = positions[1:][extra == 1]
        if np.isin(extra, (0, 1)).all() and np.isin(np.diff(long), _LONG_YEARS_APART).all():
            fits.append((len(long), quarter, long))
    if not fits:
        return None
    _, quarter, long = min(fits, key=lambda fit: fit[0])

    def usual(position: int) -> int:
        whole, part = divmod(position, 3)
        return int(days[0] + 7 * (13 * whole + sum(quarter[:part]) + (long <= position).sum()))

    def day_at(position: int) -> int:
        if not len(long) or position <= positions[-1]:
            return usual(position)
        added = (
            _long_years(usual(int(long[-1])), int(p - long[-1]) // 12)
            for p in (position, positions[-1])
        )
        return usual(position) + 7 * (next(added) - next(added))

    return Pattern(_FISCAL, positions, day_at, _MONTH)


def _long_years(day: int, years: int) -> int:
    """How many have 53 weeks, of the `years` that follow a year which ended on `day`.

    A year ends on the last of some weekday up to a fixed date, and a long one within a day of it.
    That date is usually a month's last, or the 3rd where the year ends nearest to that.
    """
    month = int(_month_of(np.array(day)))
    offset = day - int(_first_day(month))
    offset += offset == 1 or day + 2 == _first_day(month + 1)
    return (int(_first_day(month + 12 * years)) + offset - day - 364 * years) // 7
