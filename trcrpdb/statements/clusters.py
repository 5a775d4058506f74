"""ESTIMATE CLUSTERS: groups of series that depend on each other, or that behave alike."""

from dataclasses import dataclass, replace

from ..errors import ProgrammingError
from ..model.structure.clusters import clusters_into, clusters_of
from ..names import listing
from ..population.population import Population
from ..query.options import POSTERIOR_OPTIONS, check_threshold
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest, Request
from ..results.blocks import Block
from ..results.columns import declare
from ..warning import warn


@dataclass(frozen=True, kw_only=True)
class Clusters(Query):
    COLUMNS = declare("series TEXT, cluster INTEGER, probability")
    OPTIONS = POSTERIOR_OPTIONS
    FUNCTIONS = (
        TableFunction(
            "trcrp_series_clusters(population, threshold)",
            "ESTIMATE CLUSTERS FROM {population} [THRESHOLD :threshold]",
            COLUMNS,
        ),
        TableFunction(
            "trcrp_series_clusters_into(population, k)",
            "ESTIMATE CLUSTERS FROM {population} INTO :k",
            COLUMNS,
        ),
    )

    threshold: float | None = None
    groups: int | None = None

    def rows(self, request: Request) -> list[Block]:
        """Clusters are numbered across the partitions, so a WHERE spares none of them."""
        if self.threshold is not None:
            check_threshold(self.threshold)
        if self.groups is not None:
            self._check_groups(self.groups, request.population)
        taken = 0

        def numbered(request: PartitionRequest) -> list[Block]:
            nonlocal taken
            if request.partition.fault:
                return [request.block(n, [None], [None]) for n in request.asked]
            posterior, series = request.partition.posterior(self.options.chains), request.asked
            labels, probabilities = (
                clusters_into(posterior, series, self.groups)
                if self.groups
                else clusters_of(posterior, series, self.threshold)
            )
            labels, taken = labels + taken, taken + int(labels.max()) + 1
            return [request.block(n, labels[[n]], probabilities[[n]]) for n in series]

        return [
            block for own in replace(request, only=None).split().each(numbered) for block in own
        ]

    def _check_groups(self, groups: int, population: Population) -> None:
        if self.threshold is not None:
            raise ProgrammingError("THRESHOLD and INTO each decide the clusters. Keep one of them.")
        sizes = {summary.name: len(summary.series) for summary in population.summaries}
        most = max(sizes.values())
        if not 1 <= groups <= most:
            where = "in its largest partition" if population.is_partitioned else "in all"
            raise ProgrammingError(
                f"INTO {groups} is out of range, because {population.name} has {most} series "
                f"{where}. Give a number from 1 to {most}."
            )
        if small := [name for name, size in sizes.items() if size < groups]:
            warn(
                f"These partitions have fewer than {groups} series, so each of their series is a "
                f"cluster: {listing(small)}."
            )
