"""Gibbs for which of its links a series has, with all of its coefficients integrated out.

Each link is present with the prior odds exp(LINK_LOG_ODDS), and then has a normal coefficient. Only
some are offered a change at a time, and those are picked without regard to which are present.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.cholesky import LEAST_PIVOT
from .layout import LINK_PARTS, PARENT
from .links import link_count
from .priors import LINK_LOG_ODDS, LINK_VARIANCE, MOST_LINKS


@routine
def links_in_play(
    all_links: ndarray, series: int, candidates: ndarray, probability: float, rng: Generator
) -> tuple[ndarray, ndarray]:
    """A series' present links, then the absent ones that are offered, and which are offered.

    One that would make a cycle has no prior probability, whatever the series' other links are.
    """
    present = all_links[series]
    links = np.empty((len(present) + len(candidates), LINK_PARTS), np.int64)
    is_offered, held, count = np.empty(len(links), np.bool_), link_count(present), 0
    for k in range(held + link_count(candidates)):
        link = present[k] if k < held else candidates[k - held]
        is_offered[count] = is_kept = rng.random() < probability
        for other in range(held if k >= held else 0):
            is_kept = is_kept and not _are_same(link, present[other])
        for part in range(LINK_PARTS):
            links[count, part] = link[part]
        count += k < held or (is_kept and not _descends(all_links, link[PARENT], series))
    return links[:count], is_offered[:count]


@leaf
def _are_same(link: ndarray, other: ndarray) -> bool:
    for part in range(LINK_PARTS):  # noqa: SIM110 (numba has no generators.)
        if link[part] != other[part]:
            return False
    return True


@routine
def _descends(links: ndarray, series: int, ancestor: int) -> bool:
    """Whether some chain of links leads from one series to the other."""
    is_seen, waiting, count = np.zeros(len(links), np.bool_), np.empty(len(links), np.int64), 1
    waiting[0] = series
    while count > 0 and not is_seen[ancestor]:
        count -= 1
        own = links[waiting[count]]
        for k in range(link_count(own)):
            if not is_seen[own[k, PARENT]]:
                is_seen[own[k, PARENT]], waiting[count] = True, own[k, PARENT]
                count += 1
    return is_seen[ancestor]


@leaf
def _sweep(matrix: ndarray, k: int, start: int, sign: float) -> None:
    """Goodnight's (1979) sweep operator on the rows and columns from `start` on; -1 undoes it."""
    pivot = matrix[k, k]
    for i in range(start, len(matrix)):
        if i != k:
            ratio = matrix[i, k] / pivot
            for j in range(start, len(matrix)):
                matrix[i, j] -= ratio * matrix[k, j]
            matrix[i, k] = sign * ratio
    for j in range(start, len(matrix)):
        matrix[k, j] *= sign / pivot
    matrix[k, k] = -1 / pivot


@routine
def draw_links(
    is_present: ndarray,
    is_offered: ndarray,
    gram: ndarray,
    score: ndarray,
    beta: ndarray,
    precisions: ndarray,
    rng: Generator,
) -> None:
    """Draw `is_present` for each offered link in turn. The links are the last entries of `beta`.

    The other arguments are as in `regression`. Once A = X'X + Λ and X'y have been swept for all the
    terms that are present, an absent link has a pivot d and a score s, and the Bayes factor

        exp(½ s² / d) / √(d LINK_VARIANCE)
    """
    size, base = len(beta), len(beta) - len(is_present)
    matrix = np.zeros((size + 1, size + 1), np.float64)
    for i in range(size):
        whole = score[i]
        for j in range(size):
            matrix[i, j] = gram[i, j]
            whole += gram[i, j] * beta[j]
        matrix[i, i] += precisions[i]
        matrix[i, size] = matrix[size, i] = whole
    count = 0
    for k in range(size):
        matrix[k, k] = max(matrix[k, k], precisions[k], LEAST_PIVOT * gram[k, k])
        if k < base or is_present[k - base]:
            _sweep(matrix, k, min(k, base), sign=1.0)
            count += k >= base
    # The order of the links depends on which are present, so the scan has to be in a random one.
    for _ in range(2 * len(is_present)):
        link = int(rng.random() * len(is_present))
        k, was_present = base + link, is_present[link]
        if is_offered[link] and (was_present or count < MOST_LINKS):
            pivot = max(-1 / matrix[k, k] if was_present else matrix[k, k], precisions[k])
            gain = matrix[k, size] ** 2 * (pivot if was_present else 1 / pivot)
            log_odds = LINK_LOG_ODDS + 0.5 * (gain - math.log(pivot * LINK_VARIANCE))
            is_present[link] = rng.random() * (1 + math.exp(min(-log_odds, 700.0))) < 1
            if is_present[link] != was_present:
                _sweep(matrix, k, base, sign=-1.0 if was_present else 1.0)
                count += -1 if was_present else 1
