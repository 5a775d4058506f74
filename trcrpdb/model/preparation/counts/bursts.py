"""Demand that comes in bursts at no regular times, and is otherwise 0.

A wandering intensity would take a burst for a new level. So its future is a two-state Markov chain,
with the amounts that it has had.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..runs import runs_of

_FEWEST_BURSTS, _SHORTEST_BURST = 4, 2.5  # the second is a mean number of steps
_LEAST_MEDIAN = 3  # of a count while it is on; a lower one would often be 0 by chance
_IRREGULAR = 0.4  # the least deviation of the times between bursts, over their mean
_RECENT_AMOUNTS = 200


class Bursts(NamedTuple):
    last_step: int
    is_on: bool  # at that step
    changes: ndarray  # [2] the chance of changing in a step: while it is off, and while it is on
    amounts: ndarray

    def paths(self, draws: int, steps: ndarray, rng: Generator) -> ndarray:
        """[draws, steps] for some steps after the last."""
        states, state = [], np.full(draws, int(self.is_on))
        for _ in range(self.last_step, int(steps[-1])):
            states.append(state := state ^ (rng.random(draws) < self.changes[state]))
        is_on = np.array(states)[steps - self.last_step - 1].T
        return is_on * rng.choice(self.amounts, is_on.shape)


def bursts_of(values: ndarray, lot: float) -> Bursts | None:
    seen = np.flatnonzero(~np.isnan(values))
    own = values[seen]
    starts, lengths = runs_of(own > 0)
    is_on = own[starts] > 0
    if is_on.sum() < _FEWEST_BURSTS or np.mean(own == 0) < 0.5:
        return None
    between, amounts = np.diff(seen[starts[is_on]]), own[own > 0][-_RECENT_AMOUNTS:]
    means = np.array([lengths[~is_on].mean(), lengths[is_on].mean()])
    is_large = lot != 1 or np.median(amounts) >= _LEAST_MEDIAN
    is_lasting = min(means[1], np.median(lengths[is_on]) + 0.5) >= _SHORTEST_BURST
    # Chance zeros cut a selling season into pieces, with pauses far shorter than the mean.
    is_apart = np.median(lengths[~is_on]) > means[0] / 4
    if not (is_large and is_lasting and is_apart and between.std() > _IRREGULAR * between.mean()):
        return None
    # A spell that has gone on far longer than the others may be for good.
    now = int(is_on[-1])
    means[now] = max(means[now], lengths[-1] ** 2 / lengths[:-1][is_on[:-1] == now].max() / 2)
    return Bursts(int(seen[-1]), bool(now), 1 / means, amounts)
