"""CREATE TABLE ... FROM: one pass over a file finds the column types, and a second loads it."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import apsw

from ..errors import DataError, OperationalError
from ..names import fold
from .cells import as_number, is_missing
from .tables import create_table, insert_rows

_INTEGER = re.compile(r"[-+]?[0-9]+")
_LONGEST_INTEGER = 18
_CONVERTERS: dict[str, Callable[[str], Any]] = {
    "INTEGER": lambda cell: None if is_missing(cell) else int(cell),
    "REAL": lambda cell: None if is_missing(cell) else float(cell),
    "TEXT": lambda cell: cell or None,  # NA may be Namibia
}


def import_csv(db: apsw.Connection, table: str, path: str) -> None:
    """Make a table from a UTF-8, comma-separated file with a header."""
    records = _records(path)
    header = next(records, None)
    if header is None:
        raise DataError(f"{path} is empty. It needs a header line at least.")
    if not all(header) or len({fold(name) for name in header}) < len(header):
        raise DataError(
            f"The header of {path} has a blank or repeated name. Name each column once."
        )
    kinds = ["INTEGER"] * len(header)
    for record in records:
        kinds = [_widened(kind, cell) for kind, cell in zip(kinds, record, strict=True)]
    create_table(db, table, list(zip(header, kinds, strict=True)))
    converters = [_CONVERTERS[kind] for kind in kinds]
    records = _records(path)
    next(records)
    rows = ([read(cell) for read, cell in zip(converters, row, strict=True)] for row in records)
    insert_rows(db, table, header, rows)


def _widened(kind: str, cell: str) -> str:
    if kind == "TEXT" or is_missing(cell):
        return kind
    if _INTEGER.fullmatch(cell):
        is_code = (cell[0] == "0" and len(cell) > 1) or len(cell.lstrip("+-")) > _LONGEST_INTEGER
        return "TEXT" if is_code else kind
    return "TEXT" if as_number(cell) is None else "REAL"


def _records(path: str) -> Iterator[list[str]]:
    try:
        with Path(path).expanduser().open(newline="", encoding="utf-8-sig") as file:
            reader, width = csv.reader(file, strict=True), None
            for record in filter(None, reader):
                width = width or len(record)
                if len(record) != width:
                    raise DataError(
                        f"Line {reader.line_num} of {path} has {len(record)} cells, but the header "
                        f"has {width}. Put quotes around any cell that holds a comma."
                    )
                yield [cell.strip() for cell in record]
    except OSError as error:
        raise OperationalError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, csv.Error) as error:
        raise DataError(f"Cannot read {path}: {error}. Save it as a UTF-8 CSV file.") from None
