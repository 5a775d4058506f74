"""Where a chain starts: with clusters of the series whose pilot residuals are correlated.

`residuals` is always [series, steps], with 0 where there is none.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..crp.constraints import by_series, first_members
from ..crp.kernels.blocks import Blocks
from .kernels.layout import KINDS, AdaptiveArrays, AdaptiveData
from .kernels.priors import BROAD_LOADING_MEAN, FACTOR_MEANS, INITIAL_JUMP_RATE
from .states import blank_arrays, compacted

# Blocks start together if their correlation is this many standard errors. The chains take these in
# turn, and so start from large and small clusters.
_THRESHOLDS = (3.0, 4.5, 2.2)
# A first factor is an AR(1) with this coefficient, whose response is cut off after this many steps.
_PERSISTENCE, _RESPONSE_STEPS = 0.9, 64
_INITIAL_LOADING = 0.6
# A broad factor starts with at most this share of its series' variance. Anything stronger is left
# to the clusters' factors.
_LARGEST_BROAD_SHARE = 0.25
_MOST_COMPARED = 100  # series, from whose correlations that share is estimated
_LEAST_BROAD_VARIANCE = 0.25  # as a multiple of what its prior expects
_LARGEST_RESIDUAL = 3  # No one step is to start a cluster.


def initial_arrays(
    data: AdaptiveData, blocks: Blocks, residuals: ndarray, chain: int, rng: Generator
) -> AdaptiveArrays:
    """Blocks in random order each gather the free blocks that are correlated with them."""
    firsts = first_members(blocks)
    correlations = ResidualCorrelations(residuals[firsts])
    threshold = _THRESHOLDS[chain % len(_THRESHOLDS)]
    labels = np.full(len(firsts), -1)
    for block in rng.permutation(len(firsts)):
        if labels[block] >= 0:
            continue
        labels[block] = block
        free = np.flatnonzero(labels < 0)
        for other in free[correlations.z_scores(block, free) > threshold]:
            if not blocks.cannot_link[other, labels == block].any():
                labels[other] = block
    arrays = compacted(blank_arrays(data, by_series(blocks, labels), slots=len(firsts)))
    for cluster in np.flatnonzero(np.bincount(arrays.clusters) > 1):
        initialise_factor(arrays, int(cluster), residuals)
    return arrays


def initialise_factor(arrays: AdaptiveArrays, cluster: int, residuals: ndarray) -> None:
    """Give a cluster a factor that is driven by the average of its members' residuals."""
    members = np.flatnonzero(arrays.clusters == cluster)
    signs = np.where((residuals[members] * residuals[members[0]]).sum(axis=1) < 0, -1.0, 1.0)
    arrays.factors[cluster] = _driven_by((signs[:, None] * residuals[members]).mean(axis=0))
    arrays.common.dynamics[cluster] = FACTOR_MEANS
    arrays.common.jump_rates[cluster] = INITIAL_JUMP_RATE
    arrays.has_factor[cluster], arrays.loadings[members] = True, _INITIAL_LOADING * signs


def initialise_broad_factor(
    data: AdaptiveData, arrays: AdaptiveArrays, row: int, dynamics: ndarray, residuals: ndarray
) -> None:
    """The same for a broad factor, given the prior means of its `dynamics`.

    Its size changes only slowly, so it starts from the typical correlation of its series.
    """
    is_member = data.broad_rows == row
    members = np.flatnonzero(is_member.any(axis=1))
    some = members[:: len(members) // _MOST_COMPARED + 1]
    share = min(ResidualCorrelations(residuals[some]).median(), _LARGEST_BROAD_SHARE)
    size = np.sqrt(max(share * len(members), _LEAST_BROAD_VARIANCE))
    # A path of zeros would stand for a factor that has yet to start.
    average = residuals[members].mean(axis=0) + 1e-6 * np.cos(np.arange(residuals.shape[1]) ** 2)
    arrays.broad_factors[row] = _driven_by(average) * size / np.sqrt(len(members))
    arrays.broad.dynamics[row], arrays.broad_loadings[is_member] = dynamics, BROAD_LOADING_MEAN
    arrays.broad.dynamics[row, :KINDS] += np.log(size)


def _driven_by(average: ndarray) -> ndarray:
    response = _PERSISTENCE ** np.arange(min(len(average), _RESPONSE_STEPS))
    return np.convolve(average / (average.std() + 1e-9), response)[: len(average)]


def joined_by_correlation(
    blocks: Blocks, clusters: ndarray, is_free: ndarray, residuals: ndarray
) -> ndarray:
    """Each free block that is alone joins the block most correlated with it, if one clearly is."""
    firsts = first_members(blocks)
    labels, correlations = clusters[firsts], ResidualCorrelations(residuals[firsts])
    for block in np.flatnonzero(is_free[firsts]).tolist():
        is_forbidden = np.isin(labels, labels[blocks.cannot_link[block]])
        others = np.flatnonzero((labels != labels[block]) & ~is_forbidden)
        if len(others) and (labels == labels[block]).sum() == 1:
            z_scores = correlations.z_scores(block, others)
            if z_scores.max() > max(_THRESHOLDS):
                labels[block] = labels[others[z_scores.argmax()]]
    return by_series(blocks, labels)


class ResidualCorrelations:
    def __init__(self, residuals: ndarray) -> None:
        residuals = residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        self._units = residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-12)
        self._counts = (residuals != 0).sum(axis=1)

    def median(self) -> float:
        """Over the pairs of rows."""
        return float(np.median((self._units @ self._units.T)[np.triu_indices(len(self._units), 1)]))

    def z_scores(self, row: int, others: ndarray) -> ndarray:
        """|r| √n for the correlation r of a row with each other one, where the row has n values."""
        products = (self._units[others] * self._units[row]).sum(axis=1)
        return np.abs(products) * np.sqrt(self._counts[row])
