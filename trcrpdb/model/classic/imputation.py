"""Draws of the values that are missing within the history."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from .conjugate import CURRENT, regime_posteriors
from .kernels.tables import ClassicData, ClassicState


def impute_series(
    data: ClassicData, arrays: ClassicState, series: int, count: int, rng: Generator
) -> ndarray:
    """Make [count, gaps] joint draws of a series' missing values.

    The paper draws a gap at step t from F in that step's regime (its equation 8), which in a long
    gap may never have seen the series. But the value is also lag i of step t + i, so G in that
    step's regime predicts it too. We keep the paper's draw, and move it to the geometric mean of
    all these predictions, taken as Normals. With locations m'_i and precisions τ_i = a'κ' / (b'(κ'
    + 1)),

        x = Σ τ_i m'_i / Σ τ_i + √(τ_0 / mean τ_i) · (the paper's draw - m'_0)

    where i runs from 0 to the window, or to the last step. With window 0 this is the paper's draw.
    The gaps in one regime share one draw of its mean and variance.
    """
    regimes = arrays.regimes[arrays.clusters[series]]
    gaps = np.flatnonzero(data.observed[series] == 0)
    mean, kappa, a, b = regime_posteriors(data, arrays, series)
    precision = a * kappa / (b * (kappa + 1))

    lags = np.arange(data.window + 1)[:, None]
    in_table = gaps + lags < len(regimes)
    holders = regimes[np.minimum(gaps + lags, len(regimes) - 1)]
    weights = precision[lags, holders] * in_table
    center = (weights * mean[lags, holders]).sum(axis=0) / weights.sum(axis=0)
    scale = np.sqrt(in_table.sum(axis=0) / weights.sum(axis=0))

    own = holders[CURRENT]
    deviation = np.sqrt(
        b[CURRENT] / rng.standard_gamma(a[CURRENT], (count, a.shape[1])) * precision[CURRENT]
    )
    shared = rng.standard_normal(deviation.shape) / np.sqrt(kappa[CURRENT])
    return center + scale * deviation[:, own] * (
        shared[:, own] + rng.standard_normal((count, len(gaps)))
    )
