"""INITIALIZE and ANALYZE."""

import math
from collections.abc import Iterator

from ..errors import NotSupportedError, ProgrammingError
from ..language import syntax
from ..model.diagnostics import diagnose
from ..model.fit import DEFAULTS
from ..model.interface import DEFAULT_PARTICLES, Sampler
from ..model.kernels.jit import working_time
from ..model.running import Runner
from ..names import listing
from .live import Live, chosen_numbers, open_population
from .session import Result, Session
from .stored import save

MOST_MODELS = 1000
MOST_PARTICLES = 10_000
_DEFAULT_CHECKPOINT = syntax.Amount(seconds=60)
_LOOKS_FOR_AGREEMENT = 4


def initialize(session: Session, statement: syntax.Initialize) -> Result:
    if not 1 <= statement.count <= MOST_MODELS:
        raise ProgrammingError(f"INITIALIZE takes from 1 to {MOST_MODELS} models.")
    live = open_population(session, statement.population)
    if live.stored.chains and not statement.if_not_exists:
        raise ProgrammingError(
            f"{live.name} has {len(live.stored.chains)} models already. Add IF NOT EXISTS to make "
            "only the missing ones."
        )
    missing = [number for number in range(statement.count) if number not in live.stored.chains]
    if missing and len(live.fit.modelled):
        with Runner(live.fit.model, list(live.chains.values()), session.threads) as runner:
            runner.start(missing, live.definition.seed)
        _save(session, live, runner)
    return Result()


def analyze(session: Session, statement: syntax.Analyze) -> Result:
    live = open_population(session, statement.population)
    _check_sampler(statement, live.definition.model)
    if not len(live.fit.modelled):
        return _outcome(live, 0, 0, True, "No series varies, so there is nothing to learn.")
    numbers = list(live.chains) or list(range(live.fit.default_chains))
    chosen = chosen_numbers(numbers, statement.models, live.name)

    def sampler(default: str) -> Sampler:
        return Sampler(statement.sampler or default, statement.particles or DEFAULT_PARTICLES)

    done, began = 0, working_time()
    session.progress.begin(f"ANALYZE {live.name}")
    with Runner(live.fit.model, list(live.chains.values()), session.threads) as runner:
        try:
            if not live.chains:
                session.progress.update(0.0, "warming up")
                runner.start(numbers, live.definition.seed, _seconds(statement) / 2)
            samplers = {number: sampler(runner.chains[number].sampler) for number in chosen}
            for done, is_due in _run(session, live, runner, samplers, statement, began):  # noqa: B007
                live = _save(session, live, runner) if is_due else live
        except KeyboardInterrupt:
            if len(runner.chains) == len(numbers):
                _save(session, live, runner)
            raise
        finally:
            session.progress.end()
    _save(session, live, runner)
    agree = _agree(runner, chosen)
    verdict = (
        "The chains agree." if agree else f"The chains do not agree yet; see DIAGNOSE {live.name}."
    )
    if statement.budget is None and not agree:
        verdict = f"The default budget is spent. {verdict}"
    return _outcome(live, len(chosen), done, agree, verdict)


def _run(
    session: Session,
    live: Live,
    runner: Runner,
    samplers: dict[int, Sampler],
    statement: syntax.Analyze,
    began: float,
) -> Iterator[tuple[int, bool]]:
    """After each round, the iterations done so far and whether a checkpoint is due."""
    budget = statement.budget or syntax.Amount(live.fit.default_iterations)
    checkpoint = statement.checkpoint or _DEFAULT_CHECKPOINT
    limit = math.inf if budget.iterations is None else budget.iterations
    seconds = _seconds(statement)
    save_every = checkpoint.iterations or math.inf
    # Agreement is looked for at fixed iterations, so that when it stops does not depend on speed.
    look_every = math.inf if statement.budget else math.ceil(limit / _LOOKS_FOR_AGREEMENT)
    done, saved = 0, began
    while done < limit and working_time() < began + seconds:
        stretch = min(limit - done, *(n - done % n for n in (save_every, look_every)))
        for count in runner.rounds(samplers, stretch, began + seconds):
            done, now = done + count, working_time()
            session.progress.update(
                max(done / limit, (now - began) / max(seconds, 1e-9)), f"{done} iterations"
            )
            is_late = checkpoint.seconds is not None and now - saved >= checkpoint.seconds
            saved = now if is_late else saved
            yield done, is_late or done % save_every == 0
        if done % look_every == 0 and _agree(runner, list(samplers)):
            return


def _seconds(statement: syntax.Analyze) -> float:
    budget = statement.budget
    return math.inf if budget is None or budget.seconds is None else budget.seconds


def _agree(runner: Runner, numbers: list[int]) -> bool:
    return all(each.reached for each in diagnose([runner.chains[number] for number in numbers]))


def _check_sampler(statement: syntax.Analyze, model: str) -> None:
    if statement.sampler not in (None, *DEFAULTS[model].samplers):
        raise NotSupportedError(
            f"USING {statement.sampler} does not apply to MODEL {model}. Leave USING out, or "
            "create the population with MODEL CLASSIC."
        )
    if statement.particles is not None and not 2 <= statement.particles <= MOST_PARTICLES:
        raise ProgrammingError(f"SMC takes from 2 to {MOST_PARTICLES} particles.")


def _save(session: Session, live: Live, runner: Runner) -> Live:
    stored = save(session.db, live.stored, live.layout, runner.chains.values())
    saved = session.cache[stored.entry.population] = Live(live.definition, live.panel, stored)
    return saved


def _outcome(live: Live, models: int, iterations: int, agree: bool, verdict: str) -> Result:
    notice = f"Ran {models} models of {live.name} for {iterations} iterations. {verdict}"
    if left_out := [
        one.name for one, place in zip(live.panel.series, live.fit.places, strict=True) if place < 0
    ]:
        notice += f" Empty or constant, and so not modelled: {listing(left_out)}."
    columns = ["models", "iterations", "converged", "message"]
    return Result(columns, iter([(models, iterations, int(agree), notice)]), notice=notice)
