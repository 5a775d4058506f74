"""Giving SQLite one statement, and describing what comes back."""

import itertools
from contextlib import suppress
from typing import Any, NamedTuple

import apsw

from ..language.parameters import Parameters
from ..language.script import Source
from ..results.columns import Origin
from ..results.result import Result
from ..session import Session

WRITES = frozenset({"INSERT", "UPDATE", "DELETE", "REPLACE"})


class Executed(NamedTuple):
    result: Result
    expanded: str | None  # the SQL with its values in it, if it selects a column of our queries


def verb_of(source: Source) -> str:
    """A statement's first word, or the first after its WITH clause."""
    keys, depth = source.keys, 0
    if keys[0] == "WITH":
        for before, key in itertools.pairwise(keys):
            depth += (before == "(") - (before == ")")
            if before == ")" and depth == 0 and key not in ("AS", ","):
                return key
    return keys[0]


def run_sql(session: Session, source: Source, sql: str, values: Parameters) -> Executed:
    """Run the SQL that stands for a statement, as far as its first row."""
    db, verb, names = session.db, verb_of(source), list[str]()

    def note_names(cursor: apsw.Cursor, sql: str, bindings: Any) -> bool:
        names[:] = [name for name, _ in cursor.get_description()]
        return db.exec_trace is None or db.exec_trace(cursor, sql, bindings)

    cursor = db.cursor()
    cursor.exec_trace, cursor.row_trace = note_names, lambda cursor, row: row
    # Some pragmas, such as temp_store, throw the temporary database away.
    session.swaps += verb == "DETACH" or (verb == "PRAGMA" and "TEMP_STORE" in sql.upper())
    outer, session.sql = session.sql, sql
    try:
        cursor.execute(sql, values or None)
        if names and verb != "PRAGMA":  # To prepare a pragma again may be to run it again.
            executed = _described_afresh(session, cursor, sql, values)
        else:
            executed = Executed(Result(names or None), None)
    finally:
        session.sql = outer
    result = executed.result
    result.rows = cursor
    if verb in WRITES:
        result.rows = iter(cursor.fetchall())  # RETURNING would otherwise hold the write open.
        result.changes = db.changes()
        if verb in ("INSERT", "REPLACE") and result.changes:
            result.last_rowid = db.last_insert_rowid()
    return executed


def _described_afresh(
    session: Session, cursor: apsw.Cursor, sql: str, values: Parameters
) -> Executed:
    """Describe a statement after it has run, since only then does a cached one see new columns."""
    with suppress(apsw.ExecutionCompleteError):
        return _described(session, cursor, sql)
    # It had no rows, and apsw forgets a statement that has ended. So prepare it, and stop there.
    found = []

    def describe(cursor: apsw.Cursor, sql: str, bindings: Any) -> bool:
        found.append(_described(session, cursor, sql))
        return False

    again = session.db.cursor()
    again.exec_trace = describe
    with suppress(apsw.ExecTraceAbort):
        again.execute(sql, values or None)
    return found[0]


def _described(session: Session, cursor: apsw.Cursor, sql: str) -> Executed:
    # Only a SQLite built with column metadata, as apsw's own is, says where a column comes from.
    columns: Any = getattr(cursor, "description_full", None) or cursor.description
    origins = [table and Origin(table, name, schema) for _, _, schema, table, name, *_ in columns]
    result = Result([c[0] for c in columns], types=[c[1] for c in columns], origins=origins)
    is_ours = any(origin and origin.table in session.tables for origin in origins)
    return Executed(result, (cursor.expanded_sql or sql) if is_ours else None)
