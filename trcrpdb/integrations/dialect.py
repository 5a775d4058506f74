"""The SQLAlchemy dialect, for URLs such as trcrpdb:///file.db?seed=1."""

import math
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from sqlalchemy import pool
from sqlalchemy.dialects.sqlite.base import SQLiteDialect, SQLiteExecutionContext
from sqlalchemy.engine import URL
from sqlalchemy.exc import ArgumentError

from ..data.cells import as_number
from ..data.whole_numbers import fits_64_bits
from ..engine.sql import WRITES, verb_of
from ..language.script import Source
from ..session import Session
from ..warning import warn

_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_OPTIONS: dict[str, Any] = {
    "seed": int,
    "threads": int,
    "readonly": lambda text: _FLAGS[text.lower()],
    "scheduler": str,
    "timeout": float,
}
_OPENING = WRITES | {"ALTER", "CREATE", "DROP", "INITIALIZE", "REINDEX", "SAVEPOINT"}
_AUTOMATIC = "trcrpdb_automatic"


class _Context(SQLiteExecutionContext):
    def create_cursor(self) -> Any:
        """Note a transaction that is about to begin unasked. pandas never commits such a one."""
        connection = self.root_connection
        connection.info[_AUTOMATIC] = not connection.in_transaction()
        return super().create_cursor()


class Dialect(SQLiteDialect):
    """SQLite's SQL and reflection, over our connection."""

    driver = "trcrpdb"
    supports_statement_cache = True
    execution_ctx_cls = _Context

    @classmethod
    def import_dbapi(cls) -> Any:
        return import_module("trcrpdb")

    @classmethod
    def get_pool_class(cls, url: URL) -> type[pool.Pool]:
        """A database in memory lasts only as long as its one connection."""
        return pool.StaticPool if url.database in (None, "", ":memory:") else pool.QueuePool

    def create_connect_args(self, url: URL) -> tuple[list[str], dict[str, Any]]:
        try:
            if not (url.host or url.username or url.port):
                options = {name: _OPTIONS[name](text) for name, text in url.query.items()}
                return [url.database or ":memory:"], options
        except (KeyError, ValueError, TypeError, AttributeError):
            pass
        raise ArgumentError(
            "Write trcrpdb:///relative.db or trcrpdb:////absolute.db, and after it any of "
            "?seed=0&threads=2&readonly=true&timeout=5&scheduler=tcp://host:8786."
        )

    def _get_server_version_info(self, connection: Any) -> tuple[int, ...]:
        return self.import_dbapi().sqlite_version_info

    def connect(self, *arguments: Any, **options: Any) -> Any:
        """Two of `sqlite3`'s options are taken too. Our connections never check their thread."""
        options.pop("check_same_thread", None)
        seconds = options.pop("timeout", None)
        connection = super().connect(*arguments, **options)
        if seconds is not None:
            connection.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")
        return connection

    def on_connect(self) -> Callable[[Any], None]:
        def prepare(connection: Any) -> None:
            # As in sqlite3, a listener may read it and change it.
            connection.isolation_level = getattr(connection, "isolation_level", "")
            connection.create_function("regexp", 2, _regexp, deterministic=True)
            connection.create_function("floor", 1, _floor, deterministic=True)

        return prepare

    def do_begin(self, connection: Any) -> None:
        """BEGIN waits for the first write, since some pragmas and VACUUM must come before it."""
        is_automatic = connection.info.pop(_AUTOMATIC, False)
        connection = _ours(connection)
        if (mode := getattr(connection, "isolation_level", "")) is not None:
            connection._before_statement = partial(_begin_if_writing, _begin_of(mode), is_automatic)

    def do_commit(self, connection: Any) -> None:
        connection.commit()
        _stop_watching(_ours(connection))

    def do_rollback(self, connection: Any) -> None:
        _stop_watching(_ours(connection))
        connection.rollback()

    def get_isolation_level_values(self, connection: Any) -> list[Any]:
        return [*super().get_isolation_level_values(connection), "AUTOCOMMIT"]

    def set_isolation_level(self, connection: Any, level: Any) -> None:
        _ours(connection).isolation_level = None if level == "AUTOCOMMIT" else ""
        if level != "AUTOCOMMIT":
            super().set_isolation_level(connection, level)

    def detect_autocommit_setting(self, connection: Any) -> bool:
        return _ours(connection).isolation_level is None

    def is_disconnect(self, error: Exception, connection: Any, cursor: Any) -> bool:
        return str(error).startswith("The connection is closed")


def _ours(connection: Any) -> Any:
    return getattr(connection, "dbapi_connection", connection)


def _stop_watching(connection: Any) -> None:
    connection._before_statement = None
    if session := connection._open_session:
        session.began_unasked = False


def _begin_of(mode: str) -> str:
    if mode.upper() not in ("", "DEFERRED", "IMMEDIATE", "EXCLUSIVE"):
        raise ArgumentError("isolation_level is None, '', DEFERRED, IMMEDIATE or EXCLUSIVE.")
    return f"BEGIN {mode}"


def _begin_if_writing(begin: str, is_automatic: bool, session: Session, source: Source) -> None:
    if not session.db.in_transaction:
        verb = verb_of(source)
        is_opening = verb in _OPENING or (verb == "ANALYZE" and not is_automatic)
        session.began_unasked = is_opening and is_automatic
        if is_opening:
            session.db.execute(begin)
    elif source.keys[0] == "PRAGMA" and "FOREIGN_KEYS" in source.keys[:-1]:
        warn("PRAGMA foreign_keys changes nothing once a transaction has written. Commit first.")


def _regexp(pattern: str | None, text: str | None) -> bool | None:
    return None if pattern is None or text is None else bool(re.search(pattern, text))


def _floor(cell: Any) -> int | float | None:
    """An integer, as in SQLAlchemy's sqlite dialect, wherever one can hold it."""
    number = cell if type(cell) is int else as_number(cell)
    if number is None or math.isinf(number) or not fits_64_bits(whole := math.floor(number)):
        return number
    return whole
