"""The nightly job: pull new rows, refresh a population, and write a result back."""

import datetime
import hashlib
from typing import TYPE_CHECKING, Any, NamedTuple

import apsw

from ..data.loading import load
from ..data.tables import column_names, table_exists
from ..dbapi.connection import Connection
from ..errors import ProgrammingError
from ..names import fold, quote, resolve
from ..statements.sql_errors import translated
from ..store import catalog

if TYPE_CHECKING:
    from .warehouse import Warehouse

_TIME_COLUMNS = ("time", "cutoff", "first_time", "last_time")


class SyncReport(NamedTuple):
    """What `sync` did."""

    pulled: int  # the rows that were read, or 0 if none was new or changed
    analyzed: bool
    pushed: int  # the rows that were written, or 0 if the warehouse had them already


def sync(
    db: Connection,
    warehouse: Any,
    *,
    pull: str,
    population: str,
    push: str,
    into: str,
    key: str | None = None,
    table: str | None = None,
    schema: str = "",
    analyze: str = "",
) -> SyncReport:
    """Bring a population up to date with a warehouse, and the warehouse with its forecasts.

    `warehouse` is a SQLAlchemy URL or engine. The rows of its query `pull` are kept in `table`;
    with a `key` that only grows, earlier rows are not read again. The population is created with
    the clauses in `schema`, and if its rows have changed is analysed with the options in `analyze`.
    The rows of our query `push` then replace those of the warehouse's table `into`.
    """
    from .warehouse import Warehouse

    if db.in_transaction:
        raise ProgrammingError("sync is a transaction of its own. Commit or roll back first.")
    remote, local = Warehouse(warehouse), db._session.db
    table, name = table or f"{population}_rows", quote(population)

    def work() -> SyncReport:
        pulled = _pull(local, remote, pull, table, key)
        db.execute(f"CREATE POPULATION IF NOT EXISTS {name} FOR {quote(table)} ({schema}\n)")
        entry = catalog.require(local, population)
        analyzed = pulled is not None or not catalog.progress_of(local, entry)[0]
        if analyzed:
            db.execute(f"ANALYZE POPULATION {name} {analyze}")
        names, examples, rows = _result(db, remote, push, entry)
        # Whatever could stop our own commit, such as a lock or a full disk, is met now.
        local.cache_flush()
        return SyncReport(pulled or 0, analyzed, remote.write(into, names, examples, rows))

    db.execute("BEGIN IMMEDIATE")
    try:
        with translated(local):
            report = remote.session(work)
        if report.analyzed:
            db.commit()
    finally:
        db.rollback()  # If nothing was new, that leaves the file the same to the byte.
    return report


def _pull(
    db: apsw.Connection, remote: "Warehouse", query: str, table: str, key: str | None
) -> int | None:
    """How many rows were read, or None if the table is as it was.

    Rows at the latest key are read again, since that period may have been unfinished.
    """
    latest = least = None
    if key:
        key, example = remote.first_value(query, key)
        if table_exists(db, table) and example is not None:
            latest, least = _latest(db, table, key, example)
    tail, values = ("1", ()) if latest is None else (f"{quote(str(key))} = ?", (latest,))
    before, kept = None, 0
    if table_exists(db, table):
        before = _digest(db, table, tail, values)
        db.execute(f"DELETE FROM {quote(table)} WHERE {tail}", values)
        kept = _count(db, table)
    with remote.read(query, key, least) as batches:
        load(db, batches, table, "append" if kept else "replace")
    pulled = _count(db, table) - kept
    is_same = before == (pulled, _digest(db, table, tail, values)[1])
    return None if is_same else pulled


def _latest(db: apsw.Connection, table: str, key: str, example: Any) -> tuple[Any, Any]:
    """The greatest key, as we hold it and as the warehouse does."""
    from .column_types import like

    column = quote(resolve(key, column_names(db, table), "column", table))
    # Times with offsets are not in order as text.
    order = f"julianday({column}) DESC, " * isinstance(example, datetime.datetime)
    sql = f"SELECT {column} FROM {quote(table)} ORDER BY {order}{column} DESC LIMIT 1"
    latest = db.execute(sql).get
    return latest, like(latest, example)


def _count(db: apsw.Connection, table: str) -> int:
    return db.execute(f"SELECT count(*) FROM {quote(table)}").get


def _digest(
    db: apsw.Connection, table: str, where: str, values: tuple[Any, ...]
) -> tuple[int, int]:
    """How many rows meet a condition, and a hash of them that does not depend on their order."""

    def hashed(cells: Any) -> int:
        return int.from_bytes(hashlib.blake2b(repr(cells).encode(), digest_size=16).digest())

    count, total = 0, hashed(column_names(db, table))
    for row in db.execute(f"SELECT * FROM {quote(table)} WHERE {where}", values):
        count, total = count + 1, total + hashed(row)
    return count, total


def _result(
    db: Connection, remote: "Warehouse", query: str, entry: catalog.Entry
) -> tuple[list[str], list[Any], list[Any]]:
    """Its names, an example of each column, and its rows. Times and keys keep their types."""
    from ..statements.definition import definition_of
    from .column_types import example_of

    cursor, layout = db.execute(query), definition_of(entry).layout
    if cursor.description is None:
        raise ProgrammingError("The statement to push gives no rows. Write a FORECAST or a SELECT.")
    names, rows = [column[0] for column in cursor.description], cursor.fetchall()
    sources = {fold(name): name for name in (*layout.keys, layout.time) if name}
    sources |= dict.fromkeys(_TIME_COLUMNS, layout.time) if layout.time else {}
    examples = []
    for place, name in enumerate(names):
        example = remote.examples.get(fold(sources.get(fold(name), "")))
        examples.append(example_of([row[place] for row in rows]) if example is None else example)
    return names, examples, rows
