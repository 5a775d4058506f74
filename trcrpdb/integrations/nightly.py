"""The nightly job: pull new rows, refresh a population, and write a result back."""

from typing import Any, NamedTuple

from ..data.tables import has_rows
from ..dbapi.connection import Connection
from ..engine.errors import translated
from ..errors import ProgrammingError
from ..names import quote, resolve
from ..store import catalog


class SyncReport(NamedTuple):
    """What `sync` did."""

    pulled: int  # the rows from the latest period on and earlier ones that changed; 0 for no news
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
    with a `key` that only grows, they extend it and its history stays. The population is created
    with the clauses in `schema`, and if its rows have changed is analysed with the options in
    `analyze`. With none, a long history is not analysed again for a few new rows. The rows of our
    query `push` then replace those of the warehouse's table `into`.
    """
    from .warehouse import Warehouse  # isort: skip (It says if SQLAlchemy is missing.)
    from ..population.definition import definition_of
    from ..population.population import needs_analysis
    from .pulling import extend_rows, replace_rows
    from .pushing import forecast_names, result_of
    from .rows import Shape

    if db.in_transaction:
        raise ProgrammingError("sync is a transaction of its own. Commit or roll back first.")
    remote, local = Warehouse(warehouse), db._session.db
    table, name = table or f"{population}_rows", quote(population)

    def defined() -> catalog.Entry:
        db.execute(f"CREATE POPULATION IF NOT EXISTS {name} FOR {quote(table)} ({schema}\n)")
        return catalog.require(local, population)

    def work() -> tuple[SyncReport, bool]:
        """The report, and whether there is anything to commit."""
        columns = remote.describe(pull)
        order = key and resolve(key, columns, "column", "the query to pull")
        if order and has_rows(local, table):
            layout = definition_of(defined()).layout
            shape = Shape(columns, order, table, layout, forecast_names(push))
            pulled = extend_rows(local, remote, pull, table, shape)
        else:
            pulled = replace_rows(local, remote, pull, table)
        if not has_rows(local, table):
            return SyncReport(0, False, 0), False
        entry = defined()
        has_news = pulled is not None
        analyzed = not catalog.progress_of(local, entry)[0] or (
            has_news and (bool(analyze.strip()) or needs_analysis(db._session, population))
        )
        if analyzed:
            db.execute(f"ANALYZE POPULATION {name} {analyze}")
        names, kinds, rows = result_of(db, remote, push, definition_of(entry).layout)
        # Whatever could stop our own commit, such as a lock or a full disk, is met now.
        local.cache_flush()
        pushed = remote.write(into, names, kinds, rows)
        return SyncReport(pulled or 0, analyzed, pushed), has_news or analyzed

    db.execute("BEGIN IMMEDIATE")
    try:
        with translated(local):
            report, has_written = remote.session(work)
        if has_written:
            db.commit()
    finally:
        db.rollback()  # If nothing was new, that leaves the file the same to the byte.
    return report
