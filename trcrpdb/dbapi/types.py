"""PEP 249's constructors and type objects."""

import datetime

Date, Time, Timestamp, Binary = datetime.date, datetime.time, datetime.datetime, bytes


def DateFromTicks(ticks: float) -> datetime.date:
    return TimestampFromTicks(ticks).date()


def TimeFromTicks(ticks: float) -> datetime.time:
    return TimestampFromTicks(ticks).time()


def TimestampFromTicks(ticks: float) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(ticks)


class _TypeObject:
    """Equal to each SQL type that has one of some words in it, which is how SQLite reads them."""

    def __init__(self, words: str) -> None:
        self._words = words.split()

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, str) and any(word in other.upper() for word in self._words)
        )

    def __hash__(self) -> int:
        return id(self)


STRING = _TypeObject("CHAR CLOB TEXT")
BINARY = _TypeObject("BLOB")
NUMBER = _TypeObject("INT REAL FLOA DOUB NUM DEC BOOL")
DATETIME = _TypeObject("DATE TIME")
ROWID = _TypeObject("ROWID")
