"""Reading times as a table spells them, and spelling new ones the same way."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from ..errors import DataError
from ..faults import because
from .tables import shown

SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1)
_TICK = timedelta(microseconds=1)
# Integers between these are read as Unix times: 1973 to 2128, in seconds and in milliseconds.
_UNIX_RANGES = {SECOND: (10**8, 5 * 10**9), SECOND // 1000: (10**11, 5 * 10**12)}

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}(\.0*)?")
_QUARTER = re.compile(r"([0-9]{4})([- ]?[Qq])([1-4])")
_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")
_CLOCKS = (" 00:00", " 00:00:00", " 00:00:00.000", " 00:00:00.000000")
_STAMP = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
    r"(?P<clock>[ T][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?)?(?P<zone>Z|[-+][0-9:]{2,5})?"
)
_LONGEST_PLAIN = len("2020-01-31 18:00:00.000000")
_PATTERNS = {"stamp": _STAMP, "integer": _WHOLE, "month": _MONTH, "quarter": _QUARTER}
_GLOBS = {"year": "????", "quarter": "*[Qq]?", "month": "????-[01]?"}


@dataclass(frozen=True)
class Spelling:
    """How a time column is written, taken from its latest value."""

    kind: str  # integer, unix, compact (20200131), quarter, month or stamp
    example: Any
    tick: int = 1  # microseconds in one unit of a Unix time
    code: Callable[[int], int] | None = None  # if a number is a year and a period of it
    longest: str = ""  # of the stamps, which may have a time of day that the example leaves out

    @cached_property
    def zone(self) -> str:
        """As the example ends: Z, an offset, or nothing."""
        parts = _STAMP.fullmatch(self.example) if self.kind == "stamp" else None
        return (parts and parts["clock"] and parts["zone"]) or ""

    @property
    def is_absolute(self) -> bool:
        """Whether a time names an instant, and not only what some clock showed."""
        return self.kind == "unix" or bool(self.zone)

    @property
    def is_in_utc(self) -> bool:
        return self.kind == "unix" or self.zone == "Z"

    def write_at_offset(self, instant: int, offset: int) -> str:
        """An instant in this spelling, at an offset that may differ from the example's."""
        minutes = offset // MINUTE
        hours, rest = divmod(abs(minutes), 60)
        zone = f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}"
        if self.zone == "Z" and not minutes:
            zone = "Z"
        elif len(self.zone) == len("+0100"):
            zone = zone.replace(":", "")
        elif len(self.zone) == len("+01"):
            zone = zone.removesuffix(":00")
        return self.write(instant + minutes * MINUTE).removesuffix(self.zone) + zone

    def write(self, tick: int) -> Any:
        """A wall-clock time in microseconds, or a plain integer, in this spelling."""
        if self.kind in ("integer", "unix"):
            return self._number(self.code(tick) if self.code else tick // self.tick)
        try:
            moment = _EPOCH + tick * _TICK
        except OverflowError:
            raise DataError("That reaches past the year 9999. Ask for a shorter horizon.") from None
        iso = moment.isoformat(timespec="microseconds") + "000"
        if self.kind == "compact":
            return self._number(self.code(tick) if self.code else int(iso[:10].replace("-", "")))
        if self.kind == "quarter":
            return f"{iso[:4]}{self.example[4:-1]}{(moment.month + 2) // 3}"
        if self.kind == "month":
            return iso[:7]
        parts = _STAMP.fullmatch(self.example)
        assert parts is not None
        clock = parts["clock"] or ""
        if iso[10 + len(clock) :].strip("T:.0") and (longest := _STAMP.fullmatch(self.longest)):
            clock = max(clock, longest["clock"] or "", key=len)
        for fuller in _CLOCKS:  # EVERY can make the step finer than any time in the table.
            if iso[10 + len(clock) :].strip("T:.0") and len(fuller) > len(clock):
                clock = clock[:1] + fuller[len(clock[:1]) :]
        return iso[:10] + clock[:1] + iso[11 : 10 + len(clock)] + (parts["zone"] or "")

    def _number(self, number: int) -> Any:
        return type(self.example)(number)


@dataclass(frozen=True)
class Moments:
    """Some times as numbers: microseconds since 1970, unless the spelling is `integer`."""

    wall: ndarray  # as the clock on the wall showed
    offsets: ndarray  # what to take off for UTC
    spelling: Spelling
    is_absolute: ndarray  # where a time has an offset, or is a Unix time


def kind_of(time: Any) -> str | None:
    """integer, quarter, month or stamp; None for what does not look like a time."""
    if isinstance(time, int | float):
        return "integer" if abs(time) < 10**18 and time % 1 == 0 else None
    if isinstance(time, str):
        for kind, pattern in _PATTERNS.items():
            if pattern.fullmatch(time.strip()):
                return kind
    return None


def read_times(times: Sequence[Any], column: str) -> Moments:
    """Read distinct times, all of one kind."""
    kind = kind_of(times[0])
    if kind == "stamp" and (wall := _plain_stamps(times)) is not None:
        spelling, count = Spelling(kind, times[int(wall.argmax())], longest=times[0]), len(times)
        return Moments(wall, np.zeros(count, np.int64), spelling, np.zeros(count, bool))
    kinds = list(map(kind_of, times))
    if None in kinds or len(set(kinds)) > 1:
        [(usual, _)] = Counter(kinds).most_common(1)
        odd = next(time for time, own in zip(times, kinds, strict=True) if not own or own != usual)
        raise mixed_periods(times, column) or _unreadable(odd, column)
    times = [time.strip() if isinstance(time, str) else time for time in times]
    if kind == "integer":
        return _read_integers(times)
    wall, offsets = np.empty(len(times), np.int64), np.zeros(len(times), np.int64)
    is_absolute = np.zeros(len(times), bool)
    for index, time in enumerate(times):
        try:
            moment = datetime.fromisoformat(_as_iso(time, kind))
        except ValueError:
            raise _unreadable(time, column) from None
        if moment.tzinfo:
            offsets[index] = (moment.utcoffset() or timedelta()) // _TICK
            moment, is_absolute[index] = moment.replace(tzinfo=None), True
        wall[index] = (moment - _EPOCH) // _TICK
    spelling = Spelling(
        str(kind), times[int(np.argmax(wall - offsets))], longest=max(times, key=len)
    )
    return Moments(wall, offsets, spelling, is_absolute)


def mixed_periods(times: Sequence[Any], column: str) -> DataError | None:
    """An error, if they are periods of several lengths, as some publishers put in one column."""
    by_kind: dict[str | None, list[Any]] = {}
    for time in times:
        kind = kind_of(time)
        is_year = kind == "integer" and len(str(time).strip()) == len("2020")
        by_kind.setdefault("year" if is_year else kind, []).append(time)
    kinds = [kind for kind in _GLOBS if len(by_kind.get(kind, ())) > 1]
    if len(kinds) < 2:
        return None
    found = ", ".join(f"{len(by_kind[k])} {k}s such as {by_kind[k][0]}" for k in kinds)
    conditions = {kind: f"{shown(column)} GLOB '{_GLOBS[kind]}'" for kind in kinds}
    choices = " or ".join(f"WHERE {own} for the {kind}s" for kind, own in conditions.items())
    error = DataError(f"{column} mixes {found}. Choose one kind in a view, with {choices}.")
    return because(error, "mixed periods", condition=conditions[kinds[-1]], kind=kinds[-1])


def in_order(times: Sequence[Any], column: str) -> list[Any]:
    """Those that are of the commonest kind, from the earliest to the latest."""
    [(kind, _)] = Counter(map(kind_of, times)).most_common(1)
    usual = [time for time in times if kind_of(time) == kind]
    moments = read_times(usual, column)
    return [usual[place] for place in np.argsort(moments.wall - moments.offsets, kind="stable")]


def _plain_stamps(times: Sequence[Any]) -> ndarray | None:
    """Those that are all spelled like the first, with no zone, are read at once. Otherwise None."""
    parts = _STAMP.fullmatch(first := times[0])
    if not parts or parts["zone"] or len(first) > _LONGEST_PLAIN or set(map(type, times)) != {str}:
        return None
    if set(map(len, times)) != {len(first)} or not (text := "".join(times)).isascii():
        return None
    codes = np.frombuffer(text.encode(), np.uint8).reshape(len(times), -1)
    shapes = np.where(codes - ord("0") < 10, ord("0"), codes)
    if (shapes != shapes[0]).any():
        return None
    try:
        moments = codes.view(f"S{len(first)}")[:, 0].astype("M8[us]")
    except ValueError:
        return None
    return moments.astype(np.int64) if moments.min() >= np.datetime64(datetime.min) else None


def _as_iso(time: str, kind: str | None) -> str:
    if kind == "quarter":
        return f"{time[:4]}-{3 * int(time[-1]) - 2:02}-01"
    return f"{time}-01" if kind == "month" else time


def _read_integers(times: Sequence[Any]) -> Moments:
    numbers = np.array(
        [int(str(time).partition(".")[0]) if isinstance(time, str) else int(time) for time in times]
    )
    example, none = times[int(numbers.argmax())], np.zeros(len(times), np.int64)
    lowest, highest, never = int(numbers.min()), int(numbers.max()), np.zeros(len(times), bool)
    for tick, (floor, ceiling) in _UNIX_RANGES.items():
        if floor <= lowest and highest <= ceiling:
            return Moments(numbers * tick, none, Spelling("unix", example, tick), ~never)
    if lowest >= 1800_01_01 and highest <= 2200_12_31:
        try:
            days = [(datetime.fromisoformat(str(number)) - _EPOCH).days for number in numbers]
            return Moments(np.array(days) * DAY, none, Spelling("compact", example), never)
        except ValueError:
            pass  # Not dates after all, only large integers.
    return Moments(numbers, none, Spelling("integer", example), never)


def _unreadable(time: Any, column: str) -> DataError:
    error = DataError(
        f"The time column {column} holds {time!r:.60}, which is not a time like the others. Times "
        "are whole numbers or are written as 2020-01-31, 2020-01-31 18:00, 2020-01 or 2020Q1. "
        f"Correct it, or write TIME {column} EVERY ROW to take the sorted values as steps. A year "
        "and week, such as 1997.40, is imported with TIME FROM (...) AS CDC WEEKS or AS ISO WEEKS."
    )
    return because(error, "wrong time", column=column, value=time)
