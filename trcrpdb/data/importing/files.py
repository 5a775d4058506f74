"""A file as a table. One pass settles what each column holds, and a second streams the rows.

Between the two, the cells wait in a temporary file, which is quicker than parsing them again.
"""

import itertools
import marshal
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

import apsw

from ...errors import OperationalError, ProgrammingError
from ...faults import because
from ...names import resolve
from ..loading import BATCH_CELLS, Batch, Batches, load
from .columns import ColumnEvidence, choose_reader, converter
from .json_tables import JsonTable
from .kinds import FileKind, kind_of_file
from .numbers import is_period
from .options import ImportOptions
from .parquet import read_parquet
from .reshaping import reshaped
from .sheet import Sheet, distinct_names
from .text import TextFile
from .time_notes import time_notes

_BYTES_IN_MEMORY = 1 << 23
_FOR_TEXT = ("encoding", "delimiter", "header", "skip", "decimal", "dates", "text")


def import_file(db: apsw.Connection, name: str, path: str, options: ImportOptions) -> list[str]:
    """Make a table; return sentences on whatever was skipped or assumed."""
    if options.decimal not in (None, ".", ","):
        raise ProgrammingError("DECIMAL is '.' or ','.")
    if "\0" in path:
        raise ProgrammingError("A path cannot hold a NUL character.")
    path, notes = os.path.expanduser(path), list[str]()
    kind = kind_of_file(path, options)
    _check_options(path, kind, options)
    try:
        with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as spool:
            if kind is FileKind.PARQUET:
                table = read_parquet(path, options)
                notes += _unused_by_parquet(options)
            else:
                table = _typed(_sheet(path, kind, options, notes), path, options, notes, spool)
            load(db, reshaped(table, options), name, "fail")
    except OSError as error:
        raise OperationalError(
            f"Cannot use a temporary file: {error.strerror}. Set TMPDIR to a folder with room."
        ) from None
    return notes + time_notes(db, name)


def _check_options(path: str, kind: FileKind, options: ImportOptions) -> None:
    if options.sheet is not None and kind not in (FileKind.WORKBOOK, FileKind.JSON):
        error = ProgrammingError(f"{path} is not a workbook, and has no sheets. Leave SHEET out.")
        raise because(error, "option", sheet=None)
    if options.header is not None and kind is FileKind.JSON:
        error = ProgrammingError(f"{path} is JSON, which has no header line. Leave HEADER out.")
        raise because(error, "option", header=None)


def _unused_by_parquet(options: ImportOptions) -> list[str]:
    plain = ImportOptions()
    unused = [one.upper() for one in _FOR_TEXT if getattr(options, one) != getattr(plain, one)]
    note = f"Parquet has its own columns and types, so this had no effect: {', '.join(unused)}."
    return [note] if unused else []


def _sheet(
    path: str, kind: FileKind, options: ImportOptions, notes: list[str]
) -> Sheet | JsonTable:
    if kind is FileKind.JSON:
        return JsonTable(path, options, notes)
    if kind is FileKind.WORKBOOK:
        from .workbook import WorkbookSheet  # Other files need not wait for calamine to load.

        return Sheet(WorkbookSheet(path, options, notes), options)
    return Sheet(TextFile(path, options, notes), options)


def _batches(sheet: Sheet | JsonTable) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
    """Some rows' lines, and their cells by column."""
    rows, width = sheet.rows(), len(sheet.header)
    while True:
        # A list kept for each row would have the garbage collector take longer than the reading.
        lines, flat = list[int](), list[str]()
        for line, cells in itertools.islice(rows, BATCH_CELLS // width + 1):
            lines.append(line)
            flat += cells
        if not lines:
            return
        yield lines, [flat[place::width] for place in range(width)]


def _doubts(column: ColumnEvidence, name: str, reader: str | None) -> Iterator[str]:
    """Sentences on what was assumed in reading a column."""
    if column.lacks_years:
        yield f"{name} has days with no year, and is kept as text. Add the year to make them dates."
    if not reader:
        return
    if reader in column.strays:
        line, cell = column.strays[reader]
        if not (reader in ("DMY", "MDY") and is_period(cell)):
            yield (
                f"{name} has {cell!r:.40} on line {line}, unlike its other cells, and keeps it as "
                "text. If it means no value, name it in MISSING (...). If its row is a total or a "
                "note, delete that row."
            )
    if column.has_dotted_dates and column.options.dates == "MDY":
        yield (
            f"The dates with dots in {name} were read with the day first, in spite of DATES MDY. "
            "If that is wrong, replace their dots with slashes."
        )
    if column.has_percents:
        yield f"The percent signs of {name} were dropped, so 5% is 5."
    if len(column.currencies) > 1:
        signs = " and ".join(sorted(column.currencies))
        yield f"{name} mixes {signs}. The signs were dropped, and nothing was converted."


def _typed(
    sheet: Sheet | JsonTable, path: str, options: ImportOptions, notes: list[str], spool: IO[bytes]
) -> Batches:
    pointed = replace(options, decimal=".")
    columns = [
        ColumnEvidence(pointed if place in sheet.pointed else options, is_period(name))
        for place, name in enumerate(sheet.header)
    ]
    sizes = []
    for lines, cells in _batches(sheet):
        sizes.append(spool.write(marshal.dumps(cells, 2)))
        for column, own in zip(columns, cells, strict=True):
            column.survey(own, lines)
    notes += sheet.notes()
    places = [
        place for place, name in enumerate(sheet.header) if name or not columns[place].is_blank
    ]
    names = distinct_names(sheet.header, places, notes if options.header != 0 else [])
    as_text = {resolve(name, names, "column", path) for name in options.text}
    # A number that was not text says nothing of how the text is spelled.
    spelled = (column for place, column in enumerate(columns) if place not in sheet.pointed)
    settled = {readers[0] for column in spelled if len(readers := column.best_readers()) == 1}

    kinds, converters, flags = [], [], Counter[str]()
    for place, name in zip(places, names, strict=True):
        column = columns[place]
        reader = None if name in as_text else choose_reader(column, name, settled, sheet.delimiter)
        flags += column.flags if reader else Counter()
        notes += _doubts(column, name, reader) if name not in as_text else ()
        kind, convert = converter(column, reader)
        kinds.append(kind)
        converters.append(convert)
    if flags:
        notes.append(
            f"These flags were taken off their numbers: {', '.join(sorted(flags))}. One with no "
            "number is NULL. TEXT (...) keeps a column as it is written."
        )

    def batches() -> Iterator[Batch]:
        spool.seek(0)
        for size in sizes:
            cells = marshal.loads(spool.read(size))
            yield [convert(cells[p]) for p, convert in zip(places, converters, strict=True)]

    return Batches(list(zip(names, kinds, strict=True)), batches())
