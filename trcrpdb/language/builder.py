"""Turning a parse tree into a typed statement, with its parameters filled in."""

import math
from dataclasses import replace
from typing import Any

import lark

from ..errors import ProgrammingError
from ..names import quote
from . import syntax
from .script import Source
from .syntax import Amount, Reference, Selection
from .tokens import Token

Setting = dict[str, Any]
_REPEATABLE = ("dependent", "independent", "transform", "bounds")
_LARGEST_INTEGER = 2**63 - 1


def _merged(settings: tuple[Setting, ...]) -> Setting:
    merged: Setting = {}
    for setting in settings:
        for name, value in setting.items():
            if name in merged and name not in _REPEATABLE:
                clause = {"budget": "FOR", "sampler": "USING"}.get(name, name.replace("_", " "))
                raise ProgrammingError(f"{clause.upper()} is given twice. Keep one of them.")
            merged[name] = merged[name] + value if name in merged else value
    return merged


def _setting(name: str) -> Any:
    return lambda self, value: {name: value}


def _listed(self: Any, *items: Any) -> tuple[Any, ...]:
    return items


@lark.v_args(inline=True)
class Builder(lark.Transformer):
    """One method for each rule of the grammar. A lark token's value is an index into the source."""

    def __init__(self, source: Source, values: dict[int, Any]) -> None:
        super().__init__()
        self._source, self._values = source, values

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

    def if_exists(self, *words: Token) -> bool:
        return bool(words)

    if_not_exists = if_exists

    def measure(self, *words: Token) -> str:
        return " ".join(word.key for word in words)

    model_name = merge_name = sampler_name = regime_choice = transform_name = measure

    def everything(self) -> Selection:
        return ()

    def variable(self, name: str) -> Reference:
        return Reference(name, is_variable=True)

    def one_series(self, token: Token) -> Reference:
        return Reference(str(self._value(token)), is_variable=False)

    # Defining

    def import_table(
        self, if_not_exists: bool, table: str, path: str, *options: Setting
    ) -> syntax.ImportTable:
        return syntax.ImportTable(table, path, if_not_exists, _merged(options))

    encoding, delimiter, skip = map(_setting, ("encoding", "delimiter", "skip"))
    decimal, dates, text_columns = map(_setting, ("decimal", "dates", "text"))
    date_order = week_system = measure

    def header(self, line: int = 0) -> Setting:
        return {"header": line}

    def time_from(self, columns: tuple[str, ...], weeks: str | None) -> Setting:
        return {"time_from": columns, "weeks": weeks}

    def unpivot(self) -> Setting:
        return {"unpivot": True}

    def create_population(
        self, if_not_exists: bool, name: str, source: str, schema: syntax.Schema | None
    ) -> syntax.CreatePopulation:
        return syntax.CreatePopulation(name, source, schema or syntax.Schema(), if_not_exists)

    def schema(self, *clauses: Setting) -> syntax.Schema:
        return syntax.Schema(**_merged(clauses))

    series_by, variables, ignore = map(_setting, ("series_by", "variables", "ignore"))
    model, window, seed = map(_setting, ("model", "window", "seed"))

    def time(self, column: str, every: tuple[int, str] | None) -> Setting:
        return {"time": column, "every": every}

    def every_row(self) -> tuple[int, str]:
        return 1, "row"

    def every_step(self, count: int | None, unit: str) -> tuple[int, str]:
        if count == 0:
            raise ProgrammingError("EVERY needs a step of 1 or more.")
        return count or 1, unit

    def time_unit(self, word: Token) -> str:
        return word.text.lower().removesuffix("s")

    def dependent(self, selection: Selection) -> Setting:
        return {"dependent": (selection,)}

    def independent(self, selection: Selection) -> Setting:
        return {"independent": (selection,)}

    regime_clause, season = map(_setting, ("regimes", "season"))
    duplicates, partition_by = map(_setting, ("duplicates", "partition_by"))

    def missing(self, *values: Any) -> Setting:
        return {"missing": tuple(map(str, values))}

    def auto_seasons(self) -> str:
        return "AUTO"

    def transform_clause(self, name: str, columns: tuple[str, ...] | None) -> Setting:
        return {"transform": ((name, columns or ()),)}

    def bounds(
        self, columns: tuple[str, ...] | None, lower: float | None, upper: float | None
    ) -> Setting:
        if lower is not None and upper is not None and lower >= upper:
            raise ProgrammingError(
                f"BOUNDS BETWEEN {lower} AND {upper} is empty. Put the lower first."
            )
        return {"bounds": ((lower, upper, columns or ()),)}

    def bound(self, value: Token | float | None = None) -> float | None:
        if isinstance(value, Token):
            return None if self._value(value) is None else self.number(value)
        return value

    def rename_population(self, name: str, new_name: str) -> syntax.RenamePopulation:
        return syntax.RenamePopulation(name, new_name)

    def add_variable(self, name: str, column: str) -> syntax.AlterVariable:
        return syntax.AlterVariable(name, column, is_added=True)

    def drop_variable(self, name: str, column: str) -> syntax.AlterVariable:
        return syntax.AlterVariable(name, column, is_added=False)

    def drop_population(self, if_exists: bool, name: str) -> syntax.DropPopulation:
        return syntax.DropPopulation(name, if_exists)

    # Learning

    def initialize(self, count: int, if_not_exists: bool, name: str) -> syntax.Initialize:
        return syntax.Initialize(name, count, if_not_exists)

    def analyze(self, name: str, *options: Setting) -> syntax.Analyze:
        return syntax.Analyze(name, **_merged(options))

    checkpoint, models = map(_setting, ("checkpoint", "models"))
    model_ranges = _listed

    def budget(self, *amounts: Amount) -> Setting:
        limits = ({k: v for k, v in vars(amount).items() if v is not None} for amount in amounts)
        return {"budget": Amount(**_merged(tuple(limits)))}

    def sampler(self, name: str, particles: int | None) -> Setting:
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

    def model_range(self, first: int, last: int | None) -> tuple[int, int]:
        if last is not None and last < first:
            raise ProgrammingError(f"MODELS {first}-{last} is empty. Write {last}-{first}.")
        return first, first if last is None else last

    def drop_models(self, *parts: Any) -> syntax.DropModels:
        return syntax.DropModels(parts[-1], parts[0] if len(parts) > 1 else ())

    # Querying

    def query(self, question: syntax.Query, *options: Setting) -> syntax.Query:
        return replace(question, options=syntax.Options(**_merged(options)))

    level, samples = map(_setting, ("level", "samples"))

    def quantiles(self, *levels: float) -> Setting:
        return {"quantiles": levels}

    def given_table(self, name: str) -> Setting:
        return {"given": syntax.Given(f"SELECT * FROM {quote(name)}")}

    def given_select(self, opening: Token) -> Setting:
        source, first = self._source, self._source.tokens.index(opening)
        inside = source.tokens[first + 1 : source.closing(first)]
        markers = [token for token in inside if token.kind == "parameter"]
        starts, stops = (
            [opening.end, *(m.end for m in markers)],
            [*(m.start for m in markers), (inside or [opening])[-1].end],
        )
        sql = "?".join(source.script[start:stop] for start, stop in zip(starts, stops, strict=True))
        # As a subquery it can only read, even in a view that somebody else wrote.
        return {"given": syntax.Given(f"SELECT * FROM ({sql})", tuple(map(self._value, markers)))}

    def summary(self) -> Setting:
        return {"summary": True}

    def forecast(self, series: Selection | None, name: str, horizon: int) -> syntax.Query:
        return syntax.Forecast(population=name, series=series or (), horizon=horizon)

    def infer_missing(self, series: Selection | None, name: str) -> syntax.Query:
        return syntax.InferMissing(population=name, series=series or ())

    def infer(self, *names: str) -> syntax.Query:
        return syntax.Infer(population=names[-1], columns=names[:-1])

    def simulate(self, series: Selection | None, name: str, horizon: int) -> syntax.Query:
        return syntax.Simulate(population=name, series=series or (), horizon=horizon)

    def simulate_missing(self, series: Selection | None, name: str) -> syntax.Query:
        return syntax.SimulateMissing(population=name, series=series or ())

    def similarity(self, time: Any, context: Reference, name: str) -> syntax.Query:
        return syntax.Similarity(population=name, time=time, context=context)

    def predictive_probability(self, series: Selection | None, name: str) -> syntax.Query:
        return syntax.PredictiveProbability(population=name, series=series or ())

    def anomalies(self, series: Selection | None, name: str) -> syntax.Query:
        return syntax.Anomalies(population=name, series=series or ())

    def guess_schema(self, name: str) -> syntax.Query:
        return syntax.GuessSchema(population=name)

    def all_pairs(self, measure: str, *rest: Any) -> syntax.Query:
        return syntax.Pairwise(population=rest[-1], measure=measure, fixed=rest[:-1])

    pairs_with = one_pair = all_pairs

    def clusters(self, name: str, threshold: float | None) -> syntax.Query:
        return syntax.Clusters(population=name, threshold=threshold)

    def regimes(self, series: Selection | None, name: str) -> syntax.Query:
        return syntax.Regimes(population=name, series=series or ())

    def backtest(
        self, series: Selection | None, name: str, horizon: int, folds: int, stride: int | None
    ) -> syntax.Query:
        return syntax.Backtest(
            population=name, series=series or (), horizon=horizon, folds=folds, stride=stride
        )

    def describe(self, name: str) -> syntax.Query:
        return syntax.Describe(population=name)

    def diagnose(self, name: str) -> syntax.Query:
        return syntax.Diagnose(population=name)
