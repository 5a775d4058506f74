"""What every kind of query has in common."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import apsw
import numpy as np
from numpy import ndarray

from ..data.panel import Layout
from ..errors import ProgrammingError
from ..language.syntax import Options, Selection
from ..model.summaries import Figures
from ..names import fold
from .live import Live
from .selection import select
from .session import Row, Session

MODEL_OPTIONS = frozenset({"models", "given"})
DEFAULT_LEVEL = 0.9
DEFAULT_SAMPLES = 1000
MOST_DRAWS = 200_000_000
LONGEST_HORIZON = 100_000
MOST_ROWS = 20_000_000


@dataclass(frozen=True)
class Request:
    session: Session
    live: Live
    only: frozenset[Any] | None  # the series names that a WHERE will keep, if it is known
    read: Callable[[Sequence[str]], list[Row]]  # the source's rows, with some more columns
    # For one partition of many: its share of the series that the query names, the step at which
    # all of theirs end, and how much longer the longest partition is.
    asked: ndarray | None = None
    shared_origin: int | None = None
    earlier_steps: int = 0

    def select(self, selection: Selection) -> ndarray:
        if self.asked is not None:
            return self.asked
        return select(self.live.panel.series, selection, self.live.name)

    def origin(self, asked: ndarray) -> int:
        """The step after the last at which any series that the query names is observed."""
        return self.shared_origin or self.live.fit.steps_observed(asked)

    def wanted(self, series: ndarray) -> ndarray:
        """Those of some series whose rows could reach the user."""
        if self.only is None:
            return series
        return series[[self.live.panel.series[one].name in self.only for one in series]]

    def labelled(self, series: int, *columns: Iterable[Any]) -> list[Row]:
        """A series' rows: its name, the given columns with NaN as NULL, then its keys."""
        one = self.live.panel.series[series]
        keys = (*one.keys, one.variable) if one.keys else ()
        lists = [nullable(column) if isinstance(column, ndarray) else column for column in columns]
        return [(one.name, *cells, *keys) for cells in zip(*lists, strict=True)]


class Source(NamedTuple):
    db: apsw.Connection
    layout: Layout


@dataclass(frozen=True)
class Kind:
    """A kind of query. Its columns are known without reading the data."""

    columns: Callable[[Any, Source], list[str]]
    rows: Callable[[Request, Any], list[Row]]
    options: frozenset[str]
    apart: Callable[[Any, Any], list[Row]]  # its rows from a `Spread` over partitions


def series_columns(source: Source, *names: str, reserved: Sequence[str] = ()) -> list[str]:
    """`series`, some names, and for a long table its keys and `variable`, as `labelled` gives."""
    keys = source.layout.keys
    return with_keys(["series", *names], (*keys, "variable") if keys else (), reserved)


def with_keys(columns: list[str], keys: Sequence[str], reserved: Sequence[str] = ()) -> list[str]:
    """A key that is named like an earlier column gets `_key` after its name."""
    for name in keys:
        while fold(name) in map(fold, (*columns, *reserved)):
            name += "_name" if name == "variable" else "_key"
        columns = [*columns, name]
    return columns


def quantile_columns(quantiles: Sequence[float]) -> list[str]:
    """q10 for 0.1, and q2_5 for 0.025."""
    return [
        f"q{100 * quantile:.6f}".rstrip("0").rstrip(".").replace(".", "_") for quantile in quantiles
    ]


def nullable(values: ndarray) -> list[Any]:
    if values.dtype.kind == "f" and np.isnan(values).any():
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return values.tolist()


def level_of(options: Options, default: float = DEFAULT_LEVEL) -> float:
    return default if options.level is None else options.level


def figures_of(options: Options) -> Figures:
    return Figures(level_of(options), options.quantiles)


def draws_of(options: Options, cells: int, limit: int = MOST_DRAWS) -> int:
    """How many draws to make of so many cells, once that is known to fit in memory."""
    draws = options.samples or DEFAULT_SAMPLES
    if cells > MOST_ROWS:
        raise ProgrammingError(
            f"{cells:,} rows is more than the limit of {MOST_ROWS:,}. Ask for fewer."
        )
    if max(cells, 1) * draws > limit:
        raise ProgrammingError(
            f"{draws:,} samples of {cells:,} values is more than the limit of {limit:,}. "
            "Ask for fewer samples, fewer series or a shorter horizon."
        )
    return draws


def check_horizon(horizon: int) -> None:
    check_positive(horizon, "HORIZON")
    if horizon > LONGEST_HORIZON:
        raise ProgrammingError(
            f"That HORIZON is more than the limit of {LONGEST_HORIZON:,}. Shorten it."
        )


def check_positive(count: int, clause: str) -> None:
    if count < 1:
        raise ProgrammingError(f"{clause} must be 1 or more.")
