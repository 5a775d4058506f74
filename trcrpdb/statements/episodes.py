"""DETECT EPISODES: the unusual stretches, few enough to page someone with."""

from ..model.structure.episodes import episodes_of
from ..query.protocol import TableFunction
from ..query.request import PartitionRequest
from ..query.rows import times_at
from ..query.structural import StructuralQuery
from ..results.blocks import Block
from ..results.columns import declare


class Episodes(StructuralQuery):
    NAME = "DETECT EPISODES"
    COLUMNS = declare(
        "series TEXT, first_time TIME, last_time TIME, peak_time TIME, direction TEXT, score"
    )
    FUNCTIONS = (
        TableFunction(
            "trcrp_episodes(population, name)",
            "DETECT EPISODES [IN {name}] FROM {population}",
            COLUMNS,
        ),
    )

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        posterior, blocks = request.partition.posterior(self.options.chains), []
        for series, place in self.modelled(request):
            if found := episodes_of(posterior, place):
                *steps, directions, scores = zip(*found, strict=True)
                times = (times_at(request.partition.panel, series, own) for own in steps)
                blocks.append(request.block(series, *times, directions, scores))
        return blocks
