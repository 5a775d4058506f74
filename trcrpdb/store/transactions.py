"""Taking part in the caller's transaction, or running in one of our own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import apsw


@contextmanager
def atomic(db: apsw.Connection) -> Iterator[None]:
    """Write all or nothing."""
    nested = db.in_transaction
    db.execute("SAVEPOINT trcrp" if nested else "BEGIN IMMEDIATE")
    try:
        yield
        db.execute("RELEASE trcrp" if nested else "COMMIT")
    except BaseException:
        if db.in_transaction:  # SQLite has already rolled back after some errors.
            db.execute("ROLLBACK TO trcrp; RELEASE trcrp" if nested else "ROLLBACK")
        raise


@contextmanager
def snapshot(db: apsw.Connection) -> Iterator[None]:
    """Read one state of the file. An unfinished SELECT holds it, even inside another statement."""
    with closing(db.execute("SELECT count(*) FROM main.sqlite_schema")):
        yield


def change_stamp(db: apsw.Connection) -> tuple[object, ...] | None:
    """A value that differs after any change to any table; None while one could be rolled back."""
    if db.txn_state() == apsw.SQLITE_TXN_WRITE:
        return None
    versions = [
        (
            db.db_filename(name),
            db.pragma("data_version", schema=name),
            db.pragma("schema_version", schema=name),
        )
        for name in db.db_names()
    ]
    return db.total_changes(), *versions
