"""Forecast, impute and cluster multivariate time series in SQLite.

The public interface is exactly the names in `__all__`; the submodules are private.
"""

import apsw as _apsw

from .dbapi.connection import Connection, connect
from .dbapi.cursor import Cursor
from .dbapi.types import (
    BINARY,
    DATETIME,
    NUMBER,
    ROWID,
    STRING,
    Binary,
    Date,
    DateFromTicks,
    Time,
    TimeFromTicks,
    Timestamp,
    TimestampFromTicks,
)
from .errors import (
    DatabaseError,
    DataError,
    Error,
    IntegrityError,
    InterfaceError,
    InternalError,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
    Warning,
)
from .integrations.nightly import SyncReport, sync

apilevel = "2.0"
threadsafety = 1  # Threads may share the module, but not a connection.
paramstyle = "qmark"
sqlite_version_info = tuple(map(int, _apsw.sqlite_lib_version().split(".")))

__all__ = [
    "BINARY",
    "DATETIME",
    "NUMBER",
    "ROWID",
    "STRING",
    "Binary",
    "Connection",
    "Cursor",
    "DataError",
    "DatabaseError",
    "Date",
    "DateFromTicks",
    "Error",
    "IntegrityError",
    "InterfaceError",
    "InternalError",
    "NotSupportedError",
    "OperationalError",
    "ProgrammingError",
    "SyncReport",
    "Time",
    "TimeFromTicks",
    "Timestamp",
    "TimestampFromTicks",
    "Warning",
    "apilevel",
    "connect",
    "paramstyle",
    "sqlite_version_info",
    "sync",
    "threadsafety",
]
