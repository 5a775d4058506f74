"""The statements, as typed values."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reference:
    """An identifier, which means every series of a variable, or a string, which means one."""

    name: str
    is_variable: bool


Selection = tuple[Reference, ...]  # empty for all
ModelRanges = tuple[tuple[int, int], ...]  # inclusive; empty for all


@dataclass(frozen=True)
class ImportTable:
    table: str
    path: str
    if_not_exists: bool
    options: dict[str, Any]


@dataclass(frozen=True)
class Schema:
    """The clauses of CREATE POPULATION. None leaves a choice to the data."""

    time: str | None = None
    every: tuple[int, str] | None = None  # a count and a singular unit, which may be "row"
    series_by: tuple[str, ...] = ()
    partition_by: tuple[str, ...] = ()
    variables: tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    model: str | None = None
    window: int | None = None
    dependent: tuple[Selection, ...] = ()
    independent: tuple[Selection, ...] = ()
    regimes: str | None = None
    season: tuple[float, ...] | str | None = None  # periods, or "AUTO"
    transform: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each for some columns, or for all
    bounds: tuple[tuple[float | None, float | None, tuple[str, ...]], ...] = ()
    missing: tuple[str, ...] = ()
    duplicates: str | None = None
    seed: int | None = None


@dataclass(frozen=True)
class CreatePopulation:
    population: str
    source: str
    schema: Schema
    if_not_exists: bool


@dataclass(frozen=True)
class RenamePopulation:
    population: str
    new_name: str


@dataclass(frozen=True)
class AlterVariable:
    population: str
    column: str
    is_added: bool


@dataclass(frozen=True)
class DropPopulation:
    population: str
    if_exists: bool


@dataclass(frozen=True)
class Initialize:
    population: str
    count: int
    if_not_exists: bool


@dataclass(frozen=True)
class Amount:
    """Work that ends at whichever limit comes first."""

    iterations: int | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Analyze:
    population: str
    models: ModelRanges = ()
    budget: Amount | None = None
    checkpoint: Amount | None = None
    sampler: str | None = None
    particles: int | None = None


@dataclass(frozen=True)
class DropModels:
    population: str
    models: ModelRanges


Command = (
    ImportTable
    | CreatePopulation
    | RenamePopulation
    | AlterVariable
    | DropPopulation
    | Initialize
    | Analyze
    | DropModels
)


@dataclass(frozen=True)
class Given:
    """A statement that yields hypothetical rows, and the values of its ? parameters."""

    sql: str
    values: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Options:
    level: float | None = None
    quantiles: tuple[float, ...] = ()
    samples: int | None = None
    models: ModelRanges = ()
    given: Given | None = None
    summary: bool = False


@dataclass(frozen=True, kw_only=True)
class Query:
    population: str
    options: Options = Options()


@dataclass(frozen=True, kw_only=True)
class Forecast(Query):
    series: Selection
    horizon: int


@dataclass(frozen=True, kw_only=True)
class InferMissing(Query):
    series: Selection


@dataclass(frozen=True, kw_only=True)
class Infer(Query):
    columns: tuple[str, ...]  # empty for all


@dataclass(frozen=True, kw_only=True)
class Simulate(Forecast):
    pass


@dataclass(frozen=True, kw_only=True)
class SimulateMissing(InferMissing):
    pass


@dataclass(frozen=True, kw_only=True)
class Similarity(Query):
    time: Any
    context: Reference


@dataclass(frozen=True, kw_only=True)
class PredictiveProbability(Query):
    series: Selection


@dataclass(frozen=True, kw_only=True)
class Anomalies(Query):
    series: Selection


@dataclass(frozen=True, kw_only=True)
class GuessSchema(Query):
    """Its `population` is the table that is to become one."""


@dataclass(frozen=True, kw_only=True)
class Pairwise(Query):
    measure: str
    fixed: tuple[Reference, ...]  # none for every pair, one for WITH s, two for OF s WITH s


@dataclass(frozen=True, kw_only=True)
class Clusters(Query):
    threshold: float | None


@dataclass(frozen=True, kw_only=True)
class Regimes(Query):
    series: Selection


@dataclass(frozen=True, kw_only=True)
class Backtest(Query):
    series: Selection
    horizon: int
    folds: int
    stride: int | None


@dataclass(frozen=True, kw_only=True)
class Describe(Query):
    pass


@dataclass(frozen=True, kw_only=True)
class Diagnose(Query):
    pass
