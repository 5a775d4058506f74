"""The search for sharp seasons, on series that have none."""

import numpy as np
import pytest
from scipy.special import stdtr

from trcrpdb.model.preparation.phases.closures import closing_periods
from trcrpdb.model.preparation.phases.evidence import student_tail
from trcrpdb.model.preparation.phases.profiles import SeasonalShape, profile_for
from trcrpdb.model.preparation.phases.sharpness import is_sharp
from trcrpdb.model.preparation.phases.totals import running_total

from ...helpers import autoregression

NO_SEASON = {
    "noise": lambda rng, n: rng.normal(size=n),
    "a walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "heavy tails": lambda rng, n: rng.standard_t(2, size=n),
    "spikes": lambda rng, n: rng.normal(size=n) + 50 * (rng.random(n) < 0.05),
    "rare demand": lambda rng, n: 1.0 * rng.poisson(0.1, n),
    "lumpy demand": lambda rng, n: (rng.random(n) < 0.25) * rng.gamma(2, 10, n),
    "long pauses": lambda rng, n: (autoregression(rng, n, 0.9) > 0) * rng.gamma(5, 10, n),
    "growth": lambda rng, n: np.exp(5 * np.arange(n) / n + 0.1 * rng.normal(size=n)),
}


@pytest.mark.parametrize("kind", NO_SEASON)
def test_chance_seldom_passes_for_a_season(kind):
    found = []
    for period, steps in ((12, 48), (7, 400), (52.1786, 160), (168, 700)):
        for seed in range(25):
            values = NO_SEASON[kind](np.random.default_rng(seed), steps)
            found.append(
                np.ptp(values) > 0
                and bool(
                    is_sharp(values, period, None)
                    or closing_periods(values, [period])
                    or running_total(values, [period], None)
                )
            )
    assert np.mean(found) <= 0.03


def test_an_effect_is_the_mean_of_the_other_cycles_at_its_phase():
    heights = np.array([100.0, 104, 97, 103, 99])
    values = np.zeros(50)
    values[4::10] = heights
    means = profile_for(values, [SeasonalShape(10, is_wide=False)], None, 60).means
    np.testing.assert_allclose(means[4::10], [*(heights.sum() - heights) / 4, heights.mean()])
    assert np.count_nonzero(means) == 6


def test_the_tail_of_noise_is_a_students():
    sizes = np.append(0, np.geomspace(1e-3, 1e6, 40))
    np.testing.assert_allclose(student_tail(sizes), stdtr(8, -sizes), rtol=1e-9)
