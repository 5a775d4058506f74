"""Taking part in the caller's transaction, or running in one of our own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import apsw


@contextmanager
def atomic(db: apsw.Connection) -> Iterator[None]:
    """Write all or nothing."""
    is_nested = begin(db, "BEGIN IMMEDIATE")
    try:
        yield
    except BaseException:
        undo(db, is_nested)
        raise
    keep(db, is_nested)


@contextmanager
def rehearsed(db: apsw.Connection) -> Iterator[None]:
    """Write nothing that lasts."""
    is_nested = begin(db, "BEGIN")
    try:
        yield
    finally:
        undo(db, is_nested)


def begin(db: apsw.Connection, statement: str) -> bool:
    """Open a transaction, or a savepoint if one is open already. Return whether it is nested."""
    is_nested = db.in_transaction
    db.execute("SAVEPOINT trcrp" if is_nested else statement)
    return is_nested


def keep(db: apsw.Connection, is_nested: bool) -> None:
    """Commit or release. If that fails, undo: later work would join it and never be committed."""
    try:
        db.execute("RELEASE trcrp" if is_nested else "COMMIT")
    except BaseException:
        undo(db, is_nested)
        raise


def undo(db: apsw.Connection, is_nested: bool) -> None:
    if db.in_transaction:  # SQLite has already rolled back after some errors.
        db.execute("ROLLBACK TO trcrp; RELEASE trcrp" if is_nested else "ROLLBACK")


@contextmanager
def snapshot(db: apsw.Connection) -> Iterator[None]:
    """Read one state of the file. An unfinished SELECT holds it, even inside another statement."""
    with closing(db.execute("SELECT count(*) FROM main.sqlite_schema")):
        yield


class ChangeStamp(NamedTuple):
    changes: int  # the rows that this connection has inserted, updated or deleted
    commits: tuple[int, ...]  # by database. They count our own, a blob's or a backup's too.
    others: tuple[object, ...]  # which differs after another connection's commit, or a new schema


def change_stamp(db: apsw.Connection) -> ChangeStamp | None:
    """A value that differs after any write to any table; None while one could be rolled back.

    Its counts start again in a database that takes the place of another.
    """
    if db.txn_state() == apsw.SQLITE_TXN_WRITE:
        return None
    others = tuple(
        (
            db.db_filename(name) or "",
            db.pragma("data_version", schema=name),
            db.pragma("schema_version", schema=name),
        )
        for name in db.db_names()
    )
    return ChangeStamp(db.total_changes(), tuple(map(db.data_version, db.db_names())), others)
