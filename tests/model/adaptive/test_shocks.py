"""The odds of a jump, against the density of the whole series with and without it."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from trcrpdb.model.adaptive.kernels.layout import KINDS, LEVEL, NOISE, SLOPE
from trcrpdb.model.adaptive.kernels.priors import INITIAL_LEVEL_VARIANCE
from trcrpdb.model.adaptive.kernels.shocks import jump_odds, shock_scores
from trcrpdb.model.adaptive.kernels.state_space import PHI, SYSTEM_SIZE

STEPS, AT = 14, 6
AGES = np.subtract.outer(np.arange(STEPS), np.arange(STEPS))
RESPONSES = {NOISE: AGES == 0, LEVEL: AGES >= 0, SLOPE: AGES.clip(0)}


def log_density(y, observed, variances):
    covariance = sum(own * variances[kind] @ own.T for kind, own in RESPONSES.items())
    covariance = (covariance + INITIAL_LEVEL_VARIANCE)[np.ix_(observed, observed)]
    return multivariate_normal.logpdf(y[observed], cov=covariance)


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_odds_are_a_ratio_of_exact_densities(rng, kind):
    variances, system = np.outer([1, 0.2, 0, 0.01], np.ones(STEPS)), np.zeros(SYSTEM_SIZE)
    system[PHI], observed = 1, ~np.isin(np.arange(STEPS), [3, 9])
    y = rng.normal(size=STEPS) + 8 * RESPONSES[kind][:, AT]
    scores, informations, squares, log_variances = shock_scores(system, variances, y, observed)
    without = log_density(y, observed, variances)
    assert -(squares + log_variances + 12 * np.log(2 * np.pi)) / 2 == pytest.approx(without)
    sizes, ratios = np.tile([4.0, 50], (KINDS, 1)), []
    for size in sizes[kind]:
        added = variances.copy()
        added[kind, AT] += size
        ratios.append(log_density(y, observed, added) - without)
    best, totals, _ = jump_odds(
        scores, informations, 0 * scores, sizes, np.zeros((2, KINDS, 2)), np.ones(STEPS)
    )
    assert (best[kind, AT], totals[kind, AT]) == pytest.approx(
        (max(ratios), np.logaddexp(*ratios)), abs=1e-4
    )
