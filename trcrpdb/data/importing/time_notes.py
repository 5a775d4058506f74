"""What would keep a new table's times from meaning what they seem to."""

from collections.abc import Iterator

import apsw

from ...names import quote, words_of
from ..roles import TIME_WORDS
from ..spelling import mixed_periods
from ..tables import column_types, shown
from .numbers import is_period

_FIRST, _LAST = 10_000, 75_000  # in 1927 and 2105, so that no year or YYYYMM is among them
_COUNTERS = {"t", "step", "tick", "second", "minute", "epoch"}


def time_notes(db: apsw.Connection, table: str) -> list[str]:
    return [*_of_mixed_periods(db, table), *_of_serials(db, table)]


def _of_mixed_periods(db: apsw.Connection, table: str) -> Iterator[str]:
    for name, kind in column_types(db, table).items():
        first = db.execute(f"SELECT {quote(name)} FROM {quote(table)} LIMIT 1").get
        if kind == "TEXT" and first and len(first) <= len("2020-Q1") and is_period(first):
            times = db.execute(f"SELECT DISTINCT {quote(name)} FROM {quote(table)}")
            if error := mixed_periods([time for (time,) in times], name):
                yield str(error)


def _of_serials(db: apsw.Connection, table: str) -> list[str]:
    """A spreadsheet saves a date as its number of days."""
    notes = []
    for name, kind in column_types(db, table).items():
        words = words_of(name).split()
        if kind != "TEXT" and words and ("date" in words or words[-1] in TIME_WORDS - _COUNTERS):
            sql = f"""SELECT min(x), max(x), date('1899-12-30', min(x) || ' days'),
                max(x != round(x))
                FROM (SELECT {quote(name)} AS x FROM {quote(table)}) WHERE typeof(x) != 'text'"""
            least, most, first, has_clock = db.execute(sql).get
            if first and _FIRST <= least <= most <= _LAST:
                function = "datetime" if has_clock else "date"
                seconds = f"round({shown(name)} * 86400) || ' seconds'"
                notes.append(
                    f"{name} holds numbers such as {least:g}, which is {first} in a spreadsheet. "
                    f"If they are dates, run: UPDATE {shown(table)} SET {shown(name)} = "
                    f"{function}('1899-12-30', {seconds});"
                )
    return notes
