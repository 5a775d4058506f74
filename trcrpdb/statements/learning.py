"""INITIALIZE and ANALYZE."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..data.panel import build_panel
from ..errors import NotSupportedError, ProgrammingError
from ..language import syntax
from ..model.chain import Chain
from ..model.fit import DEFAULTS
from ..names import listing
from ..store import catalog
from ..store.layouts import StoredLayout
from ..store.partitions import key_text
from ..store.transactions import atomic
from ..workers.base import Workers
from .definition import Definition, definition_of
from .live import Live, open_population
from .partitions import Partitioned, open_partitions
from .session import Progress, Result, Row, Session
from .stored import Stored, save
from .training import Outcome, Save, start_missing, train

MOST_MODELS = 1000
MOST_PARTICLES = 10_000

Learning = syntax.Initialize | syntax.Analyze


def initialize(session: Session, statement: syntax.Initialize) -> Result:
    if not 1 <= statement.count <= MOST_MODELS:
        raise ProgrammingError(f"INITIALIZE takes from 1 to {MOST_MODELS} models.")
    entry = catalog.require(session.db, statement.population)
    if (models := catalog.progress_of(session.db, entry)[0]) and not statement.if_not_exists:
        raise ProgrammingError(
            f"{entry.name} has {models} models already. Add IF NOT EXISTS to make only the "
            "missing ones."
        )
    if definition_of(entry).layout.partition:
        _learn_apart(session, open_partitions(session, entry.name), statement)
    else:
        live = open_population(session, entry.name)
        start_missing(live, session.workers, statement.count, _saver(session, live))
    return Result()


def analyze(session: Session, statement: syntax.Analyze) -> Result:
    entry = catalog.require(session.db, statement.population)
    definition = definition_of(entry)
    _check_sampler(statement, definition.model)
    if definition.layout.partition:
        return _analyze_apart(session, open_partitions(session, entry.name), statement)
    live = open_population(session, entry.name)
    outcome = train(live, session.workers, statement, session.progress, _saver(session, live))
    return _report(entry.name, statement, outcome, _left_out(live))


def _check_sampler(statement: syntax.Analyze, model: str) -> None:
    if statement.sampler not in (None, *DEFAULTS[model].samplers):
        raise NotSupportedError(
            f"USING {statement.sampler} does not apply to MODEL {model}. Leave USING out, or "
            "create the population with MODEL CLASSIC."
        )
    if statement.particles is not None and not 2 <= statement.particles <= MOST_PARTICLES:
        raise ProgrammingError(f"SMC takes from 2 to {MOST_PARTICLES} particles.")


def _saver(session: Session, live: Live) -> Save:
    stored = live.stored

    def checkpoint(chains: list[Chain]) -> None:
        nonlocal stored
        stored = save(session.db, stored, live.layout, chains)
        session.cache[stored.entry.population] = Live(live.definition, live.panel, stored)

    return checkpoint


def _left_out(live: Live) -> list[str]:
    pairs = zip(live.panel.series, live.fit.places, strict=True)
    return [one.name for one, place in pairs if place < 0]


def _report(
    name: str, statement: syntax.Analyze, outcome: Outcome, left_out: list[str], more: str = ""
) -> Result:
    if not outcome.models:
        verdict = "No series varies, so there is nothing to learn."
    elif outcome.agree:
        verdict = "The chains agree."
    else:
        spent = "The default budget is spent. " * (statement.budget is None)
        verdict = f"{spent}The chains do not agree yet; see DIAGNOSE {name}."
    notice = f"Ran {outcome.models} models of {name} for {outcome.iterations} iterations. {verdict}"
    if left_out:
        notice += f" Empty or constant, and so not modelled: {listing(left_out)}."
    row = (outcome.models, outcome.iterations, int(outcome.agree), notice + more)
    return Result(["models", "iterations", "converged", "message"], iter([row]), notice=row[-1])


class _Job(NamedTuple):
    """One partition, as it goes to a worker."""

    definition: Definition
    rows: list[Row]
    stored: Stored
    stand_ins: list[int]


class _Done(NamedTuple):
    layout: StoredLayout
    chains: list[Chain]  # none if there is nothing new to save
    outcome: Outcome
    left_out: list[str]


def _analyze_apart(session: Session, population: Partitioned, statement: syntax.Analyze) -> Result:
    """The figures reported are the least of any partition."""
    count, each = len(population.sound), statement
    if statement.budget and statement.budget.seconds is not None:
        turns = -(-count // session.workers.jobs_at_once(count))
        share = replace(statement.budget, seconds=statement.budget.seconds / turns)
        each = replace(statement, budget=share)
    outcomes, left_out = _learn_apart(session, population, each)
    learnt = [outcome for outcome in outcomes if outcome.models] or [Outcome()]
    more = f" Partitions analysed: {count}."
    if faulty := [part.name for part in population.parts if part.fault]:
        more += f" Left out for a fault, which DESCRIBE gives: {listing(faulty)}."
    least = Outcome(*map(min, zip(*learnt, strict=True)))
    return _report(population.entry.name, statement, least, left_out, more)


def _learn_apart(
    session: Session, population: Partitioned, statement: Learning
) -> tuple[list[Outcome], list[str]]:
    """Each partition is saved as it finishes, and those that have left the table are forgotten."""
    db, entry, parts = session.db, population.entry, population.sound
    stand_ins, outcomes, left_out = population.usual_models(db), [], []
    jobs: Iterator[_Job] = (
        _Job(
            population.definition_for(part),
            population.spool.rows(part.key),
            population.stored(db, part),
            stand_ins,
        )
        for part in parts
    )
    results = session.workers.map(_learn, statement, jobs, len(parts))
    label = f"{type(statement).__name__.upper()} {entry.name}"
    results = session.progress.over(results, len(parts), label, "partitions")
    for done, part in zip(results, parts, strict=True):
        if done.chains:
            entry = save(
                db, Stored.empty(entry, key_text(part.key)), done.layout, done.chains
            ).entry
        outcomes.append(done.outcome)
        left_out += done.left_out
    with atomic(db):
        catalog.keep_partitions(db, entry, {key_text(part.key) for part in population.parts})
    return outcomes, left_out


def _learn(statement: Learning, workers: Workers, job: _Job) -> _Done:
    panel, outcome = build_panel(job.definition.layout, job.rows), Outcome()
    live, chains = Live(job.definition, panel, job.stored, stand_ins=job.stand_ins), list[Chain]()

    def keep(latest: list[Chain]) -> None:
        chains[:] = latest

    if isinstance(statement, syntax.Initialize):
        start_missing(live, workers, statement.count, keep)
    else:
        outcome = train(live, workers, statement, Progress(), keep)
    return _Done(live.layout, chains, outcome, _left_out(live))
