"""Geweke's (2004) test, on independent replicates.

If parameters and data come from their joint distribution, they still do after a valid move. So the
mean change in any statistic is 0. The changes are independent, so no chain has to mix.
"""

from typing import NamedTuple

import numpy as np

from .prior import simulate
from .replicates import mapped, moved
from .summaries import summaries

# There are about 20,000 z scores in all. By chance, under one seed in 50 has any beyond this.
LIMIT = 4.9
# Changes far smaller than this are rounding, which may well lean one way.
_ROUNDING = 1e-4


class Outcome(NamedTuple):
    z_scores: dict[str, float]  # the largest in size, for each of the summaries
    shares: dict[str, float]  # of the replicates in which it changed

    @property
    def worst(self):
        return max(self.z_scores.items(), key=lambda pair: pair[1])


class Experiment:
    """Replicates of one case, which many moves can share."""

    def __init__(self, case, count, rng):
        self.case, self.draws = case, simulate(case, count, rng)
        self._before = summaries(case, self.draws)

    def outcome(self, make, count, times, rng):
        """That of a move on the first `count` replicates."""
        assert count <= len(self.draws.outer)
        draws = moved(self.case, mapped(lambda part: part[:count], self.draws), make, times, rng)
        outcome = Outcome({}, {})
        for name, after in summaries(self.case, draws).items():
            changes = after.astype(float) - self._before[name][:count]
            changes = np.concatenate([changes, changes.sum(axis=1, keepdims=True)], axis=1)
            changes = changes.reshape(count, -1)
            assert np.isfinite(changes).all(), name
            z_scores = changes.sum(axis=0) / np.sqrt((changes**2 + _ROUNDING**2).sum(axis=0))
            outcome.z_scores[name] = float(np.abs(z_scores).max(initial=0))
            outcome.shares[name] = float((np.abs(changes) > _ROUNDING).any(axis=1).mean())
        return outcome
