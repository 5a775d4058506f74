"""A partition's chains on their way to and from the store."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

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
from ..store.chains import chain_samplers, read_chains, write_chain
from ..store.layouts import StoredLayout, read_layout, write_layout
from ..store.partitions import add_partition, find_partition, key_text
from ..store.transactions import atomic
from .definition import LONGEST_WINDOW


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


def load(db: apsw.Connection, entry: Entry, family: ModelFamily, key: Key) -> StoredChains:
    """Read every chain, and check it before any kernel can see it."""
    if (holder := _holder(db, entry, key)) is None:
        return StoredChains.empty(entry, key)
    try:
        layout = read_layout(db, holder)
        chains = {}
        for record in read_chains(db, holder, len(layout.times)):
            record["samples"] = {i: Sample(**fields) for i, fields in record["samples"].items()}
            chains[record["number"]] = _checked(Chain(**record), layout, family)
        stored = StoredChains(entry, layout, chains, key)
        if chains:
            require(len(stored.specifications) > 0, "it has no series")
            require(len(stored.regimes) < 100, "it has too many samples of the pooled regimes")
            require(len(stored.days or ()) < 100_000, "it has too many recurring days")
            require(
                type(window := stored.window) is int and 0 <= window <= LONGEST_WINDOW,
                "its window is out of range",
            )
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as fault:
        raise DamagedError(entry.name, fault) from None
    return stored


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


def save(
    db: apsw.Connection, old: StoredChains, layout: StoredLayout, chains: Iterable[Chain]
) -> StoredChains:
    """Write the chains that differ from `old`'s, unless somebody else has written since."""
    by_number = {chain.number: chain for chain in sorted(chains, key=lambda chain: chain.number)}
    with atomic(db):
        entry = catalog.revise(db, old.entry)
        holder = _holder(db, entry, old.key)
        if holder is None:
            holder = add_partition(db, entry.population, key_text(old.key))
        if layout != old.layout:
            write_layout(db, holder, layout)
        for number, chain in by_number.items():
            if chain is not old.chains.get(number):
                samples = {iteration: vars(sample) for iteration, sample in chain.samples.items()}
                write_chain(db, holder, vars(chain) | {"samples": samples})
    return StoredChains(entry, layout, by_number, old.key)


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
