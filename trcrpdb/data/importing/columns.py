"""Deciding, from all of a column's cells, whether it holds numbers, dates or text."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...errors import DataError
from ...faults import because
from ..cells import MISSING_WORDS
from ..spelling import kind_of
from ..whole_numbers import LONG
from .dates import are_days_of_months, read_date
from .exported import VERBATIM
from .numbers import CURRENCIES, is_code, read_number, split_flag
from .options import ImportOptions

_READERS: dict[str, Callable[[str], Any]] = {
    ".": lambda cell: read_number(cell, "."),
    ",": lambda cell: read_number(cell, ","),
    "DMY": lambda cell: read_date(cell, "DMY"),
    "MDY": lambda cell: read_date(cell, "MDY"),
}
_RIVALS = {".": ",", ",": ".", "DMY": "MDY", "MDY": "DMY"}
_MEANINGS = {".": "DECIMAL '.'", ",": "DECIMAL ','", "DMY": "DATES DMY", "MDY": "DATES MDY"}
# Among text, NA may be Namibia and X a name.
_MISSING_TEXT = frozenset({"", "n/a", "#n/a", "#na", "nan", "null", "<na>"})
# These go through a batch's cells at once, joined by line breaks.
_NOT_PLAIN = re.compile(r"^(?!(?:-?[0-9]{1,18}\.[0-9]+|0|-?[1-9][0-9]{0,17})$).+", re.MULTILINE)
_NOT_ISO = re.compile(
    r"^(?![0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2})?Z?)?$).+", re.MULTILINE
)
_FLOAT_CHARACTERS = re.compile(r"[-+.0-9eE]*+")
_DOTTED_DATE = re.compile(r"[0-9]{1,2}\. ?[0-9]")
_MOST_STRAYS = 0.2
_SURELY_TEXT = 10_000  # so many different cells, nearly all of which are neither numbers nor dates


@dataclass
class ColumnEvidence:
    """Evidence about a column. Counts are of the distinct cells of each batch."""

    options: ImportOptions
    is_period: bool = False  # whether it is named after one, as in a statistician's table
    count: int = 0
    is_blank: bool = True
    has_codes: bool = False
    has_verbatim: bool = False
    failures: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_READERS, 0))
    strays: dict[str, tuple[int, str]] = field(default_factory=dict)  # each reader's first failure
    doubts: dict[str, tuple[int, str]] = field(default_factory=dict)  # a cell that rivals both read
    fractions: set[str] = field(default_factory=set)
    has_percents: bool = False
    has_dotted_dates: bool = False
    lacks_years: bool = False
    currencies: set[str] = field(default_factory=set)
    years_and_days: set[tuple[str, str]] = field(default_factory=set)  # if the month is first
    absences: set[str] = field(default_factory=set)  # its ways of leaving a value out
    flags: Counter[str] = field(default_factory=Counter)

    def without_flag(self, cell: str) -> tuple[str, str]:
        return (cell, "") if self.is_missing(cell) else split_flag(cell, is_tight=self.is_period)

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in MISSING_WORDS or cell in self.options.missing

    def survey(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self.has_verbatim or VERBATIM in "".join(cells):
            self.has_verbatim, self.is_blank = True, False
            return
        if min(self.failures.values()) > max(_SURELY_TEXT, 0.9 * self.count):
            return
        distinct = dict.fromkeys(cells)
        self.absences |= distinct.keys() & {""}
        distinct.pop("", None)
        self.is_blank = self.is_blank and not distinct
        for cell in self.options.missing:
            distinct.pop(cell, None)
        odd = self._count_the_usual(distinct, lambda cell: lines[cells.index(cell)])
        self.absences |= set(map(str.lower, odd)) & MISSING_WORDS
        if odd := [cell for cell in odd if not self.is_missing(cell)]:
            places = dict(zip(reversed(cells), reversed(lines), strict=True))
            self.has_percents = self.has_percents or "%" in "".join(odd)
            self.currencies |= set(CURRENCIES) & set("".join(odd))
            self.lacks_years = self.lacks_years or are_days_of_months(odd)
            self.has_codes = self.has_codes or any(map(is_code, odd))
            for cell in odd:
                bare, flag = self.without_flag(cell)
                if flag:
                    self.flags[flag] += 1
                if not self.is_missing(bare):
                    self._read_every_way(bare, places[cell])

    def _count_the_usual(
        self, distinct: dict[str, None], line_of: Callable[[str], int]
    ) -> list[str]:
        """Take in the plain numbers, or the ISO times, in bulk; return the other cells."""
        cells, joined = list(distinct), "\n".join(distinct)
        if joined.count("\n") >= len(cells):
            return cells
        are_times = _NOT_ISO.match(joined) is None
        odd = (_NOT_ISO if are_times else _NOT_PLAIN).findall(joined)
        for cell in odd:
            del distinct[cell]
        dotted = [] if are_times else [cell for cell in distinct if "." in cell]
        # These may yet be 1.234 with a decimal comma, which only reading each can tell.
        if dotted and not self.failures[","] and read_number(dotted[0], ",") is not None:
            return cells
        # The first of each kind is read in full, in case it turns out to be a stray.
        firsts = {*itertools.islice(distinct, 1), *dotted[:1]}
        for cell in firsts:
            self._read_every_way(cell, line_of(cell))
        self.count += len(distinct) - len(firsts)
        for name in ".," if are_times else ("DMY", "MDY"):
            self.failures[name] += len(distinct) - len(firsts)
        self.failures[","] += len(dotted[1:])
        return odd

    def _read_every_way(self, cell: str, line: int) -> None:
        readings: dict[str, Any] = dict.fromkeys(_READERS)
        self.count += 1
        if cell[4:5] == "-" and kind_of(cell) in ("stamp", "month"):
            readings["DMY"] = readings["MDY"] = cell
        else:
            for pair in (".,", ("DMY", "MDY")):
                readings |= {name: _READERS[name](cell) for name in pair}
                if any(reading is not None for reading in readings.values()):
                    break
        if day := readings["MDY"]:
            self.years_and_days.add((day[:4], day[8:10]))
            self.has_dotted_dates = self.has_dotted_dates or bool(_DOTTED_DATE.match(cell))
        for name, reading in readings.items():
            if reading is None:
                self.failures[name] += 1
                self.strays[name] = min(self.strays.get(name, (line, cell)), (line, cell))
            elif readings[_RIVALS[name]] not in (None, reading):
                self.doubts.setdefault(name, (line, cell))
            if isinstance(reading, float):
                self.fractions.add(name)

    def best_readers(self) -> list[str]:
        """The readers that read the most cells, if that is nearly all; none for text."""
        # A flag that most cells have is really a unit, or a part of their names.
        if self.has_verbatim or (2 * self.flags.total() > self.count and not self.is_period):
            return []
        are_crosses = not self.count and self.absences == {"", "x"}  # They mark some of the rows.
        if are_crosses or self.lacks_years:
            return []
        excluded = {
            _RIVALS.get(choice or "") for choice in (self.options.decimal, self.options.dates)
        }
        excluded |= set(".,") if self.has_codes and not self.fractions else set()
        failures = {name: count for name, count in self.failures.items() if name not in excluded}
        fewest = min(failures.values())
        if fewest > max(_MOST_STRAYS * self.count, self.count > 2):
            return []
        return [name for name, count in failures.items() if count == fewest]


def choose_reader(
    column: ColumnEvidence, name: str, settled: set[str], delimiter: str
) -> str | None:
    """Where a column reads two ways, the others settle it, or else the user must."""
    readers = column.best_readers()
    if len(readers) < 2 or readers[0] not in column.doubts:
        return readers[0] if readers else None
    if len(agreed := settled & set(readers)) == 1:
        return agreed.pop()
    line, cell = column.doubts[readers[0]]
    if readers[0] == "." and "," not in cell and delimiter != ";":
        return "."
    first, second = (f"{_READERS[reader](cell)} ({_MEANINGS[reader]})" for reader in readers[:2])
    error = DataError(
        f"{cell} in {name}, line {line}, could be {first} or {second}. Give one of those options."
    )
    if readers[0] in ".,":
        raise because(error, "option", decimal=readers[0])
    # The same day of every month is likelier than a few days of the same month in every year.
    years, days = map(set, zip(*column.years_and_days, strict=True))
    is_monthly = len(days) == 1 and (len(years) > 1 or days == {"01"})
    raise because(error, "option", dates="MDY" if is_monthly else "DMY")


def converter(
    column: ColumnEvidence, reader: str | None
) -> tuple[str, Callable[[Sequence[str]], Any]]:
    """The SQL type of a column, and what to store for some of its cells."""
    kind, convert = _cell_converter(column, reader)
    are_floats = (kind, reader) == ("REAL", ".") and not column.options.missing

    def convert_all(cells: Sequence[str]) -> list[Any]:
        if are_floats and _FLOAT_CHARACTERS.fullmatch("".join(cells)):
            with suppress(ValueError):
                floats = [float(cell) if cell else None for cell in cells]
                if max(map(abs, filter(None, floats)), default=0) < LONG:
                    return floats
        values = {cell: convert(cell) for cell in set(cells)}
        return list(map(values.__getitem__, cells))

    return kind, convert_all


def _cell_converter(column: ColumnEvidence, reader: str | None) -> tuple[str, Callable[[str], Any]]:
    """A stray word is kept as it is."""
    missing = column.options.missing
    if column.has_verbatim:  # In an export, only an empty cell is NULL.
        nulls = {"", *missing}
        return "TEXT", lambda cell: None if (text := cell.removeprefix(VERBATIM)) in nulls else text
    if reader is None:
        return (
            "TEXT",
            lambda cell: None if cell.lower() in _MISSING_TEXT or cell in missing else cell,
        )
    read = _READERS[reader]
    if reader in ".,":
        kind = "REAL" if reader in column.fractions or not column.count else "INTEGER"
    else:
        kind = "TEXT"
    sentinels = {read_number(text, ".") for text in missing} - {None}

    def convert(cell: str) -> Any:
        cell = column.without_flag(cell)[0] if column.flags else cell
        if column.is_missing(cell):
            return None
        value = cell if kind == "TEXT" and cell[4:5] == "-" and kind_of(cell) else read(cell)
        return cell if value is None else None if value in sentinels else value

    return kind, convert
