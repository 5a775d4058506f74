"""FORECAST: a summary of the draws of each step ahead."""

from dataclasses import dataclass

from numpy import ndarray

from ..model.predictive.sums import Paths
from ..query.draws import draw_futures
from ..query.options import SUM_OPTIONS, SUMMARY_OPTIONS, summary_of
from ..query.protocol import Query, TableFunction
from ..query.request import Extent, PartitionRequest, Request
from ..query.rows import series_block
from ..query.summed_draws import draw_totals
from ..results.blocks import Block
from ..results.columns import declare


@dataclass(frozen=True, kw_only=True)
class Forecast(Query):
    COLUMNS = declare("series TEXT, time TIME, step INTEGER, value, mean, lower, upper")
    OPTIONS = SUMMARY_OPTIONS | SUM_OPTIONS | {"from_each_end"}
    EXTENT = Extent.ORIGIN
    MAY_TRAVEL = True
    FUNCTIONS = TableFunction(
        "trcrp_forecast(population, horizon, name, level, samples)",
        "FORECAST [{name}] FROM {population} HORIZON :horizon [LEVEL :level] "
        "[USING :samples SAMPLES]",
        COLUMNS,
    ).with_sums()

    horizon: int

    def rows(self, request: Request) -> list[Block]:
        if not self.options.sums_series:
            return super().rows(request)
        totals = draw_totals(request, self.series, self.options, self.horizon, are_listed=False)
        summary, steps = summary_of(self.options), range(1, self.horizon + 1)
        blocks = {
            number: series_block(series, times, steps, *paths.figures(summary))
            for number, series, times, paths in totals
        }
        return [blocks[number] for number in sorted(blocks)]

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        futures = draw_futures(request, self.options, self.horizon, are_listed=False)
        has_spread, steps = request.partition.prepared.has_spread, range(1, self.horizon + 1)
        return [
            request.block(series, times, steps, *self._figures(draws, has_spread[series]))
            for series, times, draws in futures
        ]

    def _figures(self, draws: ndarray, has_spread: bool) -> ndarray:
        summary = summary_of(self.options)
        if self.options.cumulative:
            return Paths.of(draws, has_spread=has_spread).cumulative().figures(summary)
        return summary.of(draws, has_spread=has_spread)
