"""The roles of a table's columns, and the series that its keys and variables make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .codes import TimeCode
from .inputs import InputColumn
from .opening import OpeningTimes
from .rulers import Every

_RANKS = {type(None): 0, int: 1, float: 1, str: 2, bytes: 3}


class LogEnd(NamedTuple):
    """Where a variable's values stop, in a table whose absent rows are zeros."""

    time: Any
    is_unfinished: bool  # the period that holds that time


@dataclass(frozen=True)
class Layout:
    """The role of each column. Rows are read as (time, *keys, *variables, *inputs)."""

    source: str
    time: str | None
    every: Every | None
    keys: tuple[str, ...]
    variables: tuple[str, ...]
    missing: tuple[str, ...] = ()
    duplicates: str | None = None  # SUM, MEAN or LAST
    partition: tuple[str, ...] = ()  # those of the keys whose groups are modelled apart
    absent: str | None = None  # MISSING or ZERO; None is MISSING that nobody has confirmed
    inputs: tuple[InputColumn, ...] = ()
    zone: str | None = None  # whose clock the seasons and new times follow
    holidays: tuple[str, ...] = ()  # countries, subdivisions and markets
    # For a partition that is being stretched: its own opening times, in place of `every`.
    opening: OpeningTimes | None = None
    # For one partition under ABSENT ZERO: the whole table's first time, from which the steps are
    # counted, and where each variable stops in it.
    log_start: Any = None
    log_ends: dict[str, LogEnd] = field(default_factory=dict)
    code: TimeCode | None = None  # for one partition, that of the whole table's times

    @property
    def columns(self) -> tuple[str, ...]:
        return ((self.time,) if self.time else ()) + self.keys + self.measured

    @property
    def measured(self) -> tuple[str, ...]:
        """The variables, and then the inputs."""
        return self.variables + tuple(column.name for column in self.inputs)

    def partition_of(self, series: "Series") -> tuple[Any, ...]:
        return tuple(series.keys[self.keys.index(name)] for name in self.partition)


@dataclass(frozen=True)
class Series:
    name: str
    variable: str
    keys: tuple[Any, ...]


def series_name(keys: tuple[Any, ...], variable: str, variables: int) -> str:
    """The keys joined by slashes, and then the variable if there are several or no keys."""
    return key_name(keys + (variable,) * (variables > 1 or not keys))


def key_name(key: tuple[Any, ...]) -> str:
    return "/".join("NULL" if part is None else str(part) for part in key)


def key_order(key: tuple[Any, ...]) -> list[Any]:
    """Sorts keys as SQLite does."""
    return [(_RANKS[type(part)], part) for part in key]


def series_in(layout: Layout, rows: Sequence[Sequence[Any]]) -> list[Series]:
    """The series of some rows, whatever is wrong with their times and values."""
    first = bool(layout.time)
    keys = {tuple(row[first : first + len(layout.keys)]) for row in rows}
    return list(each_series(layout, sorted(keys, key=key_order)))


def each_series(layout: Layout, keys: list[tuple[Any, ...]]) -> Iterator[Series]:
    for key in keys:
        for variable in layout.variables:
            yield Series(series_name(key, variable, len(layout.variables)), variable, key)
