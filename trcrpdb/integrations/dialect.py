"""The SQLAlchemy dialect, for URLs such as trcrpdb:///file.db?seed=1."""

from importlib import import_module
from typing import Any
from weakref import WeakSet

from sqlalchemy import pool
from sqlalchemy.dialects.sqlite.base import SQLiteDialect
from sqlalchemy.engine import URL
from sqlalchemy.exc import ArgumentError

_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_OPTIONS: dict[str, Any] = {
    "seed": int,
    "threads": int,
    "readonly": lambda text: _FLAGS[text.lower()],
    "scheduler": str,
}


class Dialect(SQLiteDialect):
    """SQLite's SQL and reflection, over our connection."""

    driver = "trcrpdb"
    supports_statement_cache = True

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._autocommitting: WeakSet[Any] = WeakSet()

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
            "?seed=0&threads=2&readonly=true&scheduler=tcp://host:8786."
        )

    def _get_server_version_info(self, connection: Any) -> tuple[int, ...]:
        return self.import_dbapi().sqlite_version_info

    def do_begin(self, connection: Any) -> None:
        if (
            connection.dbapi_connection not in self._autocommitting
            and not connection.in_transaction
        ):
            connection.execute("BEGIN")

    def get_isolation_level_values(self, connection: Any) -> list[Any]:
        return [*super().get_isolation_level_values(connection), "AUTOCOMMIT"]

    def set_isolation_level(self, connection: Any, level: Any) -> None:
        connection = getattr(connection, "dbapi_connection", connection)
        if level == "AUTOCOMMIT":
            self._autocommitting.add(connection)
        else:
            self._autocommitting.discard(connection)
            super().set_isolation_level(connection, level)

    def detect_autocommit_setting(self, connection: Any) -> bool:
        return getattr(connection, "dbapi_connection", connection) in self._autocommitting

    def is_disconnect(self, error: Exception, connection: Any, cursor: Any) -> bool:
        return str(error).startswith("The connection is closed")
