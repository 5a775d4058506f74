"""The odds of a jump, against the density of the whole series with and without it."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from trcrpdb.model.adaptive.kernels.layout import KINDS, LEVEL, NOISE, SLOPE
from trcrpdb.model.adaptive.kernels.priors import INITIAL_LEVEL_VARIANCE
from trcrpdb.model.adaptive.kernels.shocks import jump_odds
from trcrpdb.model.adaptive.kernels.state_space import PHI, SYSTEM_SIZE
from trcrpdb.model.adaptive.shocks import shocks_of

STEPS, AT = 14, 6
AGES = np.subtract.outer(np.arange(STEPS), np.arange(STEPS))
RESPONSES = {NOISE: AGES == 0, LEVEL: AGES >= 0, SLOPE: AGES.clip(0)}


def covariance_of(observed, variances, terms):
    covariance = sum(own * variances[kind] @ own.T for kind, own in RESPONSES.items())
    return (covariance + INITIAL_LEVEL_VARIANCE + terms.T @ terms)[np.ix_(observed, observed)]


def log_density(y, observed, variances, terms):
    return multivariate_normal.logpdf(y[observed], cov=covariance_of(observed, variances, terms))


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("kind", RESPONSES)
def test_the_odds_are_a_ratio_of_exact_densities(rng, kind, count):
    variances, system = np.outer([1, 0.2, 0, 0.01], np.ones(STEPS)), np.zeros(SYSTEM_SIZE)
    system[PHI], observed = 1, ~np.isin(np.arange(STEPS), [3, 9])
    y, terms = rng.normal(size=STEPS) + 8 * RESPONSES[kind][:, AT], rng.normal(size=(count, STEPS))
    scores, informations, squares, log_determinant, coefficients = shocks_of(
        system, variances, np.vstack([y, terms]), observed
    )
    without = log_density(y, observed, variances, terms)
    assert -(squares + log_determinant + 12 * np.log(2 * np.pi)) / 2 == pytest.approx(without)
    weighted = np.linalg.solve(covariance_of(observed, variances, terms), y[observed])
    assert coefficients == pytest.approx(terms[:, observed] @ weighted, abs=1e-5)
    sizes, ratios = np.tile([4.0, 50], (KINDS, 1)), []
    for size in sizes[kind]:
        added = variances.copy()
        added[kind, AT] += size
        ratios.append(log_density(y, observed, added, terms) - without)
    best, totals, _ = jump_odds(
        scores, informations, 0 * scores, sizes, np.zeros((2, KINDS, 2)), np.ones(STEPS)
    )
    assert (best[kind, AT], totals[kind, AT]) == pytest.approx(
        (max(ratios), np.logaddexp(*ratios)), abs=1e-4
    )
