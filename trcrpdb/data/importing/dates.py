"""Dates as people write them, and as parts in several columns, all into ISO 8601."""

import itertools
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from ..weeks import first_week

_MONTH_NAMES = (
    "january february march april may june july august september october november december".split()
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2})(?P<mark>[:.])(?P<minute>[0-9]{2})(?:(?P=mark)(?P<second>[0-9]{2})(?P<fraction>\.[0-9]{1,6})?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[-+][0-9]{2}:?[0-9]{2})?",
    re.IGNORECASE,
)
_STAMP = re.compile(r"(.{6,}?)(?:,?\s+|(?<=[0-9])T)([0-9]{1,2}[:.][0-9]{2}.*)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_QUARTER = re.compile(r"Q([1-4])[-/ ]([0-9]{4})|([0-9]{4})[-/ ]?Q([1-4])", re.IGNORECASE)
_YEAR_AND_WEEK = re.compile(
    r"([0-9]{4})(?:\.([0-9])|[-./ ]?W?([0-9]{2})|[-/ ]?W([0-9]))", re.IGNORECASE
)
_MONTH_AND_NUMBER = re.compile(r"([A-Za-z]{3,9})\.?[-/ ]([0-2][0-9]|3[01])")
_LAST_SHORT_YEAR = 68


def read_date(cell: str, order: str) -> str | None:
    """`order` is DMY or MDY, for dates that have the year last and do not name the month."""
    if not 6 <= len(cell) <= 60:
        return None
    if quarter := _QUARTER.fullmatch(cell):
        return f"{quarter[2] or quarter[3]}Q{quarter[1] or quarter[4]}"
    cell = _WEEKDAY.sub("", cell)
    if (stamp := _STAMP.fullmatch(cell)) and (day := _read_day(stamp[1], order)):
        return _with_clock(day, stamp[2])
    return _read_day(cell, order)


def are_days_of_months(cells: Sequence[str]) -> bool:
    """Whether distinct cells such as Jan 01 are days with no year, and not months of 2001.

    In a run of days the month seldom changes, and in a run of months it always does.
    """
    parts = [own for own in map(_MONTH_AND_NUMBER.fullmatch, cells) if own]
    months = [own[1].lower() for own in parts if own[1].lower() in _MONTHS]
    repeats = sum(one == other for one, other in itertools.pairwise(months))
    # The same month of each year is a yearly series, which is seldom written with a space.
    is_yearly = len(set(months)) == 1 and " " not in cells[0]
    return len(months) > max(len(cells) / 2, 3) and 2 * repeats > len(months) and not is_yearly


def month_named(name: str) -> int | None:
    return _MONTHS.get(name.lower().rstrip("."))


def is_date(cell: str) -> bool:
    return any(read_date(cell, order) for order in ("DMY", "MDY"))


def joined_time(parts: Sequence[object], weeks: str | None) -> str | None:
    """One time from a date and a clock, a year and a week, or year, month, day, hour and so on."""
    texts = [
        str(int(part) if isinstance(part, float) and part.is_integer() else part) for part in parts
    ]
    try:
        if weeks:
            return _week_ending(texts, weeks).isoformat()
        if len(texts) == 2 and len(texts[0]) == len("2020-01-31"):
            return _with_clock(
                date.fromisoformat(texts[0]).isoformat(), texts[1] + ":00" * texts[1].isdigit()
            )
        if len(texts) == 2 and texts[1][:1] in "Qq":
            return read_date("".join(texts), "DMY")
        year, month, *rest = (_MONTHS.get(text.lower()) or int(text) for text in texts)
        moment = datetime(year, month, *rest or [1])  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError):
        return None
    return moment.isoformat(sep=" ")[: 7 if not rest else 10 if len(rest) == 1 else None]


def _week_ending(texts: list[str], system: str) -> date:
    """The last day of a week: Saturday for the CDC's, Sunday for ISO's."""
    if len(texts) == 1 and (both := _YEAR_AND_WEEK.fullmatch(texts[0])):
        # A spreadsheet turns 1997.40 into 1997.4, whereas week 4 is 1997.04.
        texts = [both[1], f"{both[2]}0" if both[2] else both[3] or both[4]]
    year, week = (int(text.lstrip("Ww")) for text in texts)
    ending = first_week(year, system) + timedelta(6, weeks=week - 1)
    if (ending - timedelta(3)).year != year:
        raise ValueError("the year has no such week")
    return ending


def _read_day(text: str, order: str) -> str | None:
    parts = re.split(
        r"[-/., ]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text.lower()).rstrip(".")
    )
    named = [_MONTHS[part] for part in parts if part in _MONTHS]
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    if len(named) > 1 or len(named) + len(numbers) != len(parts) or len(parts) not in (2, 3):
        return None
    if not named and (
        " " in text.replace(". ", ".") or "," in text or (len(parts) == 2 and "." in text)
    ):
        return None
    year, *rest = numbers if len(numbers[0]) == 4 else [numbers[-1], *numbers[:-1]]
    day_first = not named and len(numbers[0]) != 4 and (order == "DMY" or "." in text)
    if len(year) not in (
        (2, 4) if len(parts) == 3 or (named and parts[0] in _MONTHS) else (4,)
    ) or any(len(part) > 2 for part in rest):
        return None
    month, *day = named + [int(part) for part in (reversed(rest) if day_first else rest)]
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        return date(century + int(year), month, *day or [1]).isoformat()[: 10 if day else 7]
    except ValueError:
        return None


def _with_clock(day: str, text: str) -> str | None:
    clock = _CLOCK.fullmatch(text)
    if clock is None or len(day) < len("2020-01-31"):
        return None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    try:
        shown = time(hour, int(clock["minute"]), int(clock["second"] or 0)).isoformat()
    except ValueError:
        return None
    zone = clock["zone"] or ""
    return f"{day} {shown}{clock['fraction'] or ''}{'Z' if zone.isalpha() else zone}"
