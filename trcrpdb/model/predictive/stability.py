"""The Monte Carlo error of answers, from the spread between chains.

docs/convergence.md gives the reason for each limit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..mcmc.chain import Chain
from ..preparation.prepared import PreparedData
from .modes import LARGEST_R_HAT, modes_of
from .probe import TAIL, Probe, ProbeDraws, SampleAnswers

LARGEST_ERROR = 0.25  # of an answer's own standard deviation, which adds 3% to its miss
LARGEST_DEPENDENCE_ERROR = 0.15  # so that a probability of 0.8 is two errors above even odds
# A draw of a fill can cost a pass over the whole panel, so a large one gets few from each sample.
# Seven cost no more than one where series are linked.
_FILL_CELLS, _FEWEST_FILL_DRAWS, _MOST_FILL_DRAWS = 20_000, 7, 64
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
    is_vote: bool = False  # whether each chain keeps to its own opinion of which pairs depend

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
        yield from _fill_errors(answers, probe.gaps, prepared.values.size)


def _fill_errors(answers: SampleAnswers, gaps: dict[int, ndarray], cells: int) -> list[AnswerError]:
    """A failure that could be the noise of too few draws is checked again with enough."""
    draws = int(np.clip(_FILL_CELLS // cells, _FEWEST_FILL_DRAWS, _MOST_FILL_DRAWS))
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
    draws = draws.uncertain()
    if not len(draws.values):
        return
    r_hat, stuck = modes_of(draws)
    for part, levels in (("medians", [0.5]), ("intervals", [TAIL, 1 - TAIL])):
        total, lasting = map(draws.by_group, _quantile_variances(draws, levels))
        yield AnswerError(
            f"{name} {part}",
            _root(total.mean()),
            _root(lasting.mean()),
            LARGEST_ERROR,
            r_hat,
            (int(draws.series[total.argmax()]),),
            _root(total.max()),
            stuck,
        )


def _quantile_variances(draws: ProbeDraws, levels: list[float]) -> ndarray:
    """[2, cells]: those of `_variances_of_mean`, averaged over some quantiles.

    A quantile is judged by the share of each sample's draws below it. That is a mean, so the noise
    of a few draws is known, and can be taken off. Dividing by the normal density there turns an
    error in the share into standard deviations, whatever the transform and the tails.
    """
    values, used = draws.values, draws.samples_used
    quantiles = np.quantile(values.reshape(len(values), -1), levels, axis=1)
    shares = (values <= quantiles[..., None, None, None]).mean(axis=-1)
    noise = (shares * (1 - shares)).mean(axis=(-2, -1)) / (values.shape[-1] - 1)
    scores = ndtri(shares.mean(axis=(-2, -1)).clip(TAIL, 1 - TAIL))
    squared_density = np.exp(-(scores**2)) / (2 * np.pi)
    variances = np.array(_variances_of_mean(shares, used)) - noise / (used * shares.shape[-2])
    return (variances / squared_density).mean(axis=1)


def _variances_of_mean(values: ndarray, used: int) -> tuple[ndarray, ndarray]:
    """Of the mean over so many samples of every chain: as it is, and if they were independent."""
    *_, chains, samples = values.shape
    lasting = values.var(axis=-1, ddof=1).mean(axis=-1) / (chains * used)
    # The part of the spread between chains that their own samples' spread does not explain.
    apart = values.mean(axis=-1).var(axis=-1, ddof=1) / chains - lasting * used / samples
    return lasting + apart, lasting


def _root(variance: float) -> float:
    """An estimate that has had its noise taken off may be below 0."""
    return math.sqrt(max(variance, 0))
