"""A partition's chains on their way to and from the store."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import apsw
import numpy as np

from ..data.spool import Key
from ..errors import DatabaseError
from ..model.mcmc.chain import Chain, generator_of
from ..model.pooled.regimes import PooledRegimes, pooled_regimes_from
from ..model.preparation.days.rules import RecurringDay, recurring_day_from
from ..model.preparation.specification import Specification, specifications_from
from ..model.protocol import MOVES, QUANTITIES, ModelFamily
from ..model.sample import InvalidSampleError, Sample, require
from ..store import catalog
from ..store.catalog import Entry
from ..store.chains import (
    ChainRows,
    chain_rows,
    chain_samplers,
    chains_from,
    read_chains,
    write_chains,
)
from ..store.layouts import StoredLayout, read_layout, write_layout
from ..store.partitions import add_partition, find_partition, key_text
from ..store.transactions import atomic, snapshot
from .definition import LONGEST_WINDOW, RECORD_ERRORS

# Rows are easier to query than packed samples, and take several times the room.
FEWEST_PACKED_SERIES = 100


@dataclass(frozen=True)
class StoredChains:
    entry: Entry
    layout: StoredLayout
    chains: dict[int, Chain]
    key: Key  # of their partition

    @classmethod
    def empty(cls, entry: Entry, key: Key) -> "StoredChains":
        return cls(entry, StoredLayout({}, {}, [], [], []), {}, key)

    @property
    def window(self) -> int:
        return self.layout.choices["window"]

    @cached_property
    def specifications(self) -> dict[str, Specification]:
        return specifications_from(self.layout.series)

    @cached_property
    def days(self) -> list[RecurringDay] | None:
        """None if they were not looked for."""
        records = self.layout.choices.get("days")
        return None if records is None else list(map(recurring_day_from, records))

    @cached_property
    def regimes(self) -> list[PooledRegimes]:
        return list(map(pooled_regimes_from, self.layout.regimes))


class DamagedError(DatabaseError):
    """Some stored chains cannot be used."""

    def __init__(self, name: str, fault: object) -> None:
        self.name, self.fault = name, str(fault)
        super().__init__(
            f"A stored sample of {name} is damaged ({fault}). DROP MODELS FROM {name}, and ANALYZE "
            "it again."
        )

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return DamagedError, (self.name, self.fault)


@contextmanager
def checking(name: str) -> Iterator[None]:
    """For work in which a model may find that a sample does not fit it."""
    try:
        yield
    except InvalidSampleError as fault:
        raise DamagedError(name, fault) from None


class UnreadChains(NamedTuple):
    """What the store has for a partition, before the costly part of reading it."""

    empty: StoredChains  # with their layout
    rows: ChainRows | None = None
    fault: str | None = None

    def read(self, family: ModelFamily) -> StoredChains:
        """Every chain, checked before any kernel can see it."""
        name, layout = self.empty.entry.name, self.empty.layout
        if self.fault:
            raise DamagedError(name, self.fault)
        try:
            chains = {}
            for record in chains_from(self.rows, len(layout.times)) if self.rows else ():
                record["samples"] = {i: Sample(**fields) for i, fields in record["samples"].items()}
                chains[record["number"]] = _checked(Chain(**record), layout, family)
            stored = replace(self.empty, chains=chains)
            if chains:
                require(len(stored.specifications) > 0, "it has no series")
                require(len(stored.regimes) < 100, "it has too many samples of the pooled regimes")
                require(len(stored.days or ()) < 100_000, "it has too many recurring days")
                require(
                    type(window := stored.window) is int and 0 <= window <= LONGEST_WINDOW,
                    "its window is out of range",
                )
        except RECORD_ERRORS as fault:
            raise DamagedError(name, fault) from None
        return stored


class Unsaved(NamedTuple):
    """What differs from the stored chains, ready to be written."""

    layout: StoredLayout | None
    rows: ChainRows


def fetch(db: apsw.Connection, entry: Entry, key: Key) -> UnreadChains:
    empty = StoredChains.empty(entry, key)
    with snapshot(db):
        if (holder := _holder(db, entry, key)) is None:
            return UnreadChains(empty)
        try:
            layout = read_layout(db, holder)
            return UnreadChains(replace(empty, layout=layout), read_chains(db, holder))
        except RECORD_ERRORS as fault:
            return UnreadChains(empty, fault=str(fault) or "it cannot be read")


def samplers_of(db: apsw.Connection, stored: StoredChains, family: ModelFamily) -> list[str]:
    """Each chain's sampler, whether or not the chains have been loaded."""
    holder = _holder(db, stored.entry, stored.key)
    samplers = [] if holder is None else chain_samplers(db, holder)
    if not set(samplers) <= set(family.samplers):
        raise DamagedError(stored.entry.name, "its sampler is unknown")
    return samplers


def discard(db: apsw.Connection, stored: StoredChains) -> StoredChains:
    """Forget the chains without reading them, unless somebody else has written since."""
    with atomic(db):
        entry = catalog.revise(db, stored.entry)
        if (holder := _holder(db, entry, stored.key)) is not None:
            catalog.clear_chains(db, holder)
    return StoredChains.empty(entry, stored.key)


def unsaved(
    old: StoredChains, layout: StoredLayout, chains: Iterable[Chain], series: int
) -> Unsaved:
    """For a population that has so many `series` in all its partitions."""
    records = (
        vars(chain) | {"samples": {i: vars(sample) for i, sample in chain.samples.items()}}
        for chain in chains
        if chain is not old.chains.get(chain.number)
    )
    rows = chain_rows(records, packs=series >= FEWEST_PACKED_SERIES)
    return Unsaved(None if layout == old.layout else layout, rows)


def save(db: apsw.Connection, entry: Entry, key: Key, changes: Unsaved) -> Entry:
    """Write them, unless somebody else has written since `entry` was read."""
    with atomic(db):
        entry = catalog.revise(db, entry)
        if (holder := _holder(db, entry, key)) is None:
            holder = add_partition(db, entry.population, key_text(key))
        if changes.layout:
            write_layout(db, holder, changes.layout)
        write_chains(db, holder, changes.rows)
    return entry


def _holder(db: apsw.Connection, entry: Entry, key: Key) -> int | None:
    return find_partition(db, entry.population, key_text(key)) if key else entry.population


def _checked(chain: Chain, layout: StoredLayout, family: ModelFamily) -> Chain:
    counts = (chain.number, chain.since, chain.iterations, *chain.samples)
    require(all(isinstance(n, int) and n >= 0 for n in counts), "a count is not a whole number")
    require(chain.since <= chain.iterations == max(chain.samples), "the last sample is missing")
    require(chain.sampler in family.samplers, "its sampler is unknown")
    require(chain.moves.shape == (len(MOVES), 2), "its counts of moves have the wrong shape")
    trace = np.array([*chain.trace.values(), [0] * len(QUANTITIES)])
    require(bool(np.isfinite(trace).all()), "its trace is not finite")
    generator_of(chain)
    for sample in chain.samples.values():
        sample.check(len(layout.series), len(layout.times))
    return chain
