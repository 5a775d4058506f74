"""Ridge regressions that are robust, and that can be judged on folds which they have not seen."""

import numpy as np
from numpy import ndarray
from scipy.linalg.lapack import sposv

FOLDS = 4
# A ridge is so many times the variance of a typical error.
SHARED_RIDGE, REGIME_RIDGE = 60.0, 30.0
_SPREAD_RIDGE = 30.0
_REWEIGHTINGS = 2


def ridge_fit(x: ndarray, y: ndarray, weights: ndarray | None, penalty: float) -> ndarray:
    """`x` is [rows, regressors]."""
    if weights is not None:
        roots = np.sqrt(weights)
        x, y = x * roots[:, None], y * roots
    gram = (x.T @ x).astype(float)
    return np.linalg.solve(gram + _ridge(gram, penalty), y @ x).astype(np.float32)


def spread_fit(terms: ndarray, errors: ndarray) -> tuple[ndarray, ndarray]:
    """The coefficients of the errors' log sizes, and what they leave of those."""
    sizes = np.abs(errors)
    logs = np.log(sizes + 0.1 * sizes.mean() + 1e-9)
    coefficients = ridge_fit(terms, logs, None, _SPREAD_RIDGE)
    return coefficients, logs - terms @ coefficients


def robust_weights(x: ndarray, y: ndarray, spread_terms: ndarray) -> tuple[ndarray, float]:
    """Those under which least squares nearly minimises the absolute errors in units of their
    spreads, and the variance of a typical error.
    """
    weights, variance = np.ones(len(y), np.float32), 1.0
    for _ in range(_REWEIGHTINGS):
        centers = x @ ridge_fit(x, y, weights, SHARED_RIDGE * variance)
        errors, terms = y - centers, np.column_stack([spread_terms, np.abs(centers)])
        spreads = np.exp(terms @ spread_fit(terms, errors)[0])
        sizes = np.abs(errors) / spreads + 1e-9
        weights = 1 / spreads / np.maximum(sizes / sizes.mean(), 0.5)
        weights /= weights.mean()
        variance = float(2.5 * np.abs(errors).mean()) ** 2
    return weights, variance


def fits_by_fold(
    table: ndarray, folds: ndarray, groups: ndarray, count: int, means: ndarray, penalty: float
) -> ndarray:
    """[groups, FOLDS + 1, regressors] each group's regression without each fold, and then whole.

    The table has the weighted regressors and then the target. The coefficients' prior has the
    `means` [FOLDS + 1, regressors], and the results are less those.
    """
    cells, width = groups * (FOLDS + 1) + folds, table.shape[1] - 1
    order = np.argsort(cells, kind="stable")
    table, edges = table[order], cells[order].searchsorted(np.arange(count * (FOLDS + 1) + 1))
    grams = np.zeros((count * (FOLDS + 1), width + 1, width + 1), np.float32)
    for cell in np.flatnonzero(np.diff(edges)).tolist():
        rows = table[edges[cell] : edges[cell + 1]]
        np.matmul(rows.T, rows, out=grams[cell])
    grams = grams.reshape(count, FOLDS + 1, width + 1, width + 1)
    whole = grams.sum(axis=1, keepdims=True)
    np.subtract(whole, grams, out=grams)
    left = grams[..., :width, :width]
    right = grams[..., :width, width:] - left @ means[..., None].astype(np.float32)
    left += _ridge(whole[..., :width, :width], penalty)
    pairs = zip(left.reshape(-1, width, width), right.reshape(-1, width), strict=True)
    return np.reshape([_solved(*pair) for pair in pairs], right.shape[:-1])


def _solved(gram: ndarray, right: ndarray) -> ndarray:
    """By Cholesky's method in float32, which takes a quarter of the time of numpy's solver."""
    _, solution, has_failed = sposv(gram.T, right, lower=True)
    return np.linalg.solve(gram, right) if has_failed else solution


def _ridge(grams: ndarray, penalty: float) -> ndarray:
    """It is never lost in the rounding of float32, even where a series is foretold exactly."""
    least = 1e-5 * np.diagonal(grams, axis1=-2, axis2=-1)[..., None] + 1e-6
    return (penalty + least) * np.eye(grams.shape[-1], dtype=grams.dtype)
