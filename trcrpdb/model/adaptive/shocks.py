"""What a series says for a jump at each step, if it also has terms with unknown coefficients."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .kernels.shocks import shock_scores


class Shocks(NamedTuple):
    scores: ndarray  # These two are [KINDS, steps].
    informations: ndarray
    squares: float  # y' Cov(y)^-1 y
    log_determinant: float  # of Cov(y)
    coefficients: ndarray  # their posterior means


def shocks_of(system: ndarray, variances: ndarray, rows: ndarray, observed: ndarray) -> Shocks:
    """The `rows` are the values and then the terms, whose coefficients are standard normal.

    Let X be the whitened terms, U their scores, and A = I + X X'. The coefficients' means are
    b = A^-1 X y, and by Woodbury's identity u ← u - b' U and D ← D - U' A^-1 U.
    """
    scores, informations, errors, log_determinant = shock_scores(system, variances, rows, observed)
    y, x = errors[0], errors[1:]
    if not len(x):
        return Shocks(scores[0], informations, y @ y, log_determinant, np.zeros(0))
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(x)) + x @ x.T))  # A^-1 = root' root
    fit, term_scores = root @ (x @ y), root @ scores[1:].reshape(len(x), -1)
    return Shocks(
        scores[0] - (fit @ term_scores).reshape(informations.shape),
        informations - np.einsum("jt,jt->t", term_scores, term_scores).reshape(informations.shape),
        y @ y - fit @ fit,
        log_determinant - 2 * np.log(root.diagonal()).sum(),
        fit @ root,
    )
