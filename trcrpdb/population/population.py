"""A population as its partitions, of which only a few are in memory at once.

Without PARTITION BY there is one partition, whose key is empty.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import apsw
import numpy as np

from ..data.clocks import ObservedClock
from ..data.layout import Series
from ..data.panel import Panel, build_panel
from ..data.spool import Key
from ..errors import DataError
from ..results.blocks import Row
from ..session import Session
from ..store import catalog
from ..store.chains import chain_numbers
from ..store.partitions import key_text, partitions_of
from ..store.transactions import snapshot
from .appended import KeptRows
from .continuation import FEWEST_STEPS, goes_on_from_stored
from .definition import Definition, definition_of
from .parcel import Parcel, PartitionData, stretched
from .partition import Partition
from .source import PartitionRows, reopen_rows, source_stamp, with_holiday_rows
from .storage import DamagedError, StoredChains, checking, fetch
from .survey import PartitionSummary, survey, with_shared_calendar

_CACHED_CELLS = 50_000
_CELLS_OF_OVERHEAD = 1000  # what a partition with no values would cost to keep


@dataclass
class Population:
    entry: catalog.Entry
    definition: Definition
    source: PartitionRows
    summaries: list[PartitionSummary]
    stamp: object = None  # of the database when the rows were read
    kept: KeptRows | None = None
    given: dict[Key, list[Row]] = field(default_factory=dict)
    recent: dict[Key, Partition] = field(default_factory=dict)  # the latest used, last

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def is_partitioned(self) -> bool:
        return bool(self.definition.layout.partition)

    @cached_property
    def series(self) -> list[Series]:
        return [one for summary in self.summaries for one in summary.series]

    @cached_property
    def sound(self) -> list[PartitionSummary]:
        return [summary for summary in self.summaries if not summary.fault]

    def partition(
        self,
        db: apsw.Connection,
        summary: PartitionSummary,
        times: Sequence[Any] = (),
        usual_chains: Sequence[int] = (),
    ) -> Partition:
        """A sound partition and its chains, stretched to some times. The latest few are kept."""
        definition, panel, given, padding = self._data(summary, times)
        partition = old = self.recent.get(summary.key)
        if (
            partition is None
            or (partition.given, partition.padding) != (given, padding)
            or not partition.panel.same_as(panel)
        ):
            partition = Partition(definition, panel, self.stored(db, summary), given, padding)
            if old and len(old.stored.layout.times) >= FEWEST_STEPS:
                partition.settled = old.settled or old
        partition.usual_chains = usual_chains
        self.recent.pop(summary.key, None)
        self.recent[summary.key] = partition
        while len(self.recent) > 1 and self._cells_held() > _CACHED_CELLS:
            del self.recent[next(iter(self.recent))]
        return partition

    def parcel(
        self,
        db: apsw.Connection,
        summary: PartitionSummary,
        times: Sequence[Any] = (),
        usual_chains: Sequence[int] = (),
    ) -> Parcel:
        """What `partition` gives, in a form that a worker can be sent and can open."""
        rows, given = self.source.rows(summary.key), self.given.get(summary.key, [])
        definition, chains = self.definition_for(summary), fetch(db, self.entry, summary.key)
        return Parcel(definition, rows, given, times, self._clocks, chains, usual_chains)

    def can_keep(self, summaries: Sequence[PartitionSummary]) -> bool:
        """Whether all of these partitions would still be in memory for the next query."""
        cells = (len(one.series) * one.steps + _CELLS_OF_OVERHEAD for one in summaries)
        return len(summaries) < 2 or sum(cells) <= _CACHED_CELLS

    def without_chains(self, summary: PartitionSummary, times: Sequence[Any]) -> Partition:
        definition, panel, given, padding = self._data(summary, times)
        return Partition(
            definition, panel, StoredChains.empty(self.entry, summary.key), given, padding
        )

    def blank(self, summary: PartitionSummary, times: Sequence[Any], fault: str) -> Partition:
        """A partition with no values. If its rows have the fault, it borrows a calendar."""
        lender = max(self.sound, key=lambda other: other.steps) if summary.fault else summary
        borrowed = self._data(lender, times).panel
        values = np.full((len(summary.series), borrowed.calendar.steps), np.nan)
        panel = replace(borrowed, series=summary.series, values=values, inputs=(), by_lap=None)
        stored = StoredChains.empty(self.entry, summary.key)
        return Partition(self.definition, panel, stored, fault=fault)

    def panel(self, summary: PartitionSummary) -> Panel:
        return self._data(summary, ()).panel

    def whole_panel(self) -> Panel:
        """The sound partitions on one calendar, and all in memory."""
        if panel := self.summaries[0].panel:
            return panel
        rows = [row for summary in self.sound for row in self.source.rows(summary.key)]
        given = [row for summary in self.sound for row in self.given.get(summary.key, ())]
        return build_panel(self.definition.layout, rows, given)

    def definition_for(self, summary: PartitionSummary) -> Definition:
        """A partition's. It has its own seed, or all their paths would rise and fall together."""
        if not (key := summary.key):
            return self.definition
        salt = int.from_bytes(hashlib.sha256(key_text(key).encode()).digest()[:8])
        definition = replace(self.definition, seed=self.definition.seed + (salt << 64))
        if summary.steps == 1 and not definition.layout.every:  # One time does not show a step.
            layout = replace(definition.layout, every=self._usual_step)
            with suppress(DataError):
                build_panel(layout, self.source.rows(key), self.given.get(key, ()))
                return replace(definition, layout=layout)
        return definition

    def stored(self, db: apsw.Connection, summary: PartitionSummary) -> StoredChains:
        if summary.key in self.recent:
            return self.recent[summary.key].stored
        return fetch(db, self.entry, summary.key).read(self.definition.family)

    def usual_chains(self, db: apsw.Connection) -> list[int]:
        """The numbers of the chains that a new partition is to have, if any other has some."""
        holders = partitions_of(db, self.entry.population) if self.is_partitioned else {}
        for holder in holders.values():
            numbers = chain_numbers(db, holder)
            if numbers and all(isinstance(n, int) and n >= 0 for n in numbers):  # or is damaged
                return numbers
        return []

    @cached_property
    def _usual_step(self) -> tuple[int, str] | None:
        counts = Counter(summary.every for summary in self.sound if summary.steps > 1)
        return max(counts, key=counts.__getitem__, default=None)

    @cached_property
    def _clocks(self) -> list[ObservedClock]:
        """The clocks that the partitions' UTC offsets show, with the most changes first."""
        clocks = (one.clock for one in self.sound if isinstance(one.clock, ObservedClock))
        return sorted(dict.fromkeys(clocks), key=lambda clock: -len(clock.seen))

    def _data(self, summary: PartitionSummary, times: Sequence[Any]) -> PartitionData:
        definition, given = self.definition_for(summary), self.given.get(summary.key, [])
        if summary.panel:
            return PartitionData(definition, summary.panel, given)
        return stretched(definition, self.source.rows(summary.key), given, times, self._clocks)

    def _cells_held(self) -> int:
        return sum(one.panel.values.size + _CELLS_OF_OVERHEAD for one in self.recent.values())


def needs_analysis(session: Session, name: str) -> bool:
    """Whether changed rows call for ANALYZE. They do not if every forecast can be continued."""
    population = open_population(session, name)
    try:
        with checking(name):
            partitions = (population.partition(session.db, one) for one in population.sound)
            return not all(map(goes_on_from_stored, partitions))
    except DamagedError:
        return True


def open_population(session: Session, name: str) -> Population:
    """Read no more than has changed since the population was last opened."""
    db = session.db
    with snapshot(db):
        entry = catalog.require(db, name)
        definition, old = definition_of(entry), session.cache.get(entry.population)
        stamp = source_stamp(session, definition.layout.source)
        if table := definition.holiday_table:
            stamp = source_stamp(session, table) and stamp
        if old is None or old.entry != entry:
            old = None
        elif stamp and stamp == old.stamp:
            return old
        kept = old.kept if old else None
        source, kept = reopen_rows(session, definition.layout, entry.name, stamp, kept)
        definition = with_shared_calendar(with_holiday_rows(db, definition), source)
        population = Population(entry, definition, source, survey(definition, source), stamp, kept)
        if old and old.definition.holiday_rows == definition.holiday_rows:
            population.recent = old.recent
        if not population.is_partitioned:
            # Its chains are read at the same moment as its rows, and equal values are held once.
            [summary] = population.summaries
            population.summaries = [replace(summary, panel=population.partition(db, summary).panel)]
    session.cache[entry.population] = population
    return population
