"""DETECT CHANGES: the lasting changes in level, slope and volatility."""

from dataclasses import dataclass

from ..model.structure.changes import changes_of
from ..query.options import check_threshold
from ..query.protocol import TableFunction
from ..query.request import PartitionRequest, Request
from ..query.rows import times_at
from ..query.structural import StructuralQuery
from ..results.blocks import Block
from ..results.columns import declare


@dataclass(frozen=True, kw_only=True)
class Changes(StructuralQuery):
    NAME = "DETECT CHANGES"
    COLUMNS = declare("series TEXT, time TIME, kind TEXT, probability, before, after")
    FUNCTIONS = (
        TableFunction(
            "trcrp_changes(population, name, threshold)",
            "DETECT CHANGES [IN {name}] FROM {population} [THRESHOLD :threshold]",
            COLUMNS,
        ),
    )

    threshold: float = 0.5

    def rows(self, request: Request) -> list[Block]:
        check_threshold(self.threshold)
        return super().rows(request)

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        posterior, blocks = request.partition.posterior(self.options.chains), []
        for series, place in self.modelled(request):
            found = changes_of(posterior, place)
            if found := [one for one in found if one.probability >= self.threshold]:
                steps, *figures, _ = zip(*found, strict=True)
                times = times_at(request.partition.panel, series, steps)
                blocks.append(request.block(series, times, *figures))
        return blocks
