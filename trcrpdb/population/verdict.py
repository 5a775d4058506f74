"""Whether a partition's answers are stable, and if not, what to run."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..model.mcmc.chain import Chain
from ..model.mcmc.diagnostics import fit_alike
from ..model.predictive.stability import AnswerError, answer_errors
from ..names import listing, quote
from .partition import Partition
from .probing import MOST_SERIES, probe_of

MOST_CHAINS = 1000
_FEWEST_ITERATIONS = 16  # Before that, a chain's samples are neighbours.
_LONGER = 4  # Advice makes a run so many times as long, which can halve an error.
_WITHIN_REACH = 3  # Chains that are further apart, over how far they move, will not meet in that.
_AIM = 0.8  # of a limit, since the error that advice starts from is itself an estimate
_NEGLIGIBLE = 0.4  # of a limit. For forecasts and fills, that adds 0.5% to their miss.


class Remedy(NamedTuple):
    iterations: int
    chains: int = 0  # how many there should be, or 0 if there are enough

    def sentence(self, population: str) -> str:
        is_plain = population.isascii() and population.isidentifier()
        name = population if is_plain else quote(population)
        first = f"INITIALIZE {self.chains} MODELS IF NOT EXISTS FOR {name}; " * bool(self.chains)
        return f"Run {first}ANALYZE {name} FOR {self.iterations} ITERATIONS."


class Verdict(NamedTuple):
    finding: str
    remedy: Remedy | None = None  # With none, the answers are stable.
    errors: Sequence[AnswerError] = ()
    series: int = 0  # how many a stable verdict speaks for


def verdict_on(partition: Partition, chains: Sequence[Chain]) -> Verdict:
    """The chains must be up to date with the partition's rows."""
    prepared = partition.prepared
    if len(chains) == 1:
        remedy = Remedy(max(_age(chains), prepared.default_iterations), prepared.default_chains)
        return Verdict("One model alone cannot show that the answers are stable.", remedy)
    if _is_too_early(partition, chains):
        remedy = Remedy(prepared.default_iterations)
        return Verdict("It is too early to tell whether the answers are stable.", remedy)
    return _from_errors(partition, chains, list(_errors(partition, chains)))


def settled_verdict(partition: Partition, chains: Sequence[Chain]) -> Verdict | None:
    """The verdict, but only if the answers are stable and more iterations could gain nothing.

    Chains that fit or group the series differently may differ in answers that are not probed, such
    as forecasts from later origins.
    """
    if len(chains) == 1 or _is_too_early(partition, chains) or not fit_alike(chains):
        return None
    errors = []
    for each in _errors(partition, chains):
        if not each.is_stable or each.is_vote or each.removable > _NEGLIGIBLE * each.limit:
            return None
        errors.append(each)
    return _from_errors(partition, chains, errors)


def stable_finding(verdicts: Sequence[Verdict]) -> str:
    """One for the stable verdicts of several partitions."""
    finding, series = "The answers are stable", [verdict.series for verdict in verdicts]
    if max(series) > MOST_SERIES:
        probed = sum(min(count, MOST_SERIES) for count in series)
        finding += f", to judge by {probed} of {sum(series)} series"
    if any(each.is_vote for verdict in verdicts for each in verdict.errors):
        return f"{finding}. The chains group the series differently, so dependence is their vote."
    return f"{finding}."


def names_of_series(partition: Partition, series: Sequence[int]) -> list[str]:
    return [partition.panel.series[one].name for one in series]


def _age(chains: Sequence[Chain]) -> int:
    return min(chain.iterations - chain.since for chain in chains)


def _is_too_early(partition: Partition, chains: Sequence[Chain]) -> bool:
    fewest = min(_FEWEST_ITERATIONS, partition.prepared.default_iterations)
    return _age(chains) < fewest or any(len(chain.samples) == 1 for chain in chains)


def _errors(partition: Partition, chains: Sequence[Chain]) -> Iterator[AnswerError]:
    return answer_errors(partition.prepared, chains, probe_of(partition), partition.definition.seed)


def _from_errors(
    partition: Partition, chains: Sequence[Chain], errors: list[AnswerError]
) -> Verdict:
    if not (failed := [each for each in errors if not each.is_stable]):
        verdict = Verdict("", None, errors, len(partition.prepared.modelled))
        return verdict._replace(finding=stable_finding([verdict]))
    worst = max(failed, key=lambda each: each.error / each.limit)
    remedy = remedy_for(failed, len(chains), _age(chains), partition.prepared.default_iterations)
    if stuck := list(dict.fromkeys(one for each in failed for one in each.stuck)):
        names = listing(names_of_series(partition, stuck))
        finding = f"The chains are in different modes for {names}."
        if remedy.chains:
            finding += " Answers average over them, and more models will only steady that average."
    else:
        finding = (
            f"The answers are not stable yet. The Monte Carlo error of {worst.kind} is "
            f"{worst.error:.3f}, which is over its limit of {worst.limit}, and is largest for "
            f"{' with '.join(names_of_series(partition, worst.worst))}."
        )
    return Verdict(finding, remedy, errors)


def remedy_for(failed: list[AnswerError], chains: int, age: int, budget: int) -> Remedy:
    """A chain keeps only a few samples however long it runs, so iterations cannot cure all."""
    is_only_slow = age < _LONGER * budget and all(
        each.removable <= _WITHIN_REACH * each.lasting
        and math.hypot(each.lasting, each.removable / math.sqrt(_LONGER)) <= _AIM * each.limit
        for each in failed
    )
    if is_only_slow or chains >= MOST_CHAINS:
        return Remedy((_LONGER - 1) * age)
    times = max(2, *((each.error / (_AIM * each.limit)) ** 2 for each in failed))
    return Remedy(max(age, budget), min(math.ceil(times * chains), MOST_CHAINS))
