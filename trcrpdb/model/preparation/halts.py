"""A series that has lately been exactly 0, which it hardly ever was before.

It has been discontinued, or is shut, or its feed is down. A level that has shifted would still have
its seasons and its noise, and so would exclude the 0 that is likeliest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .runs import runs_of

_SHORTEST, _MOST_EARLIER = 3, 3  # zeros in a row; earlier runs that were as long
_USUAL_ZEROS = 0.2  # With a larger share of them before it, a run is no surprise.
_RECENT = 0.15  # of the steps before it
_CHANCE = 0.01  # that a low count would have such a run anywhere in its history


class Halt(NamedTuple):
    last_step: int
    length: int
    earlier: ndarray  # the lengths of the earlier runs that lasted as long
    is_recent: bool  # If not, it is plainly part of the history.

    def held(self, paths: ndarray, steps: ndarray) -> ndarray:
        """Some [draws, steps] paths, of which those nearest to 0 stay there for longest."""
        ahead = steps - self.last_step
        lengths = self.length + ahead.clip(0)
        # With no earlier run to go by, half of all halts last four times as long as they have.
        chances = np.sqrt(self.length / lengths) + (self.earlier[:, None] >= lengths).sum(axis=0)
        ranks = np.nansum(np.abs(paths), axis=1).argsort(kind="stable").argsort() + 0.5
        is_held = ranks[:, None] / len(paths) < chances / (1 + len(self.earlier))
        return np.where(is_held & (ahead > 0), 0.0, paths)


def halt_of(
    values: ndarray, columns: Sequence[ndarray] = (), *, is_count: bool = False
) -> Halt | None:
    """`values` has NaN at closed steps, and `columns` are the terms of its covariates."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) <= _SHORTEST or values[seen[-_SHORTEST:]].any():
        return None
    starts, lengths = runs_of(is_zero := values[seen] == 0)
    starts, lengths = starts[is_zero[starts]], lengths[is_zero[starts]]
    ended = lengths[:-1][starts[:-1] > 0]  # Zeros before a launch are no halt.
    earlier, before = ended[ended >= lengths[-1]], starts[-1] - lengths[0] * (starts[0] == 0)
    if ended.sum() >= _USUAL_ZEROS * before or len(earlier) > _MOST_EARLIER:
        return None
    if is_count and before * ((ended.sum() + 1) / (before + 1)) ** lengths[-1] > _CHANCE:
        return None
    if len(earlier) and any(
        _explains(column[seen], values[seen], starts[-1]) for column in columns
    ):
        return None
    return Halt(int(seen[-1]), int(lengths[-1]), earlier, bool(lengths[-1] <= _RECENT * before))


def _explains(column: ndarray, values: ndarray, start: int) -> bool:
    """Whether it is unusual, in the same way, in the run from `start` and at the earlier zeros."""
    usual, launch = column[values != 0], int((values != 0).argmax())
    earlier = column[launch:start][values[launch:start] == 0]
    distances = np.array([earlier.mean(), column[start:].mean()]) - usual.mean()
    return bool(distances.prod() > 0 and np.abs(distances).min() > usual.std())
