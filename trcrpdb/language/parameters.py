"""Matching a statement's parameters with the caller's values, by SQLite's numbering."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import ProgrammingError
from .tokens import Token

Parameters = Sequence[Any] | Mapping[str, Any]


def bind(tokens: Iterable[Token], parameters: Parameters) -> dict[int, Any]:
    """The value of each parameter token, by the place where the token starts."""
    markers = [token for token in tokens if token.kind == "parameter"]
    if isinstance(parameters, Mapping):
        return {token.start: _named(token, parameters) for token in markers}
    numbers: dict[int, int] = {}
    named: dict[str, int] = {}
    highest = 0
    for token in markers:
        if token.text == "?":
            number = highest + 1
        elif token.text[0] == "?":
            number = int(token.text[1:10])
        else:
            number = named.setdefault(token.text, highest + 1)
        if number == 0:
            raise ProgrammingError("Parameters are numbered from ?1.")
        numbers[token.start], highest = number, max(highest, number)
    if highest != len(parameters):
        raise ProgrammingError(
            f"The statement takes {highest} parameters, but {len(parameters)} were given."
        )
    return {start: parameters[number - 1] for start, number in numbers.items()}


def _named(token: Token, parameters: Mapping[str, Any]) -> Any:
    if token.text[0] == "?":
        raise ProgrammingError("A ? parameter needs a sequence of values; write :name for a dict.")
    try:
        return parameters[token.text[1:]]
    except KeyError:
        raise ProgrammingError(f"No value was given for the parameter {token.text}.") from None
