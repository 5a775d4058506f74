"""ESTIMATE of a measure between two series: for every pair, WITH one, or OF one WITH another."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray

from ..errors import ProgrammingError
from ..language.syntax import Reference, Selection
from ..model.predictive.posterior import Posterior
from ..population.selection import select_one
from ..results.blocks import Block, Row
from ..results.columns import Column, declare
from .options import MOST_ROWS, POSTERIOR_OPTIONS
from .protocol import Query, TableFunction
from .request import PartitionRequest, Request
from .rows import nullable

_COLUMNS = [declare(names + "value") for names in ("name0 TEXT, name1 TEXT, ", "name TEXT, ", "")]


def pairwise_function(name: str, measure: str) -> TableFunction:
    return TableFunction(
        f"{name}(population)", f"ESTIMATE {measure} FROM {{population}}", _COLUMNS[0]
    )


@dataclass(frozen=True, kw_only=True)
class PairwiseQuery(Query):
    """A measure defines `in_partition`, or `matrix` if it is not 0 across partitions."""

    MEASURE: ClassVar[str]
    RANGE: ClassVar[tuple[float, float] | None] = None
    OPTIONS = POSTERIOR_OPTIONS

    first: Reference | None = None
    second: Reference | None = None

    @property
    def fixed(self) -> Selection:
        return tuple(filter(None, (self.first, self.second)))

    def own_columns(self) -> Sequence[Column]:
        return _COLUMNS[len(self.fixed)]

    def rows(self, request: Request) -> list[Block]:
        series, free = request.population.series, 2 - len(self.fixed)
        fixed = [np.array([select_one(series, one, request.population.name)]) for one in self.fixed]
        down, across = fixed + [np.arange(len(series))] * free
        if len(down) * len(across) > MOST_ROWS:
            raise ProgrammingError(
                f"That is over {MOST_ROWS:,} pairs. Ask for one series at a time, with WITH."
            )
        names, values = [one.name for one in series], self.matrix(request, down, across)

        def rows() -> Iterator[Row]:
            pairs = itertools.product(names, repeat=free)
            cells = itertools.chain.from_iterable(map(nullable, values))
            return ((*pair, value) for pair, value in zip(pairs, cells, strict=True))

        return [Block(values.size, rows)]

    def matrix(self, request: Request, down: ndarray, across: ndarray) -> ndarray:
        """The measure between the series at some places in the population and those at others."""
        places = {one: place for place, one in enumerate(request.population.series)}
        values = np.zeros((len(down), len(across)))

        def fill(request: PartitionRequest) -> None:
            series = request.partition.panel.series
            start = places[series[0]]
            rows, columns = (
                (start <= some) & (some < start + len(series)) for some in (down, across)
            )
            if columns.any():
                posterior = request.partition.posterior(self.options.chains)
                own = self.in_partition(posterior, down[rows] - start, across[columns] - start)
                values[np.ix_(rows, columns)] = np.nan if request.partition.fault else own

        for _ in request.split(self.fixed[:1]).each(fill):
            pass
        return values

    def in_partition(self, posterior: Posterior, down: ndarray, across: ndarray) -> ndarray:
        raise NotImplementedError
