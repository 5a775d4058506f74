"""Feeding tokens to the LALR parser, so that no keyword is reserved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import lark
from lark.parsers.lalr_interactive_parser import InteractiveParser

from ..errors import Error, NotSupportedError, ProgrammingError
from . import grammar
from .builder import Builder
from .script import Source
from .syntax import Parsed
from .tokens import Token

_TERMINALS = {
    "word": "NAME",
    "quoted": "NAME",
    "string": "STRING",
    "number": "NUMBER",
    "parameter": "PARAMETER",
}
# For the clauses that a query is often given in error, by its first words and the clause's.
_CURES: dict[tuple[str, ...], str] = {
    ("DETECT", "EPISODES", "THRESHOLD"): "episodes have no THRESHOLD. Use WHERE, as in score > 3.",
    ("ESTIMATE", "REGIMES", "INTO"): "the number of regimes comes from the data. Leave INTO out.",
    ("ESTIMATE", "CLUSTERS", "THRESHOLD"): "give THRESHOLD or INTO, just after the population.",
    ("ESTIMATE", "CLUSTERS", "-"): "INTO takes a number from 1 up, and THRESHOLD one from 0 to 1.",
}
_DESCRIPTIONS = {
    "NAME": "a name",
    "STRING": "a 'string'",
    "NUMBER": "a number",
    "SUBQUERY": "a SELECT in parentheses",
    "$END": "the end of the statement",
}
_AFTER_A_QUERY = frozenset(
    {")", ";", "WHERE", "ORDER", "LIMIT", "UNION", "INTERSECT", "EXCEPT", "RETURNING", "ON"}
)
_MOST_READINGS = 64
LONGEST_STATEMENT = 1_000_000


@cache
def _parser() -> lark.Lark:
    return lark.Lark(grammar.TEXT, parser="lalr", maybe_placeholders=True)


@cache
def keywords() -> dict[str, str]:
    """The grammar's terminal for each keyword and symbol."""
    return {terminal.pattern.value: terminal.name for terminal in _parser().terminals}


@dataclass
class _Reading:
    """How far the tokens parse when some keywords are taken for names."""

    reached: int
    tree: Any
    ambiguous: list[int]
    expected: set[str]


def parse(source: Source, values: dict[int, Any], start: int = 0) -> tuple[Parsed, int]:
    """Parse from a token on, with bound parameters; return where a query's SQL tail begins."""
    if source.tokens[-1].end - source.tokens[0].start > LONGEST_STATEMENT:
        raise NotSupportedError(
            f"Our statements are limited to {LONGEST_STATEMENT:,} characters. Put long lists in "
            "a table."
        )
    pending: list[frozenset[int]] = [frozenset()]
    furthest = None
    for _ in range(_MOST_READINGS):
        if not pending:
            break
        names = pending.pop()
        reading = _read(source, start, names)
        if reading.tree is not None:
            try:
                return Builder(source, values).transform(reading.tree), reading.reached
            except lark.exceptions.VisitError as error:
                if isinstance(error.orig_exc, Error):
                    raise error.orig_exc from None
                raise
        if furthest is None or reading.reached > furthest.reached:
            furthest = reading
        latest = max(names, default=-1)
        pending += [names | {index} for index in reading.ambiguous if index > latest]
    assert furthest is not None
    raise ProgrammingError(_complaint(source, furthest, start))


def _read(source: Source, start: int, names: frozenset[int]) -> _Reading:
    parser = _parser().parse_interactive("")
    ambiguous: list[int] = []
    resume = start
    for index in range(start, len(source.tokens)):
        if index < resume:
            continue
        token, choices = source.tokens[index], parser.choices()
        if not source.is_command and token.key in _AFTER_A_QUERY and (tree := _ended(parser)):
            return _Reading(index, tree, ambiguous, set())
        terminal = _TERMINALS.get(token.kind, "")
        if keywords().get(token.key) in choices and index not in names:
            if terminal in choices:
                ambiguous.append(index)
            terminal = keywords()[token.key]
        if token.key == "(" and "SUBQUERY" in choices and (closing := source.closing(index)):
            terminal, resume = "SUBQUERY", closing + 1
        try:
            parser.feed_token(lark.Token(terminal, index))
        except lark.UnexpectedToken:
            return _Reading(index, None, ambiguous, parser.accepts())
    tree = _ended(parser)
    return _Reading(len(source.tokens), tree, ambiguous, set() if tree else parser.accepts())


def _ended(parser: InteractiveParser) -> lark.Tree | None:
    """The tree, if the statement can end here. `accepts` would try every other terminal too."""
    try:
        return parser.copy().feed_eof() if "$END" in parser.choices() else None
    except lark.UnexpectedToken:
        return None


def _complaint(source: Source, reading: _Reading, start: int) -> str:
    keys, at = source.keys, reading.reached
    if keys[:2] == ("CREATE", "POPULATION") and keys[at - 2 : at + 1 : 2] == ("FOR", "."):
        return source.pointing_at(
            source.tokens[at].start,
            "a population's table is named without its database. Use the bare name or, if another "
            "table has that name, a TEMP view of this one.",
        )
    cure = _CURES.get((*keys[start : start + 2], *keys[at : at + 1]))
    if cure and "FROM" in keys[start:at]:
        return source.pointing_at(source.tokens[at].start, cure)
    spellings = {terminal: text for text, terminal in keywords().items()}
    expected = [
        spellings[terminal] if spellings[terminal].isalpha() else f"'{spellings[terminal]}'"
        for terminal in sorted(reading.expected & spellings.keys())
    ]
    if "$END" in reading.expected and not source.is_command:
        expected += ["WHERE", "ORDER BY", "LIMIT"]
    expected += [text for terminal, text in _DESCRIPTIONS.items() if terminal in reading.expected]
    if reading.reached == len(source.tokens):
        position, found = source.tokens[-1].end, "the statement ended"
    else:
        position, found = (
            source.tokens[reading.reached].start,
            _found(source.tokens[reading.reached]),
        )
    return source.pointing_at(position, f"expected {_either(expected)}, but {found}.")


def _found(token: Token) -> str:
    if token.kind == "unclosed":
        return f"found a {token.text[0]} that is never closed"
    return f"found {token.text[:40]}"


def _either(choices: Iterable[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
