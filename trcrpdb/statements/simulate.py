"""SIMULATE: the joint paths that FORECAST summarises."""

from dataclasses import dataclass

from ..query.draws import draw_futures, listed_draws, listed_paths
from ..query.options import DRAW_OPTIONS, SUM_OPTIONS
from ..query.protocol import Query, TableFunction
from ..query.request import Extent, PartitionRequest, Request
from ..query.summed_draws import draw_totals
from ..results.blocks import Block
from ..results.columns import declare


@dataclass(frozen=True, kw_only=True)
class Simulate(Query):
    COLUMNS = declare("sample INTEGER, series TEXT, time TIME, value, step INTEGER")
    OPTIONS = DRAW_OPTIONS | SUM_OPTIONS | {"from_each_end"}
    EXTENT = Extent.ORIGIN
    FUNCTIONS = TableFunction(
        "trcrp_simulate(population, horizon, name, samples)",
        "SIMULATE [{name}] FROM {population} HORIZON :horizon [USING :samples SAMPLES]",
        COLUMNS,
    ).with_sums()

    horizon: int

    def rows(self, request: Request) -> list[Block]:
        if not self.options.sums_series:
            return super().rows(request)
        totals = draw_totals(request, self.series, self.options, self.horizon, are_listed=True)
        in_order = sorted(totals, key=lambda total: total.number)
        drawn = [(series, times, paths.draws) for _, series, times, paths in in_order]
        return [listed_paths(drawn, range(1, self.horizon + 1))]

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        futures = draw_futures(request, self.options, self.horizon, are_listed=True)
        if self.options.cumulative:
            futures = [one._replace(values=one.values.cumsum(axis=1)) for one in futures]
        return [listed_draws(request, futures, range(1, self.horizon + 1))]
