"""Replacing each of our queries in a statement with a SELECT from trcrp_rows."""

import json
from typing import Any

import apsw

from ..errors import ProgrammingError
from ..language.embedding import Embedded, Mixture, Value
from ..language.syntax import Infer
from ..names import quote, suggestion
from .queries import columns_of
from .relations import FUNCTION, WIDTH, Pending
from .session import Session


def rewrite(
    session: Session, mixture: Mixture, is_stored: bool
) -> tuple[list[tuple[str, int]], list[Any]]:
    """Pieces of plain SQL, each with its place in the script, and the values to bind."""
    pieces: list[str] = []
    values: list[Any] = []
    for part in mixture.parts:
        if isinstance(part, Value):
            pieces.append("?")
            values.append(part.value)
        elif isinstance(part, Embedded):
            columns = columns_of(session, part.query)
            has_series = "series" in columns[:2] and not isinstance(part.query, Infer)
            # Only a filter on the first column reaches us, so `series` is served there.
            served = sorted(columns, key=lambda name: has_series and name != "series")
            if not is_stored:
                values.append(apsw.pyobject(Pending(session, part.query, served)))
            arguments = _as_literals(part, served) if is_stored else "?, ''"
            pieces.append(_select(columns, served, arguments, has_series))
        else:
            pieces.append(part)
    return list(zip(pieces, mixture.starts, strict=True)), values


def _as_literals(part: Embedded, columns: list[str]) -> str:
    if part.has_parameters:
        raise ProgrammingError("A view or trigger cannot hold parameters. Write the values out.")
    return ", ".join(map(apsw.format_sql_value, (part.text, json.dumps(columns))))


def _select(columns: list[str], served: list[str], arguments: str, has_series: bool) -> str:
    if len(columns) > WIDTH:
        raise ProgrammingError(f"Inside SQL a query has at most {WIDTH} columns. Ask for fewer.")
    names = ", ".join(f"c{served.index(name)} AS {quote(name)}" for name in columns)
    # Either form makes SQLite read the rows once and index them for a join. DISTINCT, which
    # changes nothing where each row has its series, also lets a filter on series reach us.
    if has_series:
        return f"SELECT * FROM (SELECT DISTINCT {names} FROM {FUNCTION}({arguments})) "
    return f"SELECT * FROM (SELECT {names} FROM {FUNCTION}({arguments}) LIMIT -1 OFFSET 0) "


def suggest_column(session: Session, mixture: Mixture, error: apsw.SQLError) -> None:
    """If SQLite missed a column that is nearly one of a query's, raise an error that says so."""
    name = str(error).partition("no such column: ")[2].rpartition(".")[2]
    queries = [part.query for part in mixture.parts if isinstance(part, Embedded)]
    known = [column for query in queries for column in columns_of(session, query)]
    if name and (hint := suggestion(name, known, or_list=False)):
        raise ProgrammingError(f"{error}. {hint}") from None
