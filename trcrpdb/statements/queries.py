"""Every kind of query, behind two functions."""

from dataclasses import fields
from typing import Any

from ..errors import ProgrammingError
from ..language.syntax import Options, Query
from ..store import catalog
from . import backtesting, inspecting, predicting, structure
from .answers import Kind, Request, check_positive, quantile_columns
from .definition import definition_of
from .live import open_population
from .session import Row, Session

_KINDS: dict[Any, Kind] = {**predicting.KINDS, **structure.KINDS, **inspecting.KINDS, **backtesting.KINDS}
_SPELLINGS = {"samples": "USING n SAMPLES", "models": "USING MODELS"}


def columns_of(session: Session, query: Query) -> list[str]:
    """The result's columns, found without reading any data."""
    kind = _KINDS[type(query)]
    _check_options(query.options, kind)
    return kind.columns(query, definition_of(catalog.require(session.db, query.population)).layout)


def rows_of(session: Session, query: Query, only: frozenset[Any] | None = None) -> list[Row]:
    """The result's rows; those of series outside `only` may be left out."""
    request = Request(session, open_population(session, query.population), only)
    return _KINDS[type(query)].rows(request, query)


def _check_options(options: Options, kind: Kind) -> None:
    for field in fields(options):
        if getattr(options, field.name) != field.default and field.name not in kind.options:
            spelling = _SPELLINGS.get(field.name, field.name.upper())
            raise ProgrammingError(f"{spelling} does not apply to this query. Leave it out.")
    if options.level is not None and not 0 < options.level < 1:
        raise ProgrammingError("LEVEL is a probability between 0 and 1, such as 0.9.")
    if not all(0 < quantile < 1 for quantile in options.quantiles):
        raise ProgrammingError("QUANTILES are probabilities between 0 and 1, such as 0.1.")
    if len(set(quantile_columns(options.quantiles))) < len(options.quantiles):
        raise ProgrammingError("QUANTILES names one twice. List each once.")
    if options.samples is not None:
        check_positive(options.samples, "The number of SAMPLES")
