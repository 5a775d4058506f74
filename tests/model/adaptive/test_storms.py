"""Gaps that lie among many jumps."""

import numpy as np
import pytest

from ...helpers import population


def test_a_gap_inside_a_burst_of_noise_is_as_uncertain_as_the_burst():
    values = np.random.default_rng(0).normal(size=300)
    values[190:220] *= 8
    values[[*range(60, 70), *range(200, 210)]] = np.nan
    db = population({"x": values}, "REGIMES NONE, SEASON NONE", "FOR 20 ITERATIONS", models=4)
    rows = db.execute("INFER MISSING FROM p").df()
    calm, stormy = (rows.upper - rows.lower).to_numpy().reshape(2, 10).mean(axis=1) / (2 * 1.645)
    assert calm == pytest.approx(1, rel=0.3)
    assert stormy == pytest.approx(8, rel=0.5)
