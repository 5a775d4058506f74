"""Running the chains of one partition."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..language.syntax import Amount, ChainRanges
from ..model.compiled.clock import working_time
from ..model.mcmc.chain import Chain
from ..model.mcmc.runner import Runner, running
from ..model.protocol import DEFAULT_PARTICLES, Sampler
from ..session import Progress
from ..workers.base import Workers
from .partition import Partition
from .selection import chosen_numbers
from .verdict import Verdict, settled_verdict, verdict_on

_DEFAULT_CHECKPOINT = Amount(seconds=60)
# Iterations between the chances to stop early. Sooner than that, regimes may still be forming,
# which shows in forecasts from other origins than the one that is checked.
_CHECK_EVERY = 100

Save = Callable[[list[Chain]], None]


@dataclass(frozen=True, kw_only=True)
class SamplingPlan:
    """The clauses of ANALYZE."""

    chains: ChainRanges = ()
    budget: Amount | None = None  # With none, the chains run until they settle or the default.
    checkpoint: Amount = _DEFAULT_CHECKPOINT
    sampler: str | None = None  # With none, each chain keeps its own.
    particles: int | None = None

    @property
    def seconds(self) -> float:
        return math.inf if not self.budget or self.budget.seconds is None else self.budget.seconds


class SamplingReport(NamedTuple):
    chains: int = 0
    iterations: int = 0
    verdict: Verdict | None = None
    left_out: tuple[str, ...] = ()  # the series that do not vary


def start_chains(
    count: int, partition: Partition, workers: Workers, progress: Progress, save: Save
) -> SamplingReport:
    """Make whichever of the first so many chains there are not."""
    missing = [number for number in range(count) if number not in partition.stored.chains]
    if missing and len(partition.prepared.modelled):
        with running(partition.prepared.model, list(partition.chains.values()), workers) as runner:
            runner.start(missing, partition.definition.seed)
        save(_all(runner))
    return SamplingReport()


def run_chains(
    plan: SamplingPlan, partition: Partition, workers: Workers, progress: Progress, save: Save
) -> SamplingReport:
    """`save` is called at each checkpoint, at the end, on an interrupt and if memory runs out."""
    began, prepared = working_time(), partition.prepared
    places = zip(partition.panel.series, prepared.places, strict=True)
    left_out = tuple(one.name for one, place in places if place < 0)
    if not len(prepared.modelled):
        return SamplingReport(left_out=left_out)
    numbers = list(partition.chains or partition.usual_chains or range(prepared.default_chains))
    chosen = chosen_numbers(numbers, plan.chains, partition.name)
    done, verdict = 0, None
    budget = plan.budget or Amount(prepared.default_iterations)
    stops = range(0) if plan.budget else _early_stops(prepared.default_iterations)
    progress.begin(f"ANALYZE {partition.name}")
    try:
        with running(prepared.model, list(partition.chains.values()), workers) as runner:
            try:
                if not partition.chains:
                    progress.update(0.0, "warming up")
                    runner.start(numbers, partition.definition.seed, plan.seconds / 2)
                samplers = {number: _sampler(plan, runner.chains[number]) for number in chosen}
                for done, is_due in _rounds(runner, samplers, plan, budget, stops, began, progress):
                    if done in stops and (verdict := settled_verdict(partition, _all(runner))):
                        break
                    if is_due:
                        save(_all(runner))
            except (KeyboardInterrupt, MemoryError):
                if len(runner.chains) == len(numbers):
                    save(_all(runner))
                raise
            save(_all(runner))
        # Queries answer from every chain, and not only from those that ran.
        verdict = verdict or verdict_on(partition, _all(runner))
    finally:
        progress.end()
    return SamplingReport(len(chosen), done, verdict, left_out)


def _all(runner: Runner) -> list[Chain]:
    return [runner.chains[number] for number in sorted(runner.chains)]


def _early_stops(budget: int) -> range:
    """In iterations, and so the same at any speed. The last quarter is not worth a check."""
    return range(_CHECK_EVERY, 3 * budget // 4 + 1, _CHECK_EVERY)


def _sampler(plan: SamplingPlan, chain: Chain) -> Sampler:
    return Sampler(plan.sampler or chain.sampler, plan.particles or DEFAULT_PARTICLES)


def _rounds(
    runner: Runner,
    samplers: dict[int, Sampler],
    plan: SamplingPlan,
    budget: Amount,
    stops: range,
    began: float,
    progress: Progress,
) -> Iterator[tuple[int, bool]]:
    """After each round, the iterations so far and whether to save. One ends at each of `stops`."""
    limit = math.inf if budget.iterations is None else budget.iterations
    seconds, checkpoint = plan.seconds, plan.checkpoint
    save_every = checkpoint.iterations or math.inf
    done, saved = 0, began
    while done < limit and working_time() < began + seconds:
        end = next((stop for stop in stops if stop > done), limit)
        stretch = min(end - done, save_every - done % save_every)
        for count in runner.rounds(samplers, stretch, began + seconds):
            done, now = done + count, working_time()
            progress.update(
                max(done / limit, (now - began) / max(seconds, 1e-9)), f"{done} iterations"
            )
            is_late = checkpoint.seconds is not None and now - saved >= checkpoint.seconds
            saved = now if is_late else saved
            yield done, is_late or done % save_every == 0
