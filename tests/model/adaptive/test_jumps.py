import itertools

import numpy as np

from trcrpdb.model.adaptive.kernels.jumps import draw_jumps
from trcrpdb.model.adaptive.kernels.kalman import filter_covariances, filter_means
from trcrpdb.model.adaptive.kernels.layout import JUMPING_KINDS, KINDS
from trcrpdb.model.adaptive.kernels.priors import JUMP_PROBABILITIES, JUMP_VARIANCES, SMALLEST_JUMP
from trcrpdb.model.adaptive.kernels.state_space import ADDED_VARIANCES, INPUT_SIZE, system_of
from trcrpdb.model.compiled.jit import kernel

from .dense import DYNAMICS, log_density


@kernel
def jump_chain(dynamics, y, observed, rate, count, rng):
    system, inputs = system_of(dynamics, np.zeros(KINDS, np.int64)), np.zeros((len(y), INPUT_SIZE))
    jumps = np.zeros((JUMPING_KINDS, len(y)), np.int8)
    draws = np.empty((count, JUMPING_KINDS, len(y)), np.int8)
    innovations, rates = np.empty(len(y)), np.full(JUMPING_KINDS, rate, np.float32)
    for i in range(count):
        gains, _ = filter_covariances(system, inputs, observed)
        filter_means(innovations, system, inputs, gains, y)
        draw_jumps(
            jumps, 0, rates, SMALLEST_JUMP, False, system, inputs, gains, innovations, observed, rng
        )
        draws[i] = jumps
    return draws


def test_jumps_match_enumeration():
    """With so low a rate, three jumps at once and the largest sizes have no weight to speak of."""
    y, rate = np.array([0.2, -0.3, 0.1, 5.5, 3.0]), 0.01
    observed, shape = np.ones(len(y), bool), (JUMPING_KINDS, len(y))
    places, sizes = list(np.ndindex(shape)), range(SMALLEST_JUMP, 5)
    expected, mass = np.zeros(shape), 0.0
    for count in range(3):
        for chosen, their_sizes in itertools.product(
            itertools.combinations(places, count), itertools.product(sizes, repeat=count)
        ):
            inputs, present, weight = np.zeros((len(y), INPUT_SIZE)), np.zeros(shape), 1.0
            for (kind, t), size in zip(chosen, their_sizes, strict=True):
                inputs[t, ADDED_VARIANCES + kind], present[kind, t] = JUMP_VARIANCES[size], 1
                weight *= rate * JUMP_PROBABILITIES[size] / (1 - rate)
            weight *= np.exp(log_density(DYNAMICS, inputs, y, observed))
            expected, mass = expected + weight * present, mass + weight
    draws = jump_chain(DYNAMICS, y, observed, rate, 200_000, np.random.default_rng(0))
    assert (expected / mass)[:, y.argmax()].min() > 0.1
    np.testing.assert_allclose((draws > 0).mean(axis=0), expected / mass, atol=0.02)
