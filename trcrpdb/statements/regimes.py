"""ESTIMATE REGIMES: the regime of each step that the samples agree on."""

import numpy as np

from ..model.predictive.consensus import consensus_regimes
from ..model.structure.regimes import regime_draws
from ..query.options import POSTERIOR_OPTIONS
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest
from ..results.blocks import Block
from ..results.columns import declare


class Regimes(Query):
    COLUMNS = declare("series TEXT, time TIME, regime INTEGER, probability, change_probability")
    OPTIONS = POSTERIOR_OPTIONS
    FUNCTIONS = (
        TableFunction(
            "trcrp_regimes(population, name)",
            "ESTIMATE REGIMES [OF {name}] FROM {population}",
            COLUMNS,
        ),
    )

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        posterior = request.partition.posterior(self.options.chains)
        history, blocks = request.partition.panel.calendar.history, []
        if request.partition.fault:
            nulls = np.full((3, len(history)), np.nan)
            return [request.block(series, history.times, *nulls) for series in request.wanted]
        for series in request.wanted:
            regimes = regime_draws(posterior, series)[:, history.steps]
            changes = np.append(0.0, (regimes[:, 1:] != regimes[:, :-1]).mean(axis=0))
            blocks.append(
                request.block(series, history.times, *consensus_regimes(regimes), changes)
            )
        return blocks
