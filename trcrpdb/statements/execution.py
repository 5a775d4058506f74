"""Sending each statement where it belongs. Plain SQL loads neither the parser nor numpy."""

from collections.abc import Callable
from typing import Any

import apsw

from ..data.tables import table_exists
from ..language import syntax
from ..language.parameters import Parameters, bind
from ..language.script import QUERY_WORDS, Source, created_kind
from ..store import catalog
from .session import Result, Session
from .sql_errors import is_syntax_error, syntax_error

_WRITES = frozenset({"INSERT", "UPDATE", "DELETE", "REPLACE", "WITH"})


def execute(session: Session, source: Source, parameters: Parameters) -> Result:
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
    from . import defining, learning

    handlers: dict[type, Callable[[Session, Any], Result]] = {
        syntax.ImportTable: defining.import_table,
        syntax.CreatePopulation: defining.create_population,
        syntax.DropPopulation: defining.drop_population,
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
    if len(mixture.parts) == 1 and isinstance(only := mixture.parts[0], Embedded):
        return Result(columns_of(session, only.query), iter(rows_of(session, only.query)))
    pieces, values = rewrite(session, mixture, created_kind(source.keys) in ("VIEW", "TRIGGER"))
    try:
        return _run_sql(session.db, source, "".join(text for text, _ in pieces), values)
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
        return db.exec_trace is None or db.exec_trace(cursor, sql, bindings)

    cursor = db.cursor()
    cursor.exec_trace = note_columns
    cursor.row_trace = lambda cursor, row: row
    result.rows = cursor.execute(sql, values or None)
    if source.keys[0] in _WRITES and not (source.keys[0] == "WITH" and result.columns):
        result.rows = iter(cursor.fetchall())  # RETURNING would otherwise hold the write open.
        result.changes = db.changes()
    return result
