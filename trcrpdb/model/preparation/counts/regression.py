"""The pilot regression of a count: a negative binomial whose log intensity has a local level.

    y_t ~ NegativeBinomial(mean μ_t, variance μ_t + φ μ_t²)
    log μ_t = offset_t + x_t β + level_t        level_t ~ N(level_t-1, q_t)

Fisher scoring treats log μ_t + (y_t - μ_t) / μ_t as a normal value of variance 1 / μ_t + φ. The
levels' precision matrix is tridiagonal, so a round takes linear time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import gammaln

from ..kernels.scoring import fisher_scoring

LEAST_DISPERSION = 1e-4  # It stands for a Poisson count, whose size 1 / φ would be infinite.


class CountFit(NamedTuple):
    log_means: ndarray  # [steps] the posterior mean of log μ, without the offsets
    means: ndarray  # [steps] that of μ
    levels: ndarray
    coefficients: ndarray
    log_evidence: float  # by Laplace's method


def moment_dispersion(values: ndarray) -> float:
    """A first φ, from the changes between neighbours."""
    seen = values[~np.isnan(values)]
    if len(seen) < 3 or not seen.any():
        return 0.0
    squares = max(float(np.mean(seen[1:] * seen[:-1])), float(seen.mean()) ** 2)
    return float(np.clip((np.mean(np.diff(seen) ** 2) / 2 - seen.mean()) / squares, 0, 10))


def log_probabilities(values: ndarray, means: ndarray, dispersion: ndarray | float) -> ndarray:
    size = 1 / np.maximum(dispersion, LEAST_DISPERSION)
    ways = gammaln(values + size) - gammaln(size) - gammaln(values + 1)
    return ways - size * np.log1p(means / size) + values * np.log(means / (means + size))


def count_regression(
    values: ndarray,
    columns: ndarray,
    level_variances: ndarray | float,
    dispersion: float,
    offsets: ndarray | float = 0.0,
    start: CountFit | None = None,
    *,
    is_unbiased: bool = False,
) -> CountFit:
    """For [steps] values with NaN at gaps and [steps, k] columns, which have unit scale.

    The mode of log μ is too low a guess at μ where events are few. The fit `is_unbiased` if it is
    made at μ = exp(mean + variance / 2), which gives the best normal approximation in the
    variational sense.
    """
    is_seen, offsets = ~np.isnan(values), offsets + np.zeros(len(values))
    seen = values[is_seen]
    center = math.log((seen.sum() + 0.5) / (np.exp(offsets[is_seen]).sum() + 1e-12))
    logs = start.log_means - center if start else np.zeros(len(values))
    means, levels, beta, penalty = fisher_scoring(
        np.array(values, float),
        np.array(columns, float, order="C"),
        np.ones(len(values)) / level_variances,
        center + offsets,
        logs,
        float(dispersion),
        is_unbiased,
    )
    likelihood = log_probabilities(seen, means[is_seen], dispersion).sum()
    return CountFit(center + logs, means, center + levels, beta, float(likelihood - penalty / 2))
