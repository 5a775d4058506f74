"""Bringing our table up to date with the warehouse's query.

Each way returns how many rows were pulled, or None if the table is as it was.
"""

import hashlib
import itertools
from contextlib import closing
from dataclasses import replace
from typing import Any

import apsw

from ..data.layout import Layout
from ..data.loading import Batches, as_rows_of, load
from ..data.spool import Spool
from ..data.tables import (
    affinity,
    column_names,
    column_types,
    create_table,
    insert_rows,
    row_identity,
    table_exists,
)
from ..names import quote, resolve
from ..warning import warn
from .comparing import compare
from .merging import Merger
from .rows import Shape
from .warehouse import Warehouse


def replace_rows(db: apsw.Connection, remote: Warehouse, query: str, table: str) -> int | None:
    """All of the query's rows take the place of ours, unless there are none."""
    with remote.read(query) as source:
        batches = iter(source.batches)
        if (first := next(batches, None)) is None:
            return None
        before = _digest(db, table) if table_exists(db, table) else None
        load(db, source._replace(batches=itertools.chain([first], batches)), table, "replace")
    after = _digest(db, table)
    return None if after == before else after[0]


def _digest(db: apsw.Connection, table: str) -> tuple[int, int]:
    """The number of rows, and a hash of them that does not depend on their order."""

    def hashed(cells: Any) -> int:
        return int.from_bytes(hashlib.blake2b(repr(cells).encode(), digest_size=16).digest())

    count, total = 0, hashed(column_names(db, table))
    for row in db.execute(f"SELECT * FROM {quote(table)}"):
        count, total = count + 1, total + hashed(row)
    return count, total


def extend_rows(
    db: apsw.Connection, remote: Warehouse, query: str, table: str, shape: Shape
) -> int | None:
    """Read the periods in which there may be news, and merge their rows with ours."""
    known = column_names(db, table)
    columns = ", ".join(quote(resolve(name, known, "column", table)) for name in shape.names)
    seen = compare(db, remote, query, table, shape)
    if seen.undated:
        warn(
            f"The query to pull has no {shape.time} in {seen.undated:,} of its rows, which were "
            "not read. Give them one, or leave them out of the query."
        )
    if seen.their_latest is None:
        return None
    by_series = Layout(table, None, None, tuple(shape.series), (), partition=tuple(shape.series))
    with closing(apsw.Connection("")) as stage:  # a temporary file
        types = [(name, affinity(kind)) for name, kind in column_types(db, table).items()]
        create_table(stage, "pulled", types)
        with remote.read(query, seen.wanted) as source:
            count = _stage(db, table, source, stage)
        if count < seen.expected:  # It may be being loaded, so its totals show nothing any more.
            seen = replace(seen, settled=set(), covered=set(), keeps_start=False)
            with remote.read(query) as source:
                _stage(db, table, source, stage)
        theirs = Spool(by_series, stage.execute(f"SELECT {columns} FROM pulled"))
    identity = ", ".join(map(quote, row_identity(db, table)))
    ours = Spool(by_series, db.execute(f"SELECT {columns}, {identity} FROM {quote(table)}"))
    merger = Merger(shape, shape.reader(shape.time, remote.kinds), seen)
    return _merge(db, table, merger, ours, theirs)


def _stage(db: apsw.Connection, table: str, source: Batches, stage: apsw.Connection) -> int:
    """In a table like ours, the rows take the form in which they would be stored. Count them."""
    names = [name for name, _ in source.columns]
    with stage:
        stage.execute("DELETE FROM pulled")
        for rows in as_rows_of(db, table, names, source.batches):
            insert_rows(stage, "pulled", names, rows)
    return stage.execute("SELECT count(*) FROM pulled").get


def _merge(
    db: apsw.Connection, table: str, merger: Merger, ours: Spool, theirs: Spool
) -> int | None:
    names, identity = merger.shape.names, row_identity(db, table)
    delete = f"DELETE FROM {quote(table)} WHERE " + " AND ".join(
        f"{quote(c)} = ?" for c in identity
    )
    is_changed = False
    for series in dict.fromkeys([*ours.keys, *theirs.keys]):
        if changes := list(merger.changes(ours.rows(series), theirs.rows(series))):
            db.executemany(delete, [row[len(names) :] for old, _ in changes for row in old])
            insert_rows(db, table, names, [row for _, new in changes for row in new])
            is_changed = True
    merger.warn(table)
    return merger.pulled if is_changed else None
