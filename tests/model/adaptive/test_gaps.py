"""The joint draw of linked series' gaps, against their dense normal distribution."""

import numpy as np
import pytest

from trcrpdb.model.adaptive.kernels.layout import PLAIN, SMOOTHED, SQUARED

from .cases import case_of
from .dense import assert_gaussian
from .dense_gaps import compared

PAIR = ["xx???xx?xxxx", "xxxx.xxxxxxx"]
# The second series is both a child and a parent, and some of its gaps are with its parent's.
CHAIN = ["xx???xx??xxx", "xxx???xx?x?x", "xxxx.xxxxxxx"]
CHAIN_LINKS = [
    (1, 0, 0, PLAIN, 0),
    (1, 0, 1, SMOOTHED, 0),
    (2, 1, 2, PLAIN, 0),
    (2, 0, 0, SMOOTHED, 1),
]
CASES = {
    "plain": (PAIR, [(1, 0, 0, PLAIN, 0)], 0),
    "smoothed": (PAIR, [(1, 0, 0, SMOOTHED, 0)], 0),
    "lagged": (PAIR, [(1, 0, 3, PLAIN, 1), (1, 0, 2, SMOOTHED, 0)], 0),
    "squared, which a gap does not enter": (PAIR, [(1, 0, 1, SQUARED, 0)], 0),
    "beyond the parent's ends": (["???xxxxxx???", "xxxxxxxxxxxx"], [(1, 0, 0, SMOOTHED, 0)], 0),
    "a child that starts late": (["x???x??xxxxx", "...xxxxxxxxx"], [(1, 0, 1, SMOOTHED, 0)], 0),
    "in parent and child together": (CHAIN, CHAIN_LINKS, 0),
    "from the middle of a gap on": (CHAIN, CHAIN_LINKS, 4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_gaps_have_their_conditional_distribution(name):
    rows, links, first = CASES[name]
    found = compared(case_of(rows, links), first, 20_000, np.random.default_rng(0))
    errors = (found.solved_mean - found.mean) / np.sqrt(np.diag(found.covariance))
    assert np.abs(errors).max() < 0.05  # The solver stops at about 0.01.
    assert_gaussian(found.solved_deviations, 0, found.covariance)
