"""The two ways of numbering a year's weeks. In both, week 1 has 4 January."""

from datetime import date, timedelta

FIRST_WEEKDAYS = {"ISO": 0, "CDC": 6}


def first_week(year: int, system: str) -> date:
    """The day on which it begins."""
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() - FIRST_WEEKDAYS[system]) % 7)
