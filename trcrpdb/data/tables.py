"""Looking at the user's tables, and writing new ones."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import apsw

from ..errors import ProgrammingError
from ..names import fold, quote, resolve


def shown(name: str) -> str:
    """A name for a statement that a message offers, in quotes only if it needs them."""
    is_plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and name.upper() not in apsw.keywords
    return name if is_plain else '"' + name.replace('"', '""') + '"'


def table_names(db: apsw.Connection) -> list[str]:
    """The user's tables and views, in every attached database."""
    names = [name for (name,) in db.execute("SELECT name FROM pragma_table_list")]
    return [name for name in names if not fold(name).startswith(("sqlite_", "trcrp_"))]


def table_exists(db: apsw.Connection, name: str) -> bool:
    return bool(db.execute("SELECT 1 FROM pragma_table_list(?)", (name,)).fetchall())


def column_names(db: apsw.Connection, table: str) -> list[str]:
    """The columns that SELECT * gives."""
    return list(column_types(db, table))


def column_types(db: apsw.Connection, table: str) -> dict[str, str]:
    """The same columns, with their declared types."""
    sql = "SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden != 1"
    return dict(db.execute(sql, (table,)).fetchall())  # type: ignore[arg-type]


@functools.cache
def affinity(sql_type: str) -> str:
    """What SQLite makes of a declared type."""
    for words, kind in (
        ("INT", "INTEGER"),
        ("CHAR|CLOB|TEXT", "TEXT"),
        ("BLOB|^$|^ANY$", "BLOB"),
        ("REAL|FLOA|DOUB", "REAL"),
    ):
        if re.search(words, sql_type.upper()):
            return kind
    return "NUMERIC"


def has_rows(db: apsw.Connection, table: str) -> bool:
    return table_exists(db, table) and bool(db.execute(f"SELECT 1 FROM {quote(table)} LIMIT 1").get)


def row_identity(db: apsw.Connection, table: str) -> list[str]:
    """The columns that tell a table's rows apart."""
    if not db.execute("SELECT wr FROM pragma_table_list(?) LIMIT 1", (table,)).get:
        return ["_rowid_"]
    return [
        name for (name,) in db.execute("SELECT name FROM pragma_table_info(?) WHERE pk", (table,))
    ]


def create_table(db: apsw.Connection, table: str, columns: Sequence[tuple[str, str]]) -> None:
    """Make a table from (name, SQL type) pairs."""
    if fold(table).startswith("trcrp_"):
        raise ProgrammingError("Table names that begin with trcrp_ are reserved. Choose another.")
    definitions = ", ".join(f"{quote(name)} {kind}" for name, kind in columns)
    db.execute(f"CREATE TABLE {quote(table)} ({definitions})")


def retype_column(db: apsw.Connection, table: str, column: str, sql_type: str) -> None:
    """Rebuild a table that `create_table` made, since SQLite cannot alter a column's type."""
    types = column_types(db, table) | {column: sql_type}
    db.execute(f"CREATE TEMP TABLE trcrp_retyped AS SELECT * FROM {quote(table)}")
    db.execute(f"DROP TABLE {quote(table)}")
    create_table(db, table, list(types.items()))
    db.execute(f"INSERT INTO {quote(table)} SELECT * FROM trcrp_retyped; DROP TABLE trcrp_retyped")


def insert_rows(
    db: apsw.Connection, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    known = column_names(db, table)
    names = ", ".join(quote(resolve(name, known, "column", table)) for name in columns)
    marks = ", ".join("?" * len(columns))
    db.executemany(f"INSERT INTO {quote(table)} ({names}) VALUES ({marks})", rows)
