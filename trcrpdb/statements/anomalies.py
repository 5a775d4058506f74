"""DETECT ANOMALIES: the values that lie outside their own predictive intervals."""

import numpy as np

from ..model.predictive.scoring import predictive_intervals, predictive_scores
from ..query.options import POSTERIOR_OPTIONS, level_of
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest
from ..query.rows import observed_at
from ..results.blocks import Block
from ..results.columns import declare

_DEFAULT_LEVEL = 0.99


class Anomalies(Query):
    COLUMNS = declare("series TEXT, time TIME, actual, value, lower, upper, tail_probability")
    OPTIONS = POSTERIOR_OPTIONS | {"level"}
    FUNCTIONS = (
        TableFunction(
            "trcrp_anomalies(population, name, level)",
            "DETECT ANOMALIES [IN {name}] FROM {population} [LEVEL :level]",
            COLUMNS,
        ),
    )

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        panel, wanted = request.partition.panel, request.wanted
        posterior = request.partition.posterior(self.options.chains)
        level, steps, tails, ends = level_of(self.options, _DEFAULT_LEVEL), {}, {}, {}
        for series, scores in zip(
            wanted.tolist(), predictive_scores(posterior, wanted), strict=True
        ):
            if (is_anomaly := scores.tails < 1 - level).any():
                steps[series], tails[series] = scores.steps[is_anomaly], scores.tails[is_anomaly]
                ends[series] = {
                    tail.is_upper: tail.end((1 - level) / 2)[is_anomaly]
                    for tail in scores.empirical
                }
        intervals, blocks = predictive_intervals(posterior, steps, level), []
        for series, own in steps.items():
            for is_upper, end in ends[series].items():
                np.copyto(intervals[series][1 + is_upper], end, where=~np.isnan(end))
            seen, actual, places = observed_at(panel, series, own)
            value, lower, upper = intervals[series][:, places]
            # Two laps are scored by their mean, and one of them may be usual.
            is_odd = (
                (actual == panel.values[series, seen.steps]) | (actual < lower) | (actual > upper)
            )
            figures = np.array([actual, value, lower, upper, tails[series][places]])
            blocks.append(request.block(series, seen[is_odd].times, *figures[:, is_odd]))
        return blocks
