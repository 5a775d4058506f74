"""Connections."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from types import TracebackType
from typing import Any, Self

import apsw

from .. import errors
from ..data.frames import batches_of
from ..data.loading import load
from ..engine.dispatch import execute_text
from ..engine.errors import translated
from ..engine.functions import register_functions
from ..engine.query_tables import register_rows
from ..errors import ProgrammingError
from ..language.parameters import Parameters
from ..language.script import Source, split
from ..session import Session
from ..store.transactions import atomic, begin, keep, undo
from ..workers.base import Workers
from ..workers.threads import Threads
from . import callbacks
from .cursor import Cursor

_BUSY_MILLISECONDS = 5000
_SAVEPOINT = next(split("SAVEPOINT trcrp"))


def connect(
    path: str | os.PathLike[str] | apsw.Connection = ":memory:",
    *,
    seed: int = 0,
    threads: int | None = None,
    readonly: bool = False,
    scheduler: Any = None,
) -> "Connection":
    """Open a database file, or use an apsw connection that stays yours to close.

    `seed` is the default for new populations. `threads` defaults to every core. With a
    `scheduler`, a Dask address or client, chains run on that cluster instead.
    """
    for name, value, least in (
        ("seed", seed, 0),
        ("threads", 1 if threads is None else threads, 1),
    ):
        if not hasattr(value, "__index__") or value < least:
            raise ProgrammingError(
                f"{name} must be a whole number of {least} or more, not {value!r}."
            )
    is_borrowed = isinstance(path, apsw.Connection)
    with translated(), ExitStack() as stack:
        workers = stack.enter_context(closing(_workers(threads, scheduler)))
        db = path if isinstance(path, apsw.Connection) else _open(path, readonly)
        session = Session(db, int(seed), workers, execute_text, is_borrowed)
        register_rows(session)
        register_functions(session)
        stack.pop_all()
    return Connection(session)


def _open(path: str | os.PathLike[str], readonly: bool) -> apsw.Connection:
    if not isinstance(path, str | os.PathLike):
        raise ProgrammingError(f"connect takes a path or an apsw.Connection, not {path!r:.60}.")
    mode = (
        apsw.SQLITE_OPEN_READONLY
        if readonly
        else apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE
    )
    db = apsw.Connection(os.path.expanduser(path), flags=mode | apsw.SQLITE_OPEN_URI)
    db.set_busy_timeout(_BUSY_MILLISECONDS)
    # Otherwise a mistyped "column" is quietly read as a string.
    db.config(apsw.SQLITE_DBCONFIG_DQS_DML, 0)
    return db


def _workers(threads: int | None, scheduler: Any) -> Workers:
    if scheduler is None:
        return Threads(threads and int(threads))
    from ..workers.cluster import Cluster

    return Cluster(scheduler)


class Connection:
    """Made by `connect`. Each statement commits on its own unless a transaction is open."""

    Warning, Error, InterfaceError = errors.Warning, errors.Error, errors.InterfaceError
    DatabaseError, DataError = errors.DatabaseError, errors.DataError
    OperationalError, IntegrityError = errors.OperationalError, errors.IntegrityError
    InternalError, ProgrammingError = errors.InternalError, errors.ProgrammingError
    NotSupportedError = errors.NotSupportedError

    def __init__(self, session: Session) -> None:
        self._open_session: Session | None = session
        self._blocks: list[bool] = []  # for each open `with`, whether it is within a transaction
        self._before_statement: Callable[[Session, Source], None] | None = None

    def __del__(self) -> None:
        """The virtual tables lead back to the file, which would stay locked until collected."""
        if self._open_session and not self._open_session.is_borrowed:
            with suppress(apsw.Error):
                self._open_session.db.close(force=True)

    @property
    def _session(self) -> Session:
        if self._open_session is None:
            raise ProgrammingError("The connection is closed. Connect again.")
        return self._open_session

    def _announce(self, source: Source) -> None:
        """The SQLAlchemy dialect begins its transaction when it sees a write coming."""
        if self._before_statement:
            self._before_statement(self._session, source)

    @property
    def in_transaction(self) -> bool:
        with translated():
            return self._session.db.in_transaction

    def cursor(self) -> Cursor:
        return Cursor(self, lambda: self._session)

    def execute(self, statement: str, parameters: Parameters = ()) -> Cursor:
        """Run one statement on a new cursor."""
        return self.cursor().execute(statement, parameters)

    def executemany(self, statement: str, parameters: Iterable[Parameters]) -> Cursor:
        """Run one statement for each set of parameters, all or nothing."""
        return self.cursor().executemany(statement, parameters)

    def executescript(self, script: str) -> Cursor:
        """Run statements until one fails; the cursor holds the last one's result."""
        return self.cursor().executescript(script)

    def load(self, frame: Any, table: str, if_exists: str = "fail") -> None:
        """Write a pandas or Polars frame, a DuckDB relation or an Arrow stream as a table.

        `if_exists` is "fail", "replace" or "append".
        """
        db = self._session.db
        with translated(db):
            self._announce(_SAVEPOINT)
            with atomic(db):
                load(db, batches_of(frame), table, if_exists)

    def report(
        self, population: str, path: str | os.PathLike[str], *, horizon: int | None = None
    ) -> None:
        """Write one self-contained HTML page on a population that has been analysed.

        With no `horizon`, it forecasts as far as suits the population's step.
        """
        from ..report.page import write_report

        with translated(self._session.db):
            write_report(self._session, population, path, horizon)

    def create_function(
        self, name: str, narg: int, func: Callable[..., Any] | None, *, deterministic: bool = False
    ) -> None:
        """Let SQL call a Python function of `narg` arguments, or of any number for -1."""
        with translated(db := self._session.db):
            function = callbacks.scalar(name, func)
            db.create_scalar_function(name, function, narg, deterministic=deterministic)

    def create_aggregate(
        self, name: str, n_arg: int, aggregate_class: Callable[[], Any] | None
    ) -> None:
        """Let SQL call a class that has `step` and `finalize`."""
        with translated(db := self._session.db):
            factory = callbacks.grouped(name, aggregate_class, callbacks.AGGREGATE)
            db.create_aggregate_function(name, factory, n_arg)

    def create_window_function(
        self, name: str, num_params: int, aggregate_class: Callable[[], Any] | None
    ) -> None:
        """Let SQL call a class that has `step`, `inverse`, `value` and `finalize`."""
        with translated(db := self._session.db):
            factory = callbacks.grouped(name, aggregate_class, callbacks.WINDOW)
            db.create_window_function(name, factory, num_params)

    def create_collation(self, name: str, compare: Callable[[str, str], int] | None) -> None:
        """Let SQL order text by a function that is negative when its first argument comes first."""
        with translated(db := self._session.db):
            db.create_collation(name, callbacks.scalar(name, compare))

    def commit(self) -> None:
        if self.in_transaction:
            self.execute("COMMIT")

    def rollback(self) -> None:
        if self.in_transaction:
            self.execute("ROLLBACK")

    def close(self) -> None:
        """Close the connection, which rolls back an open transaction."""
        session, self._open_session = self._open_session, None
        if session is None:
            return
        # A borrowed connection keeps our functions, which then run on threads.
        workers, session.workers = session.workers, Threads(None)
        workers.close()
        if not session.is_borrowed:
            session.cache.clear()
            with translated():
                session.db.close(force=True)

    def __enter__(self) -> Self:
        """Begin a block that is committed at its end, or undone if it or its commit fails."""
        with translated(db := self._session.db):
            self._announce(_SAVEPOINT)
            self._blocks.append(begin(db, "BEGIN"))
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        is_nested = self._blocks.pop()
        if self._open_session is not None and self.in_transaction:
            with translated(db := self._session.db):
                (undo if kind else keep)(db, is_nested)
