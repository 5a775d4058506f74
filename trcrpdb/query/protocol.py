"""What the engine asks of a query, and the answers that suit most of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import apsw

from ..data.layout import Layout
from ..errors import ProgrammingError
from ..language.syntax import QueryOptions, Selection
from ..population.definition import definition_of
from ..population.given import with_given
from ..population.population import open_population
from ..results.blocks import Block, size_of
from ..results.columns import (
    Column,
    names_of,
    quantile_columns,
    with_series_keys,
    with_time_type,
)
from ..results.filters import SeriesFilter
from ..session import Session
from ..store import catalog
from .options import MOST_ROWS
from .request import Extent, PartitionRequest, Request
from .totals import levels_of

# Gives a query's rows. If it is told which series are wanted, it may leave the others out.
Answer = Callable[[SeriesFilter | None], list[Block]]


class TableFunction(NamedTuple):
    """A query as a table-valued function. The comment on its rule in the grammar names it too.

    In `text`, {x} is the argument x as a name, and :x is its value. A part in square brackets is
    left out if its argument is NULL or absent; the other arguments are required. In ({x}), x is a
    list of names between commas. ?x is a switch: it writes nothing, and 0 leaves its part out.
    """

    call: str  # its name and its parameters, the required ones first
    text: str
    columns: Sequence[Column]

    def with_sums(self) -> tuple["TableFunction", ...]:
        """Itself, and one for each way to sum. The argument `keys` comes before `name`.

        They are not more arguments of this one, since a hidden column named `total` would take the
        place of a user's own.
        """
        name, _, parameters = self.call.removesuffix(")").partition("(")
        with_keys = parameters.replace("name", "keys, name") + ", cumulative"
        forms = (
            (f"{name}_total({with_keys})", "TOTAL [BY ({keys})] [CUMULATIVE ?cumulative]"),
            (f"{name}_rollup({with_keys})", "ROLLUP ({keys}) [CUMULATIVE ?cumulative]"),
            (f"{name}_cumulative({parameters})", "CUMULATIVE"),
        )
        return self, *(self._replace(call=call, text=f"{self.text} {end}") for call, end in forms)


@dataclass(frozen=True, kw_only=True)
class Query:
    """Most queries need only `COLUMNS`, `OPTIONS` and `partition_rows`."""

    COLUMNS: ClassVar[Sequence[Column]] = ()
    OPTIONS: ClassVar[frozenset[str]] = frozenset()  # the fields of QueryOptions that apply
    EXTENT: ClassVar[Extent] = Extent.OWN
    FUNCTIONS: ClassVar[Sequence[TableFunction]] = ()
    MAY_TRAVEL: ClassVar[bool] = False  # whether `partition_rows` can run on a worker

    population: str
    series: Selection = ()
    options: QueryOptions = QueryOptions()  # noqa: RUF009 (It is frozen.)

    @property
    def has_series_column(self) -> bool:
        return "series" in names_of(self.COLUMNS)

    @property
    def extent(self) -> Extent:
        is_by_series = self.options.from_each_end or self.options.within_each_series
        return Extent.EACH_SERIES if is_by_series else self.EXTENT

    def columns(self, db: apsw.Connection) -> list[Column]:
        """The result's columns, found without reading any data."""
        layout = self.layout(db)
        if self.options.sums_series:
            levels_of(self.options, layout, self.population)  # so that a view fails as it is made
        columns = with_time_type(self.own_columns(), layout)
        return with_series_keys(columns, layout) if self.has_series_column else columns

    def own_columns(self) -> Sequence[Column]:
        """Those that come before a long table's keys."""
        return [*self.COLUMNS, *quantile_columns(self.options.quantiles)]

    def layout(self, db: apsw.Connection) -> Layout:
        return definition_of(catalog.require(db, self.population)).layout

    def open(self, session: Session) -> Answer:
        """Read the population as it stands, for answers now or later."""
        population = open_population(session, self.population)
        if self.options.given:
            population = with_given(session, population, self.options.given)
        return lambda only: self.rows(Request(session, population, only))

    def rows(self, request: Request) -> list[Block]:
        """One partition's rows after another's."""
        blocks, size = list[Block](), 0
        split = request.split(self.series, self.extent)
        for own in split.each(self.partition_rows, may_travel=self.MAY_TRAVEL):
            size += size_of(own)
            if blocks and size > MOST_ROWS:  # One partition alone has limits of its own.
                raise ProgrammingError(
                    f"That is past the limit of {MOST_ROWS:,} rows. Ask for fewer."
                )
            blocks += own
        return blocks

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        raise NotImplementedError
