"""DECOMPOSE: each series as the parts that add up to its history and to its forecast."""

from dataclasses import dataclass

import numpy as np

from ..model.predictive.decomposition import REMAINDER, decomposed
from ..population.continuation import forecaster_of
from ..query.draws import paths_of
from ..query.future import future_of
from ..query.options import DRAW_OPTIONS, check_horizon, check_rows, draw_count, summary_of
from ..query.protocol import TableFunction
from ..query.request import Extent, PartitionRequest
from ..query.structural import StructuralQuery
from ..results.blocks import Block
from ..results.columns import declare


@dataclass(frozen=True, kw_only=True)
class Decompose(StructuralQuery):
    NAME = "DECOMPOSE"
    COLUMNS = declare("series TEXT, time TIME, component TEXT, value")
    OPTIONS = DRAW_OPTIONS
    EXTENT = Extent.ORIGIN
    FUNCTIONS = (
        TableFunction(
            "trcrp_decompose(population, horizon, name)",
            "DECOMPOSE [{name}] FROM {population} [HORIZON :horizon]",
            COLUMNS,
        ),
    )

    horizon: int = 0

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        partition, past, blocks = request.partition, request.times_past, list[Block]()
        panel, posterior = partition.panel, partition.posterior(self.options.chains)
        wanted = request.wanted[partition.prepared.counts[request.wanted] > 0]
        history = panel.calendar.history[:past]
        steps, times, means = history.steps, history.times, np.empty((len(wanted), 0))
        if self.horizon and len(wanted):
            check_horizon(self.horizon)
            future = future_of(request, self.horizon)
            count = draw_count(self.options, len(request.asked) * self.horizon)
            paths = paths_of(posterior, wanted, future, count)
            # The parts are always of the whole history, and must add up to what FORECAST gives.
            if (other := forecaster_of(partition, self.options.chains)).prepared.settled:
                paths = future.shown(other.forecast(wanted, future.start, future.length, count))
            means = np.array(
                [summary_of(self.options).of(own, has_spread=True)[1] for own in paths]
            )
            steps, times = np.append(steps, future.steps), times + future.times
        size = 0
        for series, ahead in zip(wanted.tolist(), means, strict=True):
            totals = np.append(panel.along(history, series), ahead)
            first = int(np.argmax(~np.isnan(totals)))
            parts = decomposed(posterior, series, int(steps.max()) + 1)
            table = np.array([part[steps] for part in parts.values()])
            table = np.vstack([table, totals - table.sum(axis=0)])[:, first:]
            check_rows(size := size + table.size)
            by_time = [time for time in times[first:] for _ in table]
            names = [*parts, REMAINDER] * table.shape[1]
            blocks.append(request.block(series, by_time, names, table.T.ravel()))
        return blocks
