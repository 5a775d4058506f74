"""ANALYZE: running the chains, and saying how far they got."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..errors import NotSupportedError, ProgrammingError
from ..model.registry import MODELS
from ..names import counted, listing
from ..population.definition import definition_of
from ..population.population import Population, open_population
from ..population.sampling import SamplingPlan, SamplingReport, run_chains
from ..population.training import train
from ..population.verdict import Remedy, stable_finding
from ..results.columns import declare, names_of
from ..results.result import Result
from ..session import Session
from ..store import catalog
from ..workers.base import Workers

_MOST_PARTICLES = 10_000
_COLUMNS = declare("models INTEGER, iterations INTEGER, converged INTEGER, message TEXT")
_UNSAVED = " An earlier write began a transaction, so this is kept only if you call commit()."


@dataclass(frozen=True, kw_only=True)
class Analyze(SamplingPlan):
    population: str

    def run(self, session: Session) -> Result:
        self._check_sampler(definition_of(catalog.require(session.db, self.population)).model)
        is_unsaved = session.began_unasked and session.db.in_transaction
        population = open_population(session, self.population)
        plan = self._for_one_of(len(population.sound), session.workers)
        name = population.name
        reports = train(session, population, f"ANALYZE {name}", partial(run_chains, plan))
        chains = min((report.chains for report in reports if report.chains), default=0)
        iterations = min((report.iterations for report in reports if report.chains), default=0)
        is_stable = not any(report.verdict and report.verdict.remedy for report in reports)
        ran = f"Ran {counted(chains, 'model')} of {name} for {counted(iterations, 'iteration')}."
        notice = " ".join([ran, *self._findings(population, reports)]) + _UNSAVED * is_unsaved
        row = (chains, iterations, int(is_stable), notice)
        types: list[str | None] = [str(column.type) for column in _COLUMNS]
        return Result(names_of(_COLUMNS), iter([row]), types, notice=notice)

    def _check_sampler(self, model: str) -> None:
        if self.sampler not in (None, *MODELS[model].samplers):
            others = (name for name, family in MODELS.items() if self.sampler in family.samplers)
            raise NotSupportedError(
                f"USING {self.sampler} does not apply to MODEL {model}. Leave USING out, or "
                f"create the population with MODEL {' or '.join(others)}."
            )
        if self.particles is not None and not 2 <= self.particles <= _MOST_PARTICLES:
            raise ProgrammingError(f"SMC takes from 2 to {_MOST_PARTICLES} particles.")

    def _for_one_of(self, partitions: int, workers: Workers) -> SamplingPlan:
        """The same plan, with a partition's share of any time."""
        if not (self.budget and self.budget.seconds):
            return self
        turns = math.ceil(partitions / workers.jobs_at_once(partitions))
        return replace(self, budget=replace(self.budget, seconds=self.budget.seconds / turns))

    def _findings(self, population: Population, reports: list[SamplingReport]) -> Iterator[str]:
        pairs = zip(population.sound, reports, strict=True)
        verdicts = [(summary.name, report.verdict) for summary, report in pairs if report.verdict]
        unstable = [(name, verdict) for name, verdict in verdicts if verdict.remedy]
        remedies = [verdict.remedy for _, verdict in unstable if verdict.remedy]
        if not verdicts:
            yield "No series varies, so there is nothing to learn."
        elif not unstable:
            yield stable_finding([verdict for _, verdict in verdicts])
        else:
            if self.budget is None:
                yield "The default budget is spent."
            if population.is_partitioned:
                names = listing(name for name, _ in unstable)
                yield f"These partitions do not pass the check: {names}."
                yield f"In {unstable[0][0]}:"
            yield unstable[0][1].finding
            # A statement runs every partition, so it has to be enough for each.
            yield Remedy(*map(max, zip(*remedies, strict=True))).sentence(population.name)
        if left_out := [name for report in reports for name in report.left_out]:
            yield f"Empty or constant, and so not modelled: {listing(left_out)}."
        if population.is_partitioned:
            yield f"Partitions analysed: {len(population.sound)}."
        if faulty := [summary.name for summary in population.summaries if summary.fault]:
            yield f"Left out for a fault, which DESCRIBE gives: {listing(faulty)}."
