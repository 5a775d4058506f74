"""Sending each statement where it belongs. Plain SQL loads neither the parser nor numpy."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import apsw

from ..data.tables import table_exists
from ..errors import ProgrammingError
from ..language import syntax
from ..language.bql import refuse_bql
from ..language.parameters import Parameters, bind
from ..language.script import QUERY_WORDS, Source, created_kind, split
from ..store import catalog
from .session import Result, Session
from .sql_errors import is_syntax_error, syntax_error

_WRITES = frozenset({"INSERT", "UPDATE", "DELETE", "REPLACE", "WITH"})


def execute(session: Session, source: Source, parameters: Parameters) -> Result:
    try:
        return _dispatch(session, source, parameters)
    except ProgrammingError as error:
        if str(error).startswith("Syntax error"):
            refuse_bql(source)
        raise


def execute_many(session: Session, source: Source, sets: Iterator[Parameters]) -> Result:
    """Once the first set has shown a write to be plain SQL, SQLite is given the rest directly."""
    changes = 0

    def counted() -> Iterator[Any]:
        nonlocal changes
        for values in sets:
            if isinstance(values, Mapping):  # apsw would bind a missing name as NULL.
                bind(source.tokens, values)
            yield values
            changes += session.db.changes()

    for values in sets:
        result = execute(session, source, values)
        changes += max(result.changes, 0)
        if result.changes >= 0 and source.keys[0] in _WRITES and result.query is None:
            session.db.executemany(source.text, counted()).fetchall()
    return Result(changes=changes)


def execute_text(session: Session, sql: str, parameters: Parameters) -> Result:
    return _dispatch(session, next(split(sql)), parameters)


def _dispatch(session: Session, source: Source, parameters: Parameters) -> Result:
    if source.is_command or _analyzes_a_population(session, source):
        return _run_command(session, source, parameters)
    if source.keys[0] not in QUERY_WORDS:
        # SQLite is asked first, so whatever it accepts means what it always has.
        try:
            bind(source.tokens, parameters)
            return _run_sql(session.db, source, source.text, parameters)
        except apsw.SQLError as error:
            # FROM (DESCRIBE p) is good syntax to SQLite: a table and its alias.
            missing_table = str(error).removeprefix("no such table: ").upper()
            if not is_syntax_error(error) and missing_table not in QUERY_WORDS:
                raise
            if QUERY_WORDS.isdisjoint(source.keys):
                raise syntax_error(source, error, [(source.text, source.tokens[0].start)]) from None
    return _run_with_queries(session, source, parameters)


def _analyzes_a_population(session: Session, source: Source) -> bool:
    """`ANALYZE name` is SQLite's, unless only a population has that name."""
    if len(source.keys) != 2 or source.keys[0] != "ANALYZE":
        return False
    name = source.tokens[1].content
    return not table_exists(session.db, name) and catalog.find(session.db, name) is not None


def _run_command(session: Session, source: Source, parameters: Parameters) -> Result:
    from ..language.parser import parse
    from . import defining, learning, managing

    handlers: dict[type, Callable[[Session, Any], Result]] = {
        syntax.ImportTable: defining.import_table,
        syntax.CreatePopulation: defining.create_population,
        syntax.DropPopulation: defining.drop_population,
        syntax.RenamePopulation: managing.rename_population,
        syntax.AlterVariable: managing.alter_variable,
        syntax.DropModels: managing.drop_models,
        syntax.Initialize: learning.initialize,
        syntax.Analyze: learning.analyze,
    }
    statement, _ = parse(source, bind(source.tokens, parameters))
    return handlers[type(statement)](session, statement)


def _run_with_queries(session: Session, source: Source, parameters: Parameters) -> Result:
    from ..language.embedding import Embedded, find_queries
    from .queries import columns_of, rows_of
    from .rewriting import rewrite, suggest_column

    mixture = find_queries(source, bind(source.tokens, parameters))
    first = next((part.query for part in mixture.parts if isinstance(part, Embedded)), None)
    if first and len(mixture.parts) == 1:
        columns, rows = columns_of(session, first), rows_of(session, first)
        return Result(columns, iter(rows), query=first, table=rows)
    pieces, values = rewrite(session, mixture, created_kind(source.keys) in ("VIEW", "TRIGGER"))
    try:
        result = _run_sql(session.db, source, "".join(text for text, _ in pieces), values)
        rows = list(result.rows)
        return replace(result, rows=iter(rows), types=None, query=first, table=rows)
    except apsw.SQLError as error:
        if is_syntax_error(error):
            raise mixture.near_miss or syntax_error(source, error, pieces) from None
        suggest_column(session, mixture, error)
        raise


def _run_sql(db: apsw.Connection, source: Source, sql: str, values: Parameters) -> Result:
    result = Result()

    def note_columns(cursor: apsw.Cursor, sql: str, bindings: Any) -> bool:
        # Once a statement has ended, as one with no rows does at once, apsw forgets its columns.
        result.columns = [name for name, _ in cursor.get_description()] or None
        result.types = [kind for _, kind in cursor.get_description()]
        return db.exec_trace is None or db.exec_trace(cursor, sql, bindings)

    cursor = db.cursor()
    cursor.exec_trace = note_columns
    cursor.row_trace = lambda cursor, row: row
    result.rows = cursor.execute(sql, values or None)
    if source.keys[0] in _WRITES and not (source.keys[0] == "WITH" and result.columns):
        result.rows = iter(cursor.fetchall())  # RETURNING would otherwise hold the write open.
        result.changes = db.changes()
        if source.keys[0] in ("INSERT", "REPLACE") and result.changes:
            result.last_rowid = db.last_insert_rowid()
    return result
