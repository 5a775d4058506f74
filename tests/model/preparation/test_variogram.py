"""Telling latest values that move otherwise from those that move as they always have."""

import numpy as np
import pytest

from trcrpdb.model.preparation.variogram import moves_otherwise

from ...helpers import autoregression

OLD, STEPS = 1200, 1300
SINCE = np.maximum(np.arange(STEPS) - OLD, 0)
USUAL = {
    "walk": lambda rng: rng.normal(size=STEPS).cumsum(),
    "heavy tails": lambda rng: rng.standard_t(2, STEPS),
    "ties": lambda rng: 1.0 * rng.poisson(0.5, STEPS),
    "gaps": lambda rng: np.where(rng.random(STEPS) < 0.4, np.nan, autoregression(rng, STEPS, 0.8)),
    "storms": lambda rng: np.where(np.arange(STEPS) % 400 < 100, 4, 1) * rng.normal(size=STEPS),
    "one outlier": lambda rng: rng.normal(size=STEPS) + 1e6 * (SINCE == 95),
}


@pytest.mark.parametrize("name", USUAL)
def test_it_seldom_cries_wolf(rng, name):
    assert sum(moves_otherwise(USUAL[name](rng), OLD) for _ in range(50)) <= 2


@pytest.mark.parametrize(
    ("added", "noise"), [(0.2 * SINCE, 1), (-0.2 * SINCE, 1), (3 * np.sin(SINCE), 1), (0, 0.3)]
)
def test_it_finds_a_trend_a_cycle_and_another_noise(rng, added, noise):
    assert moves_otherwise(added + np.where(SINCE, noise, 1) * rng.normal(size=STEPS), OLD)
