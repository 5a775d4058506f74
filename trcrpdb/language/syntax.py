"""A statement as parsed, and the values that its clauses stand for."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Parsed(NamedTuple):
    rule: str  # in the grammar
    fields: dict[str, Any]  # less those of any optional clauses that were left out


@dataclass(frozen=True)
class Reference:
    """An identifier, which means every series of a variable, or a string, which means one."""

    name: str
    is_variable: bool


Selection = tuple[Reference, ...]  # empty for all
ChainRanges = tuple[tuple[int, int], ...]  # inclusive; empty for all


@dataclass(frozen=True)
class Schema:
    """The clauses of CREATE POPULATION. None leaves a choice to the data."""

    time: str | None = None
    every: tuple[int, str] | None = None  # a count and a singular unit, which may be "row"
    time_zone: str | None = None
    series_by: tuple[str, ...] = ()
    partition_by: tuple[str, ...] = ()
    variables: tuple[str, ...] | None = None
    covariates: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    model: str | None = None
    window: int | None = None
    dependent: tuple[Selection, ...] = ()
    independent: tuple[Selection, ...] = ()
    regimes: str | None = None
    season: tuple[float, ...] | str | None = None  # periods, or "AUTO"
    holidays: tuple[str, ...] = ()  # places
    holidays_from: str | None = None
    no_holidays: bool = False
    transform: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each for some columns, or for all
    distribution: tuple[tuple[str, tuple[str, ...]], ...] = ()
    bounds: tuple[tuple[float | None, float | None, tuple[str, ...]], ...] = ()
    missing: tuple[str, ...] = ()
    duplicates: str | None = None
    absent: str | None = None
    seed: int | None = None


@dataclass(frozen=True)
class Amount:
    """Work that ends at whichever limit comes first."""

    iterations: int | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Given:
    """A statement that yields hypothetical rows, and the values of its ? parameters."""

    sql: str
    values: tuple[Any, ...] = ()


@dataclass(frozen=True)
class QueryOptions:
    level: float | None = None
    quantiles: tuple[float, ...] = ()
    samples: int | None = None
    chains: ChainRanges = ()
    given: Given | None = None
    summary: bool = False
    from_each_end: bool = False
    within_each_series: bool = False
    total: tuple[str, ...] | None = None  # the keys after BY, of which there may be none
    rollup: tuple[str, ...] = ()
    cumulative: bool = False

    @property
    def sums_series(self) -> bool:
        return self.total is not None or bool(self.rollup)
