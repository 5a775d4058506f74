"""The Monte Carlo error of answers, from the spread between chains.

docs/convergence.md gives the reason for each limit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import fdtri, ndtri

from ..mcmc.chain import Chain
from ..mcmc.diagnostics import r_hat
from ..preparation.prepared import PreparedData
from .probe import Probe, ProbeDraws, SampleAnswers

LARGEST_ERROR = 0.25  # of an answer's own standard deviation, which adds 3% to its miss
LARGEST_DEPENDENCE_ERROR = 0.15  # so that a probability of 0.8 is two errors above even odds
LARGEST_R_HAT = math.sqrt(2)  # Beyond it, most of an answer's variance is between the chains.
_TAIL = 0.05
_CHANCE = 0.01
# A draw of a fill costs a pass over its whole series, so long series get few from each sample.
_FILL_STEPS, _FEWEST_FILL_DRAWS, _MOST_FILL_DRAWS = 20_000, 4, 64
_ENOUGH_FILLS = 256  # gaps times draws, at which noise alone is far within the limit


class AnswerError(NamedTuple):
    """The root mean square error of one kind of answer."""

    kind: str
    error: float
    lasting: float  # what would be left of it if every sample were independent
    limit: float
    r_hat: float
    worst: tuple[int, ...]  # the series, or the pair, with the largest error
    worst_error: float
    stuck: tuple[int, ...] = ()  # the series on which chains are in different modes, worst first
    is_vote: bool = False  # Whether each chain keeps to its own opinion of which pairs depend.

    @property
    def is_stable(self) -> bool:
        return self.error <= self.limit and not self.stuck

    @property
    def removable(self) -> float:
        """The part that more iterations could take away. The squares of the two add up."""
        return _root(self.error**2 - self.lasting**2)


def answer_errors(
    prepared: PreparedData, chains: Sequence[Chain], probe: Probe, seed: int
) -> Iterator[AnswerError]:
    """For two or more chains. The cheapest come first, for a caller that may not need the rest."""
    answers = SampleAnswers(prepared, chains, seed)
    if len(probe.paired) > 1:
        yield dependence_error(answers.dependence(probe.paired), probe.paired)
    yield from quantile_errors("forecast", answers.forecasts(probe.origins))
    if probe.gaps:
        yield from _fill_errors(answers, probe.gaps, prepared.values.shape[1])


def _fill_errors(answers: SampleAnswers, gaps: dict[int, ndarray], steps: int) -> list[AnswerError]:
    """A failure that could be the noise of too few draws is checked again with enough."""
    draws = int(np.clip(_FILL_STEPS // (steps * len(gaps)), _FEWEST_FILL_DRAWS, _MOST_FILL_DRAWS))
    enough = min(_ENOUGH_FILLS // sum(map(len, gaps.values())), _MOST_FILL_DRAWS)
    errors = list(quantile_errors("fill", answers.fills(gaps, draws)))
    if draws < enough and not all(each.is_stable for each in errors):
        return list(quantile_errors("fill", answers.fills(gaps, enough)))
    return errors


def dependence_error(votes: ndarray, series: ndarray) -> AnswerError:
    """In probability, for votes [series, series, chains, samples]."""
    firsts, seconds = np.triu_indices(len(series), 1)
    votes = votes[firsts, seconds]
    total, lasting = _variances_of_mean(votes, votes.shape[-1])
    worst, chains, samples = int(total.argmax()), *votes.shape[1:]
    # R-hat squared is 1 + (between - within / samples) / within, here with every pair pooled.
    within, excess = lasting.mean() * chains * samples, (total - lasting).mean() * chains
    ratio = _root(1 + excess / max(float(within), 1e-4 * float(excess), 1e-30))
    return AnswerError(
        "dependence",
        _root(total.mean()),
        _root(lasting.mean()),
        LARGEST_DEPENDENCE_ERROR,
        ratio,
        (int(series[firsts[worst]]), int(series[seconds[worst]])),
        _root(total[worst]),
        is_vote=ratio > LARGEST_R_HAT,
    )


def quantile_errors(name: str, draws: ProbeDraws) -> Iterator[AnswerError]:
    """Of the medians, and of the ends of 90% intervals, in the answers' own standard deviations."""
    # A certain answer, such as a closed day's 0, must not thin the others' errors out.
    varies = np.ptp(draws.values, axis=(1, 2, 3)) > 0
    if not varies.any():
        return
    values = draws.values[varies]
    _, firsts, groups = np.unique(draws.groups[varies], return_index=True, return_inverse=True)
    series = draws.series[varies][firsts]

    def by_group(cells: ndarray) -> ndarray:
        return np.bincount(groups, cells) / np.bincount(groups)

    # Both halves of a chain get every sample. Halves of one or two would differ in the best chain.
    by_chain = values.swapaxes(2, 3).reshape(*values.shape[:2], -1)
    r_hats = by_group(r_hat(by_chain))
    is_apart = (r_hats > LARGEST_R_HAT) | (by_group(_has_stray_chain(by_chain)) > 0.5)
    # Where a chain's own samples differ much, as in a long gap, so few can lie apart by chance.
    chains, samples = values.shape[1:3]
    between, within = map(by_group, _variances_of_mean(_sample_means(values), samples))
    by_chance = fdtri(chains - 1, chains * (samples - 1), 1 - _CHANCE)
    is_stuck = is_apart & (between > by_chance * within)
    order = np.argsort(-r_hats, kind="stable")
    stuck = tuple(dict.fromkeys(series[order[is_stuck[order]]].tolist()))
    for part, levels in (("medians", [0.5]), ("intervals", [_TAIL, 1 - _TAIL])):
        total, lasting = map(by_group, _quantile_variances(values, levels, draws.samples_used))
        yield AnswerError(
            f"{name} {part}",
            _root(total.mean()),
            _root(lasting.mean()),
            LARGEST_ERROR,
            float(r_hats.max()),
            (int(series[total.argmax()]),),
            _root(total.max()),
            stuck,
        )


def _quantile_variances(values: ndarray, levels: list[float], used: int) -> tuple[ndarray, ndarray]:
    """For each cell, those of `_variances_of_mean`, averaged over some quantiles.

    A quantile is judged by the share of each sample's draws below it. That is a mean, so the noise
    of a few draws is known, and can be taken off. Dividing by the normal density there turns an
    error in the share into standard deviations, whatever the transform and the tails.
    """
    quantiles = np.quantile(values.reshape(len(values), -1), levels, axis=1)
    shares = (values <= quantiles[..., None, None, None]).mean(axis=-1)
    noise = (shares * (1 - shares)).mean(axis=(-2, -1)) / (values.shape[-1] - 1)
    scores = ndtri(shares.mean(axis=(-2, -1)).clip(_TAIL, 1 - _TAIL))
    total, lasting = (
        ((variance - noise / (used * shares.shape[-2])) * 2 * np.pi * np.exp(scores**2)).mean(
            axis=0
        )
        for variance in _variances_of_mean(shares, used)
    )
    return total, lasting


def _variances_of_mean(values: ndarray, used: int) -> tuple[ndarray, ndarray]:
    """Of the mean over so many samples of every chain: as it is, and if they were independent."""
    *_, chains, samples = values.shape
    lasting = values.var(axis=-1, ddof=1).mean(axis=-1) / (chains * used)
    # The part of the spread between chains that their own samples' spread does not explain.
    apart = values.mean(axis=-1).var(axis=-1, ddof=1) / chains - lasting * used / samples
    return lasting + apart, lasting


def _sample_means(values: ndarray) -> ndarray:
    """[cells, chains, samples], of draws pulled in to each cell's 90% interval, over its width."""
    lower, upper = np.quantile(values, [_TAIL, 1 - _TAIL], axis=(1, 2, 3), keepdims=True)
    widths = np.where(upper > lower, upper - lower, 1)
    return ((values.clip(lower, upper) - lower) / widths).mean(axis=-1)


def _has_stray_chain(by_chain: ndarray) -> ndarray:
    """Whether a chain's 90% interval misses the typical chain's.

    R-hat works on ranks, so one chain among many cannot raise it much, however far off it is.
    """
    lower, upper = np.quantile(by_chain, [_TAIL, 1 - _TAIL], axis=-1)
    is_above = lower.max(axis=-1) > np.median(upper, axis=-1)
    return is_above | (upper.min(axis=-1) < np.median(lower, axis=-1))


def _root(variance: float) -> float:
    """An estimate that has had its noise taken off may be below 0."""
    return math.sqrt(max(variance, 0))
