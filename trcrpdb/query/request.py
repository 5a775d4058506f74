"""A query of a population, as a request for each partition that it touches."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import apsw
import numpy as np
from numpy import ndarray

from ..data.spelling import read_times
from ..errors import DataError
from ..language.syntax import Selection
from ..names import listing
from ..population.cautions import Caution, FillCount, warn_of
from ..population.parallel import map_partitions
from ..population.parcel import Parcel
from ..population.partition import Partition
from ..population.population import Population
from ..population.selection import select
from ..population.source import PartitionRows, open_rows
from ..population.storage import DamagedError, checking
from ..population.survey import PartitionSummary
from ..results.blocks import Block, Row
from ..results.filters import SeriesFilter
from ..session import Progress, Session
from ..warning import held_warnings, warn
from ..workers.base import Workers
from .rows import series_block

Outcome = TypeVar("Outcome")
Asked = list[tuple[PartitionSummary, list[int]]]  # the places of the series in each partition


class Extent(Enum):
    """The times to which every partition is stretched, so that their answers line up."""

    OWN = auto()  # none
    EACH_SERIES = auto()  # none either, though the query speaks of steps that have no values
    ORIGIN = auto()  # the last at which any series that is asked for is observed
    SPAN = auto()  # the population's first and last


@dataclass(frozen=True)
class Request:
    session: Session
    population: Population
    only: SeriesFilter | None  # the series that a WHERE will keep, if it is known

    def split(self, selection: Selection = (), extent: Extent = Extent.OWN) -> "SplitRequest":
        """Find the series that a query names, and the partitions that they are in."""
        population, asked = self.population, defaultdict(list)
        starts = np.cumsum([0, *(len(summary.series) for summary in population.summaries)])
        places = select(population.series, selection, population.name)
        indices = np.searchsorted(starts, places, "right") - 1
        for index, place in zip(indices.tolist(), (places - starts[indices]).tolist(), strict=True):
            asked[index].append(place)
        pairs = [(population.summaries[index], own) for index, own in asked.items()]
        times = _shared_times(population, pairs, extent)
        if (only := self.only) is not None and population.is_partitioned:
            pairs = [(s, own) for s, own in pairs if any(s.series[n].name in only for n in own)]
        if extent is not Extent.OWN:  # The query speaks of steps that have no values.
            warn_of(_cautions(pairs), population.name, is_new=False)
        return SplitRequest(self, pairs, extent, times)


@dataclass(frozen=True)
class SplitRequest:
    request: Request
    asked: Asked
    extent: Extent
    times: list[Any]
    fills: FillCount = field(default_factory=FillCount)
    _sources: dict[tuple[str, ...], PartitionRows] = field(default_factory=dict)

    def each(
        self,
        work: Callable[["PartitionRequest"], Outcome],
        *,
        needs_chains: bool = True,
        reports_damage: bool = False,
        may_travel: bool = False,
    ) -> Iterator[Outcome]:
        """Do some work on a request for each partition.

        If its chains prove to be damaged, the work is done again as for a faulty partition. That
        comes with a warning, unless the work itself reports it. Work that `may_travel` to a worker
        must pickle, as must its outcome, and cannot use the request's `split`.
        """
        population, damaged = self.request.population, []
        sound = [(summary, places) for summary, places in self.asked if not summary.fault]
        if may_travel and self._is_worth_sending([summary for summary, _ in sound]):
            outcomes = self._on_workers(work, sound)
        else:
            outcomes = self._here(work, sound, needs_chains=needs_chains)
        with closing(outcomes):
            for summary, places in self.asked:
                fault = summary.fault
                if not fault and isinstance(outcome := next(outcomes), DamagedError):
                    damaged.append(summary.name)
                    if len(damaged) == len(population.sound) and not reports_damage:
                        raise outcome
                    fault = f"Its stored models are damaged ({outcome.fault}). {_cure(population)}"
                if fault:
                    blank = population.blank(summary, self.times, fault)
                    outcome = work(self._request(blank, places))
                yield cast(Outcome, outcome)
        self.fills.warn(population.name)
        if damaged and not reports_damage:
            warn(
                f"These partitions of {population.name} have damaged models, so their answers are "
                f"NULL or left out: {listing(damaged)}. {_cure(population)}"
            )

    def _is_worth_sending(self, summaries: list[PartitionSummary]) -> bool:
        """Threads would only read again what the next query could have found in memory."""
        is_remote = self.request.session.workers.is_remote
        return len(summaries) > 1 and (is_remote or not self.request.population.can_keep(summaries))

    def _here(
        self, work: Callable[["PartitionRequest"], Outcome], sound: Asked, *, needs_chains: bool
    ) -> Generator[Outcome | DamagedError, None, None]:
        population, db, times = self.request.population, self.request.session.db, self.times
        usual_chains = population.usual_chains(db)
        for summary, places in sound:
            try:
                with checking(population.name):
                    if needs_chains:
                        partition = population.partition(db, summary, times, usual_chains)
                    else:
                        partition = population.without_chains(summary, times)
                    outcome: Outcome | DamagedError = work(self._request(partition, places))
            except DamagedError as error:
                outcome = error
            yield outcome

    def _on_workers(
        self, work: Callable[["PartitionRequest"], Outcome], sound: Asked
    ) -> Generator[Outcome | DamagedError, None, None]:
        session, population = self.request.session, self.request.population
        usual_chains = population.usual_chains(session.db)
        jobs = (
            (population.parcel(session.db, summary, self.times, usual_chains), places)
            for summary, places in sound
        )
        task = partial(_on_a_worker, work, self.request.only, self._origin)
        label = f"Asking {population.name}"
        with closing(map_partitions(session, label, task, jobs, len(sound))) as results:
            for outcome, messages in results:
                for message in messages:
                    warn(message)
                yield outcome

    def _request(self, partition: Partition, places: list[int]) -> "PartitionRequest":
        return PartitionRequest(partition, np.array(places), self.request.only, self._origin, self)

    @property
    def _origin(self) -> Any:
        return self.times[0] if self.times and self.extent is Extent.ORIGIN else None

    @cached_property
    def most_steps(self) -> int:
        """The length of the longest partition."""
        return max(summary.steps for summary in self.request.population.summaries)

    def source_with(self, more: tuple[str, ...]) -> PartitionRows:
        """The source's rows with some more columns, which all the partitions share."""
        if more not in self._sources:
            db, population = self.request.session.db, self.request.population
            self._sources[more] = open_rows(db, population.definition.layout, population.name, more)
        return self._sources[more]


@dataclass(frozen=True)
class PartitionRequest:
    partition: Partition
    asked: ndarray  # the places in its panel of the series that the query names
    only: SeriesFilter | None
    origin: Any  # the time after which every partition's future starts, if there is one
    _split: SplitRequest | None = None

    @property
    def split(self) -> SplitRequest:
        assert self._split, "A worker has only its own partition."
        return self._split

    @property
    def db(self) -> apsw.Connection:
        return self.split.request.session.db

    @property
    def wanted(self) -> ndarray:
        """Those of the series asked for whose rows could reach the user."""
        if (only := self.only) is None:
            return self.asked
        return self.asked[[self.partition.panel.series[one].name in only for one in self.asked]]

    @property
    def times_past(self) -> int:
        """How many of the history's times there are up to the last value of a series asked for."""
        panel = self.partition.panel
        own, history = int(panel.times_observed(self.asked).max()), panel.calendar.history
        if self.origin is not None and (last := panel.calendar.steps_by_time.get(self.origin)):
            return max(own, history.count_to(*last))
        return own or len(history)

    def source_rows(self, more: Sequence[str]) -> list[Row]:
        """The partition's rows in the source, with some more columns."""
        return self.split.source_with(tuple(more)).rows(self.partition.stored.key)

    def block(self, series: int, *columns: Sequence[Any] | ndarray) -> Block:
        """A series' rows: its name, the given columns with NaN as NULL, then its keys."""
        return series_block(self.partition.panel.series[series], *columns)


def _on_a_worker(
    work: Callable[[PartitionRequest], Outcome],
    only: SeriesFilter | None,
    origin: Any,
    workers: Workers,
    progress: Progress,
    job: tuple[Parcel, list[int]],
) -> tuple[Outcome | DamagedError, list[str]]:
    """The work's outcome, and the warnings that it would have given."""
    parcel, places = job
    try:
        partition = parcel.open()
        with checking(partition.name), held_warnings() as messages:
            return work(PartitionRequest(partition, np.array(places), only, origin)), messages
    except DamagedError as error:
        return error, []


def _cautions(asked: Asked) -> Iterator[Caution]:
    for summary, places in asked:
        own = set(places) if summary.cautions else set()
        yield from (caution for caution in summary.cautions if not own.isdisjoint(caution.series))


def _shared_times(population: Population, asked: Asked, extent: Extent) -> list[Any]:
    """The latest first; none at all, unless the partitions' times can be compared."""
    layout = population.definition.layout
    if extent in (Extent.OWN, Extent.EACH_SERIES) or not layout.time or layout.every == (1, "row"):
        return []
    if extent is Extent.SPAN:
        times = [time for summary in population.summaries for time in summary.span]
    else:
        times = [summary.ends[n] for summary, own in asked if summary.ends for n in own]
    if not (times := [time for time in dict.fromkeys(times) if time is not None]):
        return []
    try:
        moments = read_times(times, layout.time)
    except DataError:
        return []
    order = np.argsort(moments.wall - moments.offsets, kind="stable")
    return [times[place] for place in order[[-1, 0] if extent is Extent.SPAN else [-1]]]


def _cure(population: Population) -> str:
    return f"ANALYZE {population.name} starts those models again, and keeps the other partitions'."
