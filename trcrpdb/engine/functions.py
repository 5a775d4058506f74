"""Queries as table-valued functions, for tools that speak only SQL."""

import re
from functools import partial

from ..errors import ProgrammingError
from ..language.grammar import FUNCTIONS
from ..names import quote
from ..results.columns import names_of, with_time_type
from ..session import Session
from .deferred import DeferredQuery
from .lookup import class_of, statement_of
from .virtual_table import Arguments, Signature, VirtualTable

_OPTIONAL = re.compile(r"\[(.*?)\]")
_ARGUMENT = re.compile(r"[:{?](\w+)")
_LIST = re.compile(r"\(\{(\w+)\}\)")
_SWITCH = re.compile(r"\?(\w+)")


def register_functions(session: Session) -> None:
    for name in FUNCTIONS:
        VirtualTable(session, name, partial(signature_of, session, name)).register()


def signature_of(session: Session, name: str) -> Signature:
    [function] = (f for f in class_of(FUNCTIONS[name]).FUNCTIONS if f.call.startswith(f"{name}("))
    parameters, names = re.findall(r"\w+", function.call)[1:], names_of(function.columns)
    required = len(set(_ARGUMENT.findall(_OPTIONAL.sub("", function.text))))

    def query_for(arguments: Arguments) -> DeferredQuery:
        from ..language.embedding import parse_query

        given = _as_text(arguments, function.text)
        if not given.keys() >= set(parameters[:required]):
            needed, optional = (
                ", ".join(own) for own in (parameters[:required], parameters[required:])
            )
            more = f", and may take ({optional})" if optional else ""
            raise ProgrammingError(f"{name} needs ({needed}){more}.")
        text = _OPTIONAL.sub(
            lambda part: part[1] if given.keys() >= set(_ARGUMENT.findall(part[1])) else "",
            function.text,
        )
        query = statement_of(parse_query(_SWITCH.sub("", text).format_map(given), arguments))
        return DeferredQuery(session, query, names)

    return Signature(names, query_for, parameters, required, with_time_type(function.columns, None))


def _as_text(arguments: Arguments, text: str) -> dict[str, str]:
    """The arguments that are given and not switched off, as quoted names."""
    given, lists, switches = {}, _LIST.findall(text), _SWITCH.findall(text)
    for key, value in arguments.items():
        if key in switches and value not in (None, 0, 1):
            raise ProgrammingError(f"The argument {key} is 1 or 0, and not {value!r:.40}.")
        if value is not None and (value or key not in switches):
            names = map(str.strip, str(value).split(",")) if key in lists else [str(value)]
            given[key] = ", ".join(map(quote, names))
    return given
