"""Looking at the user's tables, and writing new ones."""

from collections.abc import Iterable, Sequence
from typing import Any

import apsw

from ..errors import ProgrammingError
from ..names import fold, quote, resolve


def table_names(db: apsw.Connection) -> list[str]:
    """The user's tables and views, in every attached database."""
    names = [name for (name,) in db.execute("SELECT name FROM pragma_table_list")]
    return [name for name in names if not fold(name).startswith(("sqlite_", "trcrp_"))]


def table_exists(db: apsw.Connection, name: str) -> bool:
    return bool(db.execute("SELECT 1 FROM pragma_table_list(?)", (name,)).fetchall())


def column_names(db: apsw.Connection, table: str) -> list[str]:
    """The columns that SELECT * gives."""
    sql = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1"
    return [name for (name,) in db.execute(sql, (table,))]


def create_table(db: apsw.Connection, table: str, columns: Sequence[tuple[str, str]]) -> None:
    """Make a table from (name, SQL type) pairs."""
    if fold(table).startswith("trcrp_"):
        raise ProgrammingError("Table names that begin with trcrp_ are reserved. Choose another.")
    definitions = ", ".join(f"{quote(name)} {kind}" for name, kind in columns)
    db.execute(f"CREATE TABLE {quote(table)} ({definitions})")


def insert_rows(
    db: apsw.Connection, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    known = column_names(db, table)
    names = ", ".join(quote(resolve(name, known, "column", table)) for name in columns)
    marks = ", ".join("?" * len(columns))
    db.executemany(f"INSERT INTO {quote(table)} ({names}) VALUES ({marks})", rows)
