"""Running the chains of every partition, and saving them."""

import warnings
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from .. import errors
from ..data.panel import build_panel
from ..model.mcmc.chain import Chain
from ..names import listing
from ..results.blocks import Row
from ..session import Progress, Session
from ..store import catalog
from ..store.layouts import StoredLayout
from ..store.partitions import key_text
from ..workers.base import Workers
from .definition import Definition
from .parallel import map_partitions
from .partition import Partition
from .population import Population
from .sampling import SamplingReport, Save
from .storage import DamagedError, StoredChains, checking, discard, save
from .survey import PartitionSummary

Sampling = Callable[[Partition, Workers, Progress, Save], SamplingReport]


class _Job(NamedTuple):
    # Gives the partition, and whether it has to start again because its chains were damaged.
    open: Callable[[], tuple[Partition, bool]]
    checkpoint: Save | None = None  # With none, the chains are saved when the job is done.


class _Finished(NamedTuple):
    report: SamplingReport
    was_damaged: bool
    unsaved: tuple[StoredLayout, list[Chain]] | None


def train(
    session: Session, population: Population, label: str, sample: Sampling
) -> list[SamplingReport]:
    """A report for each sound partition, which is saved as it finishes.

    Those that have left the table are forgotten.
    """
    db, entry, summaries = session.db, population.entry, population.sound
    usual_chains, reports, restarted = population.usual_chains(db), [], []
    jobs = (_job(session, population, summary, usual_chains) for summary in summaries)
    results = map_partitions(session, label, partial(_run, sample), jobs, len(summaries))
    with closing(results):
        for (report, was_damaged, unsaved), summary in zip(results, summaries, strict=True):
            stored = StoredChains.empty(entry, summary.key)
            if was_damaged:
                stored = discard(db, stored)
                restarted.append(summary.name)
            entry = (save(db, stored, *unsaved) if unsaved else stored).entry
            reports.append(report)
    catalog.keep_partitions(db, entry, {key_text(one.key) for one in population.summaries})
    if restarted:
        warnings.warn(
            f"These partitions of {entry.name} had damaged models, and have started again: "
            f"{listing(restarted)}.",
            errors.Warning,
            stacklevel=2,
        )
    return reports


def _run(sample: Sampling, workers: Workers, progress: Progress, job: _Job) -> _Finished:
    partition, was_damaged = job.open()
    latest = deque[list[Chain]](maxlen=1)
    with checking(partition.name):
        report = sample(partition, workers, progress, job.checkpoint or latest.append)
    return _Finished(report, was_damaged, (partition.stored_layout, latest[0]) if latest else None)


def _job(
    session: Session, population: Population, summary: PartitionSummary, usual_chains: list[int]
) -> _Job:
    """A whole table is trained where it lies. Any other partition may travel, as its rows."""
    if not population.is_partitioned:
        partition = population.partition(session.db, summary)
        return _Job(lambda: (partition, False), _checkpoints(session, population, partition))
    try:
        stored, is_damaged = population.stored(session.db, summary), False
    except DamagedError:
        stored, is_damaged = StoredChains.empty(population.entry, summary.key), True
    definition, rows = population.definition_for(summary), population.source.rows(summary.key)
    return _Job(partial(_from_rows, definition, rows, stored, usual_chains, is_damaged=is_damaged))


def _from_rows(
    definition: Definition,
    rows: list[Row],
    stored: StoredChains,
    usual_chains: list[int],
    *,
    is_damaged: bool,
) -> tuple[Partition, bool]:
    panel = build_panel(definition.layout, rows)
    partition = Partition(definition, panel, stored, usual_chains=usual_chains)
    try:
        partition.check_samples()
    except DamagedError:
        return replace(partition, stored=StoredChains.empty(stored.entry, stored.key)), True
    return partition, is_damaged


def _checkpoints(session: Session, population: Population, partition: Partition) -> Save:
    stored = partition.stored

    def checkpoint(chains: list[Chain]) -> None:
        nonlocal stored
        stored = save(session.db, stored, partition.stored_layout, chains)
        # The next query then need not read back what was just written.
        recent = {stored.key: replace(partition, stored=stored)}
        saved = replace(population, entry=stored.entry, stamp=None, recent=recent)
        session.cache[stored.entry.population] = saved

    return checkpoint
