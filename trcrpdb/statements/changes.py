"""DETECT CHANGES: the lasting changes in level, slope and volatility."""

from dataclasses import dataclass

from ..model.structure.changes import changes_of, too_young_for_a_season
from ..names import listing
from ..query.options import check_threshold
from ..query.protocol import TableFunction
from ..query.request import PartitionRequest, Request
from ..query.rows import times_at
from ..query.structural import StructuralQuery
from ..results.blocks import Block
from ..results.columns import declare
from ..warning import warn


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
        posterior, panel = request.partition.posterior(self.options.chains), request.partition.panel
        blocks = {}
        for series, place in self.modelled(request):
            found = changes_of(posterior, place)
            if found := [one for one in found if one.probability >= self.threshold]:
                steps, *figures, _ = zip(*found, strict=True)
                blocks[series] = request.block(series, times_at(panel, series, steps), *figures)
        if young := too_young_for_a_season(posterior.prepared, list(blocks)):
            warn(
                "These series are too short to show a season that the others have, so their "
                f"changes may be only that season: {listing(panel.series[s].name for s in young)}. "
                "Compare each with an older series at the same times."
            )
        return list(blocks.values())
