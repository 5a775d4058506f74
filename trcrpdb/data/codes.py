"""Whole numbers that are a year and a period of it, such as 202412 or 202152."""

import re
from calendar import isleap
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
from numpy import ndarray

from ..errors import DataError
from ..faults import because
from .spelling import DAY, Moments
from .weeks import FIRST_WEEKDAYS, first_week

_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_EPOCH = date(1970, 1, 1)
_MONTHS = {"month": 1, "quarter": 3}
_OTHER_COUNTS = (13, 24, 26, 36)  # of periods in a year
_MISTAKES = 0.05  # Periods past 12 or 53 are typos if they are under this share of all.
_WEEK_WORDS = re.compile("week|wk|ww|woche|kw|semaine|semana", re.IGNORECASE)


@dataclass(frozen=True)
class TimeCode:
    """A number is its year times `base`, plus its period, which counts from 1."""

    unit: str  # month, quarter, ISO, CDC, day, period (with no dates) or plain (with no code)
    base: int = 100
    periods: int = 0  # in a year, if they have no dates
    long_years: tuple[int, ...] = ()  # that have one more

    def read(self, moments: Moments, column: str) -> Moments:
        if self.unit == "plain" or moments.spelling.kind != "integer":
            return moments
        ticks = []
        for number in moments.wall.tolist():
            year, period = divmod(number, self.base)
            is_in_range = _FIRST_YEAR <= year <= _LAST_YEAR and 0 < period <= self.count(year)
            if not is_in_range:
                error = DataError(
                    f"{number} is not a year and a period, as the rest of {column} is. Correct it, "
                    "or write EVERY 1 STEP if they are plain numbers."
                )
                raise because(error, "wrong time", column=column, value=number)
            ticks.append(self._tick(year, period))
        kind = "integer" if self.unit == "period" else "compact"
        spelling = replace(moments.spelling, kind=kind, code=self.number_at)
        return replace(moments, wall=np.array(ticks), spelling=spelling)

    def count(self, year: int) -> int:
        """The number of periods in a year."""
        if self.unit in FIRST_WEEKDAYS:
            return (first_week(year + 1, self.unit) - first_week(year, self.unit)).days // 7
        if self.unit in _MONTHS:
            return 12 // _MONTHS[self.unit]
        return (
            365 + isleap(year) if self.unit == "day" else self.periods + (year in self.long_years)
        )

    def number_at(self, tick: int) -> int:
        if self.unit == "period":
            year = tick // self.periods + 1
        else:
            year = (_EPOCH + timedelta(tick // DAY)).year + 1
        while self._tick(year, 1) > tick:
            year -= 1
        if self.unit in _MONTHS:
            before = ((_EPOCH + timedelta(tick // DAY)).month - 1) // _MONTHS[self.unit]
        else:
            before = (tick - self._tick(year, 1)) // (self._tick(year, 2) - self._tick(year, 1))
        return year * self.base + before + 1

    def _tick(self, year: int, period: int) -> int:
        """When a period begins, or if it has no date, its place among all the periods."""
        if self.unit == "period":
            return year * self.periods + sum(one < year for one in self.long_years) + period - 1
        if self.unit in _MONTHS:
            day = date(year, (period - 1) * _MONTHS[self.unit] + 1, 1)
        elif self.unit == "day":
            day = date(year, 1, 1) + timedelta(period - 1)
        else:
            day = first_week(year, self.unit) + timedelta(weeks=period - 1)
        return (day - _EPOCH).days * DAY


PLAIN = TimeCode("plain")


def may_be_coded(number: int) -> bool:
    return _FIRST_YEAR * 10 <= number < (_LAST_YEAR + 1) * 1000


def code_of(numbers: ndarray, unit: str | None, column: str) -> TimeCode:
    """The code that fits all of a table's times, or PLAIN. `unit` is that of any EVERY."""
    base = 10 ** (len(str(numbers.max())) - 4)
    if base not in (10, 100, 1000) or numbers.min() < _FIRST_YEAR * base:
        return PLAIN
    years, periods = np.divmod(np.unique(numbers), base)
    is_one_year, most = years[0] == years[-1], int(periods.max())
    units = ("day",) if base == 1000 else ("week", "month", "quarter", "year")
    # Numbers that count up from 200001 are not of the year 2000.
    if (
        years[-1] > _LAST_YEAR
        or unit not in (None, *units)
        or (is_one_year and years[0] % 100 == 0)
    ):
        return PLAIN
    if periods.min() == 0:
        if (
            base == 100
            and most in (52, 53)
            and not is_one_year
            and np.mean(np.diff(periods) == 1) > 0.9
        ):
            raise DataError(
                f"{column} looks like years and weeks that count from 0, so that each New Year "
                f"cuts a week in two. Use dates or ISO weeks, or write TIME {column} EVERY ROW to "
                "take each part as a step."
            )
        return PLAIN
    if base == 10:
        return TimeCode("quarter", base) if most == 4 and not is_one_year else PLAIN
    if base == 1000:
        code = TimeCode("day", base)
        return code if _fits(code, years, periods) else PLAIN
    if not is_one_year:  # A few that are out of range are mistakes, which reading them will name.
        most = min([most, *(count for count in (12, 53) if np.mean(periods > count) < _MISTAKES)])
    if most > 53:
        return PLAIN
    is_week = unit == "week" or (unit is None and _WEEK_WORDS.search(column))
    has_turned = bool(((periods[:-1] == most) & (periods[1:] == 1)).any())
    if most <= 12 and not is_week:
        return TimeCode("quarter" if most == 4 and has_turned and unit != "month" else "month")
    if most in _OTHER_COUNTS and has_turned and not is_week:
        return TimeCode("period", periods=most)
    return _weeks(years, periods)


def _fits(code: TimeCode, years: ndarray, periods: ndarray) -> bool:
    return all(periods[years == year].max() <= code.count(year) for year in set(years.tolist()))


def _weeks(years: ndarray, weeks: ndarray) -> TimeCode:
    """The first system whose years of 53 weeks are those of the data."""
    is_skip = (weeks[:-1] == 52) & (weeks[1:] == 1) & (np.diff(years) == 1)
    for code in map(TimeCode, FIRST_WEEKDAYS):
        if _fits(code, years, weeks) and all(
            code.count(y) == 52 for y in years[:-1][is_skip].tolist()
        ):
            return code
    return TimeCode("period", periods=52, long_years=tuple(years[weeks == 53].tolist()))
