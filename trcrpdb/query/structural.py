"""What the queries that need a series' trend and seasons share."""

from collections.abc import Iterator
from typing import ClassVar

import apsw

from ..errors import NotSupportedError
from ..population.definition import definition_of
from ..results.columns import Column
from ..store import catalog
from .options import POSTERIOR_OPTIONS
from .protocol import Query
from .request import PartitionRequest


class StructuralQuery(Query):
    NAME: ClassVar[str]
    OPTIONS = POSTERIOR_OPTIONS

    def columns(self, db: apsw.Connection) -> list[Column]:
        definition = definition_of(catalog.require(db, self.population))
        if not definition.family.decomposes:
            raise NotSupportedError(
                f"{self.NAME} does not apply to MODEL {definition.model}, which has no trend or "
                "seasons of its own. Create the population without the MODEL clause."
            )
        return super().columns(db)

    @staticmethod
    def modelled(request: PartitionRequest) -> Iterator[tuple[int, int]]:
        """Each series that is wanted and varies, and its place in the model."""
        for series in request.wanted.tolist():
            if (place := int(request.partition.prepared.places[series])) >= 0:
                yield series, place
