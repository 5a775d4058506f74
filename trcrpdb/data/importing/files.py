"""A file as a table. One pass settles what each column holds, and a second streams the rows."""

import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import apsw

from ...errors import ProgrammingError
from ...names import resolve
from ..loading import BATCH_CELLS
from ..tables import create_table, insert_rows
from .columns import Column, choose_reader, converter
from .options import Options
from .parquet import read_parquet
from .reshaping import Table, reshaped
from .sheet import Sheet, distinct_names
from .text import TextFile, opened


def import_file(db: apsw.Connection, name: str, path: str, options: Options) -> list[str]:
    """Make a table; return sentences on whatever was skipped or assumed."""
    if options.decimal not in (None, ".", ","):
        raise ProgrammingError("DECIMAL is '.' or ','.")
    if "\0" in path:
        raise ProgrammingError("A path cannot hold a NUL character.")
    path, notes = os.path.expanduser(path), list[str]()
    with opened(path) as file:
        is_parquet = file.read(4) == b"PAR1"
    table = reshaped(
        read_parquet(path, options) if is_parquet else _delimited(path, options, notes), options
    )
    create_table(db, name, table.columns)
    insert_rows(db, name, [column for column, _ in table.columns], table.rows)
    return notes


def _batches(sheet: Sheet) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
    """Some rows' lines, and their cells by column."""
    rows = sheet.rows()
    while batch := list(itertools.islice(rows, BATCH_CELLS // len(sheet.header) + 1)):
        lines, records = zip(*batch, strict=True)
        yield lines, list(zip(*records, strict=True))


def _delimited(path: str, options: Options, notes: list[str]) -> Table:
    file = TextFile(path, options, notes)
    sheet = Sheet(file, options)
    columns = [Column(options) for _ in sheet.header]
    for lines, cells in _batches(sheet):
        for column, own in zip(columns, cells, strict=True):
            column.survey(own, lines)
    notes += sheet.notes()
    places = [
        place for place, name in enumerate(sheet.header) if name or not columns[place].is_blank
    ]
    names = distinct_names(sheet.header, places, notes if options.header != 0 else [])
    as_text = {resolve(name, names, "column", path) for name in options.text}
    settled = {readers[0] for column in columns if len(readers := column.best_readers()) == 1}

    kinds, converters = [], []
    for place, name in zip(places, names, strict=True):
        column = columns[place]
        reader = None if name in as_text else choose_reader(column, name, settled, file.delimiter)
        if reader and reader in column.strays:
            line, cell = column.strays[reader]
            notes.append(
                f"{name} has {cell!r:.40} on line {line}, unlike its other cells, and keeps it as "
                "text. MISSING (...) or SKIP n would leave it out."
            )
        if reader and column.has_percents:
            notes.append(f"The percent signs of {name} were dropped, so 5% is 5.")
        kind, convert = converter(column, reader)
        if kind == "INTEGER" and name.lower() == "date":
            notes.append(
                f"{name} holds numbers. If they are a spreadsheet's, date('1899-12-30', {name} || "
                "' days') gives the dates."
            )
        kinds.append(kind)
        converters.append(convert)

    def rows() -> Iterator[Sequence[Any]]:
        for _, cells in _batches(sheet):
            converted = []
            for place, convert in zip(places, converters, strict=True):
                values = {cell: convert(cell) for cell in set(cells[place])}
                converted.append(map(values.__getitem__, cells[place]))
            yield from zip(*converted, strict=True)

    return Table(list(zip(names, kinds, strict=True)), rows())
