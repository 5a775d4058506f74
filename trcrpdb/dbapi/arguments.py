"""The statements and parameters that a caller passes, checked."""

import itertools
from collections.abc import Iterable, Mapping
from functools import lru_cache

from ..data.values import BINDABLE, PLAIN, sql_value
from ..errors import ProgrammingError
from ..language.parameters import Parameters
from ..language.script import Source, split


def statement_text(statement: str) -> str:
    if not isinstance(statement, str):
        raise ProgrammingError(f"A statement is a str, not {type(statement).__name__}.")
    if "\0" in statement:
        raise ProgrammingError(
            "The statement holds a NUL character. Bind such text as a parameter."
        )
    return statement


@lru_cache(maxsize=64)
def only_statement(text: str) -> Source | None:
    sources = list(itertools.islice(split(text), 2))
    if len(sources) > 1:
        raise ProgrammingError("execute runs one statement. Use executescript for several.")
    return sources[0] if sources else None


def bindable(parameters: Parameters | None) -> Parameters:
    if type(parameters) is tuple and PLAIN.issuperset(map(type, parameters)):
        return parameters
    if isinstance(parameters, Mapping):
        return dict(zip(parameters, bindable(list(parameters.values())), strict=True))
    if isinstance(parameters, str | bytes) or not isinstance(parameters, Iterable | None):
        raise ProgrammingError(
            f"Parameters come in a sequence or a mapping, as in ({parameters!r},)."
        )
    values = [sql_value(value) for value in (() if parameters is None else parameters)]
    for value in values:
        if not isinstance(value, BINDABLE):
            raise ProgrammingError(
                f"A {type(value).__name__} cannot be a parameter. Pass text or a number."
            )
    return values
