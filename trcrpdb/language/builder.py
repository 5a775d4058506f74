"""Turning a parse tree into a statement's fields, with its parameters filled in."""

import math
from collections.abc import Iterable
from typing import Any

import lark

from ..errors import ProgrammingError
from ..names import quote
from . import syntax
from .grammar import STATEMENTS
from .script import Source
from .syntax import Amount, Parsed, Reference, Selection
from .tokens import Token

Fields = dict[str, Any]
_REPEATABLE = ("dependent", "independent", "transform", "bounds", "holidays", "distribution")
_CLAUSES = {"budget": "FOR", "sampler": "USING", "chains": "MODELS", "no_holidays": "HOLIDAYS"}
_LARGEST_INTEGER = 2**63 - 1


def _merged(parts: Iterable[Fields | None]) -> Fields:
    merged: Fields = {}
    for fields in filter(None, parts):
        for name, value in fields.items():
            if name in merged and name not in _REPEATABLE:
                clause = _CLAUSES.get(name, name.replace("_", " ").upper())
                raise ProgrammingError(f"{clause} is given twice. Keep one of them.")
            merged[name] = merged[name] + value if name in merged else value
    return merged


@lark.v_args(inline=True)
class Builder(lark.Transformer):
    """A method for each rule that is more than a field. A lark token's value is a token's index."""

    def __init__(self, source: Source, values: dict[int, Any]) -> None:
        super().__init__()
        self._source, self._values = source, values

    def __default__(self, rule: str, children: list[Any], meta: Any) -> Parsed | Fields:
        if rule in STATEMENTS:
            return Parsed(str(rule), _merged(children))
        [value] = children
        return {str(rule): value}

    def __default_token__(self, token: lark.Token) -> Token:
        return self._source.tokens[token.value]

    def _value(self, token: Token) -> Any:
        if token.kind == "parameter":
            return self._values[token.start]
        if token.kind == "number":
            return (
                int(token.text)
                if token.text.isdigit() and len(token.text) < 20
                else float(token.text)
            )
        return token.content

    def _refuse(self, token: Token, wanted: str) -> ProgrammingError:
        message = f"expected {wanted}, but found {self._value(token)!r:.40}."
        return ProgrammingError(self._source.pointing_at(token.start, message))

    # Pieces

    def _listed(self, *items: Any) -> tuple[Any, ...]:
        return items

    names = selection = periods = _listed

    def name(self, token: Token) -> str:
        return token.content

    def text(self, token: Token) -> str:
        if not isinstance(self._value(token), str):
            raise self._refuse(token, "text")
        return self._value(token)

    def number(self, token: Token | float) -> float:
        if not isinstance(token, Token):
            return token
        value = self._value(token)
        if not isinstance(value, int | float) or not abs(value) < math.inf:
            raise self._refuse(token, "a number")
        return value

    def signed(self, *tokens: Token) -> float:
        return self.number(tokens[-1]) * (-1 if tokens[0].key == "-" else 1)

    def count(self, token: Token) -> int:
        value = self._value(token)
        if not isinstance(value, int | float) or not 0 <= value <= _LARGEST_INTEGER or value % 1:
            raise self._refuse(token, "a whole number")
        return int(value)

    def literal(self, token: Token | float) -> Any:
        return self._value(token) if isinstance(token, Token) else token

    def if_exists(self, *words: Token) -> Fields:
        return {"if_exists": bool(words)}

    def if_not_exists(self, *words: Token) -> Fields:
        return {"if_not_exists": bool(words)}

    def _keyword(self, word: Token) -> str:
        return word.key

    date_order = week_system = merge_name = absence = _keyword
    sampler_name = regime_choice = transform_name = distribution_name = _keyword

    def everything(self) -> Selection:
        return ()

    def variable(self, name: str) -> Reference:
        return Reference(name, is_variable=True)

    def one_series(self, token: Token) -> Reference:
        return Reference(str(self._value(token)), is_variable=False)

    # Defining

    def file_options(self, *options: Fields) -> Fields:
        return {"file_options": _merged(options)}

    def text_columns(self, names: tuple[str, ...]) -> Fields:
        return {"text": names}

    def header(self, line: int = 0) -> Fields:
        return {"header": line}

    def time_from(self, columns: tuple[str, ...], weeks: str | None) -> Fields:
        return {"time_from": columns, "weeks": weeks}

    def unpivot(self) -> Fields:
        return {"unpivot": True}

    def schema(self, *clauses: Fields) -> Fields:
        return {"schema": syntax.Schema(**_merged(clauses))}

    def model_name(self, name: str) -> str:
        return name.upper()

    def time(self, column: str, every: tuple[int, str] | None) -> Fields:
        return {"time": column, "every": every}

    def every_row(self) -> tuple[int, str]:
        return 1, "row"

    def every_step(self, count: int | None, unit: str) -> tuple[int, str]:
        if count == 0:
            raise ProgrammingError("EVERY needs a step of 1 or more.")
        return count or 1, unit

    def time_unit(self, word: Token) -> str:
        return word.text.lower().removesuffix("s")

    def dependent(self, selection: Selection) -> Fields:
        return {"dependent": (selection,)}

    def independent(self, selection: Selection) -> Fields:
        return {"independent": (selection,)}

    def regime_clause(self, choice: str) -> Fields:
        return {"regimes": choice}

    def missing(self, *values: Any) -> Fields:
        return {"missing": tuple(map(str, values))}

    def auto_seasons(self) -> str:
        return "AUTO"

    def transform_clause(self, name: str, columns: tuple[str, ...] | None) -> Fields:
        return {"transform": ((name, columns or ()),)}

    def distribution_clause(self, name: str, columns: tuple[str, ...] | None) -> Fields:
        return {"distribution": ((name, columns or ()),)}

    def holiday_places(self, *places: str) -> Fields:
        return {"holidays": places}

    def no_holidays(self) -> Fields:
        return {"no_holidays": True}

    def bounds(
        self, columns: tuple[str, ...] | None, lower: float | None, upper: float | None
    ) -> Fields:
        if lower is not None and upper is not None and lower >= upper:
            raise ProgrammingError(
                f"BOUNDS BETWEEN {lower} AND {upper} is empty. Put the lower first."
            )
        return {"bounds": ((lower, upper, columns or ()),)}

    def bound(self, value: Token | float | None = None) -> float | None:
        if isinstance(value, Token):
            return None if self._value(value) is None else self.number(value)
        return value

    # Learning

    def budget(self, *amounts: Amount) -> Fields:
        limits = ({k: v for k, v in vars(amount).items() if v is not None} for amount in amounts)
        return {"budget": Amount(**_merged(limits))}

    def sampler(self, name: str, particles: int | None) -> Fields:
        if particles is not None and name != "SMC":
            raise ProgrammingError(
                f"{name} has no particles. Write USING SMC {particles} PARTICLES."
            )
        return {"sampler": name, "particles": particles}

    def iterations(self, count: int) -> Amount:
        return Amount(iterations=count)

    def seconds(self, number: float) -> Amount:
        if number < 0:
            raise ProgrammingError("A time cannot be negative. Give 0 or more.")
        return Amount(seconds=number)

    def minutes(self, number: float) -> Amount:
        return self.seconds(60 * number)

    def chains(self, *ranges: tuple[int, int]) -> Fields:
        return {"chains": ranges}

    def chain_range(self, first: int, last: int | None) -> tuple[int, int]:
        if last is not None and last < first:
            raise ProgrammingError(f"MODELS {first}-{last} is empty. Write {last}-{first}.")
        return first, first if last is None else last

    # Querying

    def query(self, question: Parsed, *options: Fields) -> Parsed:
        fields = question.fields | {"options": syntax.QueryOptions(**_merged(options))}
        return Parsed(question.rule, fields)

    def source_columns(self, *names: str) -> Fields:
        return {"source_columns": names}

    def quantiles(self, *levels: float) -> Fields:
        return {"quantiles": levels}

    def given_table(self, name: str) -> Fields:
        return {"given": syntax.Given(f"SELECT * FROM {quote(name)}")}

    def given_select(self, opening: Token) -> Fields:
        source, first = self._source, self._source.tokens.index(opening)
        inside = source.tokens[first + 1 : source.closing(first)]
        markers = [token for token in inside if token.kind == "parameter"]
        starts = [opening.end, *(m.end for m in markers)]
        stops = [*(m.start for m in markers), (inside or [opening])[-1].end]
        sql = "?".join(source.script[start:stop] for start, stop in zip(starts, stops, strict=True))
        # As a subquery it can only read, even in a view that somebody else wrote.
        return {"given": syntax.Given(f"SELECT * FROM ({sql})", tuple(map(self._value, markers)))}

    def from_each_end(self) -> Fields:
        return {"from_each_end": True}

    def within_each_series(self) -> Fields:
        return {"within_each_series": True}

    def total(self, keys: tuple[str, ...] | None) -> Fields:
        return {"total": keys or ()}

    def cumulative(self) -> Fields:
        return {"cumulative": True}

    def summary(self) -> Fields:
        return {"summary": True}
