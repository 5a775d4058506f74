"""Ordinary data, each with a wrong partition in which a chain has been left to settle."""

from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from trcrpdb.model.adaptive.initialisation import initialise_factor
from trcrpdb.model.adaptive.kernels.layout import EFFECT_MEAN, EFFECT_VARIANCE, NOISE
from trcrpdb.model.adaptive.model import AdaptiveModel
from trcrpdb.model.adaptive.sampler import SamplerStage, iterate
from trcrpdb.model.adaptive.states import AdaptiveState, blank_arrays
from trcrpdb.model.adaptive.warm_up import COEFFICIENTS_FIRST

from ...helpers import autoregression, population

# A link would stand in for a shared factor, and hide what the moves between clusters can do.
UNLINKED = SamplerStage(link_probability=0)
# Nor can a series leave by ceasing to follow its regimes for a while.
HELD = UNLINKED._replace(switch_probability=0)
_FAR_MEANS = 3  # an indicator


class Mistake(NamedTuple):
    groups: list[int]  # each group is noisy copies of its own autoregression
    clusters: list[int]  # the wrong ones
    # The last series also switches between two levels this far apart, and follows those regimes.
    switch: float = 0.0


# There are too few series for a broad factor, which with one cluster could describe two groups.
MISTAKES = {
    "two copies of one cluster": Mistake([0] * 6, [0, 0, 0, 1, 1, 1]),
    "two groups in one cluster": Mistake([0, 0, 0, 1, 1, 1], [0] * 6),
    "a pair that is apart": Mistake([0, 0], [0, 1]),
    "a weak follower in the wrong group": Mistake([0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 0], 2.0),
    "a strong follower among strangers": Mistake([0, 0, 0, 1], [0] * 4, 12.0),
    "a strong follower in the wrong group": Mistake([0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 0], 12.0),
}


def target_of(values):
    """The one that an analysis of these series would sample."""
    with patch.object(
        AdaptiveModel, "start", autospec=True, side_effect=AdaptiveModel.start
    ) as spy:
        columns = {f"s{place}": row for place, row in enumerate(values)}
        population(columns, "SEASON NONE", "FOR 1 ITERATION", models=1).close()
    return spy.call_args.args[0].target


def settled(mistake, steps, rng):
    """A target, and a state whose other parameters have come to suit the wrong partition."""
    signals = np.array([autoregression(rng, steps, 0.8) for _ in set(mistake.groups)])
    values = signals[mistake.groups] + 0.5 * rng.normal(size=(len(mistake.groups), steps))
    regimes = np.append(0, rng.integers(2, size=steps - 1))
    values[-1] += mistake.switch * regimes
    target, clusters = target_of(values), np.array(mistake.clusters)
    arrays = blank_arrays(target.data, clusters, slots=clusters.max() + 1, capacity=2)
    for cluster in np.flatnonzero(np.bincount(clusters) > 1):
        initialise_factor(arrays, cluster, target.residuals())
    if mistake.switch:
        own, processes = target.data.values[-1], arrays.idiosyncratic
        half = mistake.switch / 2 * own.std() / values[-1].std()
        arrays.regimes[clusters[-1]], processes.indicators[-1, NOISE] = regimes, _FAR_MEANS
        processes.effects[-1, NOISE, :, EFFECT_MEAN] = -half, half
        processes.effects[-1, NOISE, :, EFFECT_VARIANCE] = 0.05
    state, _ = iterate(target, AdaptiveState(arrays, 1.0), COEFFICIENTS_FIRST, rng)
    for _ in range(30):
        state, _ = iterate(target, state, HELD._replace(membership=False), rng)
    return target, state


def iterations_to_mend(mistake, target, state, stage, most, rng):
    """How many it takes to reach the true partition, or None."""
    for iteration in range(1, most + 1):
        state, _ = iterate(target, state, stage, rng)
        if state.arrays.clusters.tolist() == mistake.groups:
            return iteration
    return None
