"""Orders of some series, from which chains start. A link runs from an earlier one to a later one.

Series that move together at the same step can be linked in either direction, and a chain seldom
turns a link round. Each order leaves out different weak links, so chains start from several.
"""

import numpy as np
from numpy import ndarray

ORDERS = 4
_NEIGHBOURS = 8
# An even mixture of two unrelated series has about twice this.
_CLEAR_MIXING = 0.2


def ranks_of(same_step: ndarray, best: ndarray, residuals: ndarray) -> ndarray:
    """[ORDERS, series] ranks: leaders before their followers, and causes before their mixtures.

    `same_step` [children, parents] is the evidence at lag 0, and `best` is that of the best link.
    """
    size, units = len(best), residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-12)
    leads = np.where(best > np.maximum(best.T, same_step), best, 0).astype(float)
    is_mixture = (
        _mixing(np.abs(units @ units.T), np.maximum(same_step, same_step.T) > 0) > _CLEAR_MIXING
    )
    # Those with the most evidence first and then last, and likewise for an arbitrary order.
    central, arbitrary = -same_step.sum(axis=0), np.random.default_rng(0).permutation(size)
    ranks = np.full((ORDERS, size), -1)
    for own, key in zip(ranks, (central, -central, arbitrary, -arbitrary), strict=True):
        preferred, waiting = np.lexsort((key, is_mixture)), leads.sum(axis=1)
        for rank in range(size):
            series = preferred[waiting[preferred].round().argmin()]
            waiting -= leads[:, series]
            own[series], waiting[series] = rank, np.inf
    return ranks


def _mixing(correlations: ndarray, is_clear: ndarray) -> ndarray:
    """How far each series' neighbours are from being related through it.

    If c is a cause of a and b, or lies between them, then |r_ab| is about |r_ac r_bc| or more. If
    it is a mixture of them, r_ab is near 0. A model that put it first would relate them falsely.
    """
    own = correlations * is_clear
    nearest = np.argsort(-own, axis=1, kind="stable")[:, :_NEIGHBOURS]
    own = np.take_along_axis(own, nearest, axis=1)
    implied = own[:, :, None] * own[:, None]
    actual = correlations[nearest[:, :, None], nearest[:, None]]
    return (implied / 2 - actual).clip(0).sum(axis=(1, 2))
