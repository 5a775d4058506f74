from functools import cache

import numpy as np
import pytest

from trcrpdb.model.structure.kernels.warping import warped_squares


def by_recursion(first, second, band):
    @cache
    def cost(i, j):
        if min(i, j) < 0 or abs(i - j) > band:
            return 0 if i == j == -1 else np.inf
        return (first[i] - second[j]) ** 2 + min(cost(i - 1, j), cost(i, j - 1), cost(i - 1, j - 1))

    return cost(len(first) - 1, len(second) - 1)


@pytest.mark.parametrize("band", [0, 1, 3, 20])
def test_the_cost_is_that_of_the_best_path(rng, band):
    curves, others = rng.normal(size=(3, 11)), rng.normal(size=(5, 11))
    exact = [[by_recursion(one, other, band) for other in others] for one in curves]
    assert warped_squares(curves, others, band) == pytest.approx(np.array(exact), rel=1e-5)
