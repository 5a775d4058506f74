"""A chain that has settled in a wrong partition of ordinary data finds the right one."""

import numpy as np
import pytest

from trcrpdb.model.adaptive.regrouping import splits
from trcrpdb.model.adaptive.regrouping.factor_proposal import FactorProposal
from trcrpdb.model.adaptive.regrouping.renewal import FactorEvidence

from .wrong_states import HELD, MISTAKES, iterations_to_mend, settled

STEPS = 120


@pytest.mark.parametrize(
    "name",
    [
        "two copies of one cluster",
        "two groups in one cluster",
        "a pair that is apart",
    ],
)
def test_one_split_or_merge_can_mend_it(name):
    mistake, rng = MISTAKES[name], np.random.default_rng(0)
    target, state = settled(mistake, STEPS, rng)
    attempts = (splits.attempt(target, target.data, state.arrays, 1.0, rng) for _ in range(300))
    assert any(arrays.clusters.tolist() == mistake.groups for arrays in attempts)


@pytest.mark.parametrize("name", [name for name in MISTAKES if "follower" in name])
def test_a_series_that_follows_its_regimes_leaves_a_wrong_cluster(name):
    mistake, rng = MISTAKES[name], np.random.default_rng(0)
    target, state = settled(mistake, STEPS, rng)
    assert state.arrays.idiosyncratic.indicators[-1].any()
    assert iterations_to_mend(mistake, target, state, HELD, 100, rng)


@pytest.mark.parametrize("name", ["two groups in one cluster", "a strong follower among strangers"])
def test_the_proposal_for_a_factor_covers_its_present_path(name):
    """Or else no split or merge could give that path up."""
    rng = np.random.default_rng(0)
    target, state = settled(MISTAKES[name], STEPS, rng)
    data, arrays, members = target.data, state.arrays, np.flatnonzero(state.arrays.clusters == 0)
    gradients = FactorEvidence.of(data, arrays, members, [0]).gradients
    proposal = FactorProposal(data, arrays, 0, members, gradients)
    typical = np.mean([proposal.log_density(proposal.draw(rng)) for _ in range(20)])
    # Its own draws have a deviation of about 8.
    assert proposal.log_density(arrays.factors[0]) > typical - 40
