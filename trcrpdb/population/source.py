"""Reading a population's table or view."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import apsw

from ..data.holidays import read_holidays
from ..data.layout import Layout
from ..data.spool import Key, Spool
from ..data.tables import column_names
from ..errors import ProgrammingError
from ..names import fold, quote
from ..session import Session
from ..store.transactions import ChangeStamp, change_stamp
from .appended import KeptRows, kept_rows, with_appended
from .definition import Definition


class PartitionRows(Protocol):
    """Rows that begin with a layout's columns."""

    keys: list[Key]

    def rows(self, key: Key) -> list[Any]: ...


class SourceStamp(NamedTuple):
    database: ChangeStamp
    swaps: int


class _WholeTable:
    """One partition needs no sorting out, so it is not copied, and is read when it is asked for."""

    def __init__(self, read: Callable[[], Iterable[Any]]) -> None:
        self.keys: list[Key] = [()]
        self._read = read

    def rows(self, key: Key) -> list[Any]:
        return list(self._read())


def open_rows(
    db: apsw.Connection, layout: Layout, population: str, more: Sequence[str] = ()
) -> PartitionRows:
    """The layout's columns, and then some more."""
    read = partial(_read, db, layout, population, more)
    return Spool(layout, read()) if layout.partition else _WholeTable(read)


def reopen_rows(
    session: Session,
    layout: Layout,
    population: str,
    stamp: SourceStamp | None,
    old: KeptRows | None,
) -> tuple[PartitionRows, KeptRows | None]:
    """Like `open_rows`, but reads only what is new since `old`. Also gives the next `old`."""
    source = open_rows(session.db, layout, population)
    if layout.partition or not stamp:
        return source, None
    rows = (old and with_appended(session, layout, old, stamp.database)) or source.rows(())
    waiting = [rows]  # They are handed over once, so that a table too large to keep is let go.
    whole = _WholeTable(lambda: waiting.pop() if waiting else source.rows(()))
    return whole, kept_rows(session, layout, rows, stamp.database)


def _read(
    db: apsw.Connection, layout: Layout, population: str, more: Sequence[str]
) -> Iterable[Any]:
    require_columns(db, layout, population)
    names = ", ".join(map(quote, (*layout.columns, *more)))
    # An index would change the order of the rows, which is time when there is no time column.
    return db.execute(f"SELECT {names} FROM {quote(layout.source)} NOT INDEXED")


def with_holiday_rows(db: apsw.Connection, definition: Definition) -> Definition:
    """With the table of HOLIDAYS FROM as it now stands, since its edits count at once too."""
    if not (table := definition.holiday_table):
        return definition
    return replace(definition, holiday_rows=read_holidays(db, table, definition.layout.keys))


def require_columns(db: apsw.Connection, layout: Layout, population: str) -> None:
    present = {fold(name) for name in column_names(db, layout.source)}
    if not present:
        raise ProgrammingError(
            f"{population} is defined on {layout.source}, which has been dropped or renamed. "
            f"Restore it, or DROP POPULATION {population}."
        )
    for column in layout.columns:
        if fold(column) not in present:
            raise ProgrammingError(
                f"{population} uses the column {column} of {layout.source}, which has been dropped "
                "or renamed. Restore it, or ALTER the population, or create it again."
            )


def source_stamp(session: Session, source: str) -> SourceStamp | None:
    """A value that differs once a source's rows may have changed, or None if that is not known."""
    db = session.db
    homes = db.execute("SELECT schema, type FROM pragma_table_list(?)", (source,)).fetchall()
    if {kind for _, kind in homes} != {"table"}:
        return None  # A view may depend on the clock, and a virtual table on anything.
    if db.execute("SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden = 2", (source,)).fetchall():
        return None  # A column is computed as it is read, by functions that can be redefined.
    if session.is_borrowed and (homes != [("main", "table")] or _is_deserialized(db)):
        return None  # Its database may have been replaced, and we would not have heard.
    stamp = change_stamp(db)
    return stamp and SourceStamp(stamp, session.swaps)


def _is_deserialized(db: apsw.Connection) -> bool:
    return (db.vfsname("main") or "").startswith("memdb")
