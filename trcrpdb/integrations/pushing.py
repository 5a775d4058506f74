"""What the query to push forecasts, and its result in the warehouse's types."""

from typing import Any

from ..data.layout import Layout
from ..dbapi.connection import Connection
from ..engine.result_types import evident_types
from ..errors import ProgrammingError
from ..language.embedding import Embedded, find_queries
from ..language.grammar import QUERY_WORDS
from ..language.parameters import bind
from ..language.script import split
from ..names import fold
from .column_types import REAL, Kind, result_kind
from .warehouse import Warehouse

_FORECASTS = ("forecast", "simulate")
_TIME_COLUMNS = ("time", "cutoff", "first_time", "last_time")


def forecast_names(query: str) -> list[str]:
    """The series and variables that a query forecasts; none unless it names them all."""
    source = next(split(query), None)
    if source is None or source.is_command or QUERY_WORDS.isdisjoint(source.keys):
        return []
    parts = find_queries(source, bind(source.tokens, ())).parts
    queries = [
        part.query.fields
        for part in parts
        if isinstance(part, Embedded) and part.query.rule in _FORECASTS
    ]
    chosen = [fields.get("series", ()) for fields in queries]
    return [one.name for series in chosen for one in series] if all(chosen) else []


def result_of(
    db: Connection, remote: Warehouse, query: str, layout: Layout
) -> tuple[list[str], list[Kind], list[Any]]:
    """A query's column names, their kinds and its rows. Times and keys keep their pulled types."""
    cursor = db.execute(query)
    if cursor.description is None:
        raise ProgrammingError("The statement to push gives no rows. Write a FORECAST or a SELECT.")
    columns, rows = cursor.description, cursor.fetchall()
    sources = {fold(name): name for name in (*layout.keys, layout.time) if name}
    sources |= dict.fromkeys(_TIME_COLUMNS, layout.time) if layout.time else {}
    evident, kinds = evident_types(next(split(query))), []
    for place, (name, declared, *_) in enumerate(columns):
        kind = remote.kinds.get(fold(sources.get(fold(name), "")))
        kind = kind or result_kind(declared or evident.get(name), [row[place] for row in rows])
        # Our table declares no types. An expression with no values is most often an estimate.
        kinds.append(kind or remote.kinds.get(fold(name), REAL))
    return [column[0] for column in columns], kinds, rows
