"""ESTIMATE SIMILARITY: how often each step is in the same regime as a given one."""

from dataclasses import dataclass
from typing import Any

from ..errors import ProgrammingError
from ..language.syntax import Reference
from ..model.structure.regimes import regime_draws
from ..population.selection import select_one
from ..query.options import POSTERIOR_OPTIONS
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest, Request
from ..results.blocks import Block, listed
from ..results.columns import declare


@dataclass(frozen=True, kw_only=True)
class Similarity(Query):
    COLUMNS = declare("time TIME, value")
    OPTIONS = POSTERIOR_OPTIONS
    FUNCTIONS = (
        TableFunction(
            "trcrp_similarity(population, reference, name)",
            "ESTIMATE SIMILARITY TO :reference IN THE CONTEXT OF {name} FROM {population}",
            COLUMNS,
        ),
    )

    moment: Any
    context: Reference

    def rows(self, request: Request) -> list[Block]:
        select_one(request.population.series, self.context, request.population.name)
        [blocks] = request.split((self.context,)).each(self.partition_rows)
        return blocks

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        partition, history = request.partition, request.partition.panel.calendar.history
        times = history.times
        spelled = [str(time) for time in times]
        if self.moment not in times and str(self.moment) not in spelled:
            raise ProgrammingError(
                f"{self.moment} is not a time of {partition.name}. They run "
                f"{', '.join(spelled[:2])} ... {spelled[-1]}."
            )
        place = (
            times.index(self.moment) if self.moment in times else spelled.index(str(self.moment))
        )
        if partition.fault:
            return [listed([(time, None) for time in times])]
        regimes = regime_draws(partition.posterior(self.options.chains), int(request.asked[0]))
        shares = (regimes == regimes[:, [history.steps[place]]]).mean(axis=0)[history.steps]
        return [listed(list(zip(times, shares.tolist(), strict=True)))]
