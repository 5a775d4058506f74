"""Deciding, from all of a column's cells, whether it holds numbers, dates or text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...errors import DataError
from ..cells import MISSING_WORDS
from ..spelling import kind_of
from .dates import read_date
from .numbers import is_code, read_number
from .options import Options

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
_PLAIN_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\n)*+")
_PLAIN_NUMBERS = re.compile(r"(?:(?:-?[0-9]{1,18}\.[0-9]+|0|-?[1-9][0-9]{0,17})\n)*+")
_MOST_STRAYS = 0.2


@dataclass
class Column:
    """Evidence about a column. Counts are of the distinct cells of each batch."""

    options: Options
    count: int = 0
    is_blank: bool = True
    has_codes: bool = False
    is_plain: bool = True
    failures: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_READERS, 0))
    strays: dict[str, tuple[int, str]] = field(default_factory=dict)  # each reader's first failure
    doubts: dict[str, tuple[int, str]] = field(default_factory=dict)  # a cell that rivals both read
    fractions: set[str] = field(default_factory=set)
    has_percents: bool = False

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in MISSING_WORDS or cell in self.options.missing

    def survey(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        places = dict(zip(reversed(cells), reversed(lines), strict=True))
        self.is_blank = self.is_blank and not any(places)
        distinct = [cell for cell in reversed(places) if not self.is_missing(cell)]
        joined = "\n".join([*distinct, ""])
        self.count += len(distinct)
        is_plain = joined.count("\n") == len(distinct) and _PLAIN_NUMBERS.fullmatch(joined)
        are_integers = _PLAIN_INTEGERS.fullmatch(joined)
        # Plain numbers are read one by one only until a decimal comma is ruled out.
        while is_plain and not are_integers and distinct and not self.failures[","]:
            cell = distinct.pop()
            self._read_every_way(cell, places[cell])
        if is_plain:
            self.fractions |= {"."} if "." in joined else set()
            for name in ("DMY", "MDY", *[","] * ("." in joined)):
                self.failures[name] += len(distinct)
            return
        self.is_plain = False
        self.has_percents = self.has_percents or "%" in joined
        self.has_codes = self.has_codes or any(map(is_code, distinct))
        for cell in distinct:
            self._read_every_way(cell, places[cell])

    def _read_every_way(self, cell: str, line: int) -> None:
        readings: dict[str, Any] = dict.fromkeys(_READERS)
        if cell[4:5] == "-" and kind_of(cell) in ("stamp", "month"):
            readings["DMY"] = readings["MDY"] = cell
        else:
            for pair in (".,", ("DMY", "MDY")):
                readings |= {name: _READERS[name](cell) for name in pair}
                if any(reading is not None for reading in readings.values()):
                    break
        for name, reading in readings.items():
            if reading is None:
                self.failures[name] += 1
                self.strays[name] = min(self.strays.get(name, (line, cell)), (line, cell))
            elif readings[_RIVALS[name]] not in (None, reading):
                self.doubts.setdefault(name, (line, cell))
            if isinstance(reading, float):
                self.fractions.add(name)

    def best_readers(self) -> list[str]:
        """Those that read the most cells, if that is nearly all; none for text."""
        excluded = {
            _RIVALS.get(choice or "") for choice in (self.options.decimal, self.options.dates)
        }
        excluded |= set(".,") if self.has_codes and not self.fractions else set()
        failures = {name: count for name, count in self.failures.items() if name not in excluded}
        fewest = min(failures.values())
        if fewest > max(_MOST_STRAYS * self.count, self.count > 2):
            return []
        return [name for name, count in failures.items() if count == fewest]


def choose_reader(column: Column, name: str, settled: set[str], delimiter: str) -> str | None:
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
    raise DataError(
        f"{cell} in {name}, line {line}, could be {first} or {second}. Give one of those options."
    )


def converter(column: Column, reader: str | None) -> tuple[str, Callable[[str], Any]]:
    """The SQL type of a column, and what to store for each cell. A stray word is kept as it is."""
    missing = column.options.missing
    if reader is None:
        return (
            "TEXT",
            lambda cell: None if cell.lower() in _MISSING_TEXT or cell in missing else cell,
        )
    read = _READERS[reader]
    if reader in ".,":
        kind = "REAL" if reader in column.fractions or not column.count else "INTEGER"
        read = (float if kind == "REAL" else int) if column.is_plain and reader == "." else read
    else:
        kind = "TEXT"
    sentinels = {read_number(text, ".") for text in missing} - {None}

    def convert(cell: str) -> Any:
        if column.is_missing(cell):
            return None
        value = cell if kind == "TEXT" and cell[4:5] == "-" and kind_of(cell) else read(cell)
        return cell if value is None else None if value in sentinels else value

    return kind, convert
