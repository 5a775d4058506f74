"""Running the chains of every partition, and saving them."""

from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..model.mcmc.chain import Chain
from ..names import listing
from ..session import Progress, Session
from ..store import catalog
from ..store.partitions import key_text
from ..warning import warn
from ..workers.base import Workers
from .parallel import map_partitions
from .parcel import Parcel
from .partition import Partition
from .population import Population
from .sampling import SamplingReport, Save
from .storage import DamagedError, StoredChains, Unsaved, checking, discard, save, unsaved

Sampling = Callable[[Partition, Workers, Progress, Save], SamplingReport]


class _Finished(NamedTuple):
    report: SamplingReport
    was_damaged: bool = False  # so that it started again
    unsaved: Unsaved | None = None


def train(
    session: Session, population: Population, label: str, sample: Sampling
) -> list[SamplingReport]:
    """A report for each sound partition, which is saved as it finishes.

    Those that have left the table are forgotten.
    """
    db, entry, summaries = session.db, population.entry, population.sound
    usual_chains, reports, restarted = population.usual_chains(db), [], []
    if not population.is_partitioned:  # It is trained where it lies, and saved at checkpoints.
        partition = population.partition(db, summaries[0])
        checkpoint = _checkpoints(session, population, partition)
        with checking(entry.name):
            return [sample(partition, session.workers, session.progress, checkpoint)]
    jobs = (population.parcel(db, summary, (), usual_chains) for summary in summaries)
    task = partial(_run, sample, len(population.series))
    with closing(map_partitions(session, label, task, jobs, len(summaries))) as results:
        for (report, was_damaged, changes), summary in zip(results, summaries, strict=True):
            if was_damaged:
                entry = discard(db, StoredChains.empty(entry, summary.key)).entry
                restarted.append(summary.name)
            entry = save(db, entry, summary.key, changes) if changes else entry
            reports.append(report)
    catalog.keep_partitions(db, entry, {key_text(one.key) for one in population.summaries})
    if restarted:
        warn(
            f"These partitions of {entry.name} had damaged models, and have started again: "
            f"{listing(restarted)}."
        )
    return reports


def _run(
    sample: Sampling, series: int, workers: Workers, progress: Progress, parcel: Parcel
) -> _Finished:
    try:
        partition, was_damaged = parcel.open(), False
        partition.check_samples()
    except DamagedError:
        partition, was_damaged = parcel.open_without_chains(), True
    latest = deque[list[Chain]](maxlen=1)
    with checking(partition.name):
        report = sample(partition, workers, progress, latest.append)
    if not latest:
        return _Finished(report, was_damaged)
    changes = unsaved(partition.stored, partition.stored_layout, latest[0], series)
    return _Finished(report, was_damaged, changes)


def _checkpoints(session: Session, population: Population, partition: Partition) -> Save:
    stored = partition.stored

    def checkpoint(chains: list[Chain]) -> None:
        nonlocal stored
        layout = partition.stored_layout
        changes = unsaved(stored, layout, chains, len(population.series))
        entry = save(session.db, stored.entry, stored.key, changes)
        stored = StoredChains(entry, layout, {chain.number: chain for chain in chains}, stored.key)
        # The next query then need not read back what was just written.
        recent = {stored.key: partition.once_saved(stored)}
        saved = replace(population, entry=stored.entry, stamp=None, recent=recent)
        session.cache[stored.entry.population] = saved

    return checkpoint
