from types import SimpleNamespace

import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz

from trcrpdb.model.mcmc.diagnostics import diagnose, effective_size, fit_alike, r_hat

from ...helpers import autoregression

FOUR = np.arange(4)[:, None]
CHANGES = {
    "none": lambda draws: draws,
    "apart": lambda draws: draws + FOUR,
    "of unequal spread": lambda draws: draws * 3.0**FOUR,
    "drifting": lambda draws: draws + np.linspace(0, 5, draws.shape[1]),
    "with ties": np.round,
    "with heavy tails": lambda draws: np.sinh(3 * draws),
}


def chains_with(traces):
    return [SimpleNamespace(trace={i: [x] * 4 for i, x in enumerate(own)}) for own in traces]


@pytest.mark.parametrize("change", CHANGES)
def test_r_hat_and_effective_size_are_those_of_arviz(change):
    rng = np.random.default_rng(0)
    for points in (8, 11, 50, 201):
        cases = [
            CHANGES[change](np.array([autoregression(rng, points, rho) for _ in range(4)]))
            for rho in (-0.7, 0, 0.5, 0.95)
        ]
        assert r_hat(np.array(cases)) == pytest.approx([float(arviz.rhat(one)) for one in cases])
        sizes = [float(arviz.ess(one, method="bulk")) for one in cases]
        assert list(map(effective_size, cases)) == pytest.approx(sizes)


def test_chains_that_stand_still():
    assert diagnose(chains_with(np.ones((4, 20))))[0] == ("log density", 1, None, None)
    assert diagnose(chains_with(np.ones((4, 20)) + FOUR))[0].r_hat == pytest.approx(100)


def test_chains_that_climb_or_lie_apart_do_not_fit_alike():
    noise = np.random.default_rng(0).normal(size=(4, 50))
    assert fit_alike(chains_with(noise))
    for traces in (noise + np.linspace(0, 2, 50), noise + FOUR, noise[:, :4]):
        assert not fit_alike(chains_with(traces))
