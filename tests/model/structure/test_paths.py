"""The passes over a chain of regimes, against a sum over every path."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from trcrpdb.model.structure.kernels.paths import FREEDOM, draw_paths, expectations, smooth_pairs

STEPS, REGIMES = 4, 3
PATHS = np.array(list(product(range(REGIMES), repeat=STEPS + 1)))


def enumerated(weights):
    return weights[np.arange(STEPS), PATHS[:, :-1], PATHS[:, 1:]].prod(axis=1) / REGIMES


def test_the_likelihood_the_pairs_and_the_draws_are_exact(rng):
    weights = rng.random((STEPS, REGIMES, REGIMES)) ** 3
    chances, pairs, exact = enumerated(weights), weights.copy(), np.zeros(weights.shape)
    assert smooth_pairs(pairs) == pytest.approx(np.log(chances.sum()))
    chances /= chances.sum()
    np.add.at(exact, (np.arange(STEPS), PATHS[:, :-1], PATHS[:, 1:]), chances[:, None])
    assert pairs == pytest.approx(exact)
    codes = draw_paths(pairs, rng.random((40_000, STEPS))) @ REGIMES ** np.arange(STEPS)[::-1]
    shares = np.bincount(codes, minlength=REGIMES**STEPS) / len(codes)
    assert shares == pytest.approx(chances.reshape(REGIMES, -1).sum(axis=0), abs=0.006)


def test_the_errors_are_students(rng):
    errors, jumps = rng.normal(size=(STEPS, REGIMES)), rng.normal(size=(REGIMES, REGIMES))
    variances, moves = (
        rng.uniform(0.5, 2, REGIMES),
        rng.dirichlet(np.ones(REGIMES), (STEPS, REGIMES)),
    )
    densities = stats.t.pdf(errors[:, None] - jumps, FREEDOM, scale=np.sqrt(variances))
    found = expectations(errors, jumps, variances, moves)[0] + STEPS * stats.t.logpdf(0, FREEDOM)
    assert found == pytest.approx(np.log(enumerated(moves * densities).sum()))
