"""A series that has lately jumped away from its level, and has come back or may yet do so.

A chain knows of outliers, which last one step, and of shifts, which last for ever. An outage or a
promotion lies between them, and is taken for a shift. So some of the draws are moved back.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..preparation.robust import deviation_of, median
from ..protocol import Residuals
from ..randomness import evenly_spread

_BEFORE, _LONGEST, _MOST_BACK = 5, 30, 3  # values before it, in it, and since it ended
_FEWEST_VALUES, _MOST_VALUES = 16, 500  # from which the usual change is taken
_JUMP, _EXPLAINED_JUMP = 4.0, 2.5  # usual changes; the second is where a covariate has switched
_STAYS_BACK, _SURE = 0.9, 0.98  # after one value that is back; after more, or with the covariate
# With no sign of its end, a jump is a shift once it is older than this. Until then so many draws
# may go back, which is enough to be within the usual interval. An outage has no such limit.
_OLDEST_UNEXPLAINED, _MOST_UNEXPLAINED = 3, 0.15


class Excursion(NamedTuple):
    steps: ndarray  # at which it was away
    level: float  # of the residuals without it
    size: float
    last: int  # the step of the series' last value
    chances: ndarray  # that it is over, at each later step
    foretold: ndarray  # at the same steps

    def removed(self, residuals: Residuals) -> Residuals:
        values = residuals.values.copy()
        values[self.steps] -= self.size
        return residuals._replace(values=values)

    def ended(self, paths: ndarray, steps: ndarray) -> ndarray:
        """Some [draws, steps] paths, of which enough have gone back to the level."""
        if not len(ahead := np.flatnonzero((steps > self.last) & np.isfinite(paths).all(axis=0))):
            return paths
        later = steps[ahead] - self.last - 1
        shares = (paths[:, ahead] - self.foretold[later] - self.level) / self.size
        if not len(away := np.flatnonzero(shares[:, 0] > 0.5)):
            return paths
        lacking = 1 - (1 - self.chances[later]) * len(paths) / len(away)
        is_over = evenly_spread(len(paths))[away, None] < lacking
        paths = paths.copy()
        paths[np.ix_(away, ahead)] -= is_over * self.size * np.median(shares[away], 0).clip(0, 1.25)
        return paths


def excursion_of(residuals: Residuals, *, is_outage: bool = False) -> Excursion | None:
    """The one that began first, if there are several. In an outage, the last value is 0."""
    seen = np.flatnonzero(~np.isnan(residuals.values))[-_MOST_VALUES:]
    if len(seen) < _FEWEST_VALUES:
        return None
    values, effects = residuals.values[seen], residuals.by_covariates[seen]
    changes, switches = np.diff(values), np.diff(effects)
    usual = deviation_of(changes, values)
    is_switch = np.abs(switches) > max(_JUMP * deviation_of(switches, effects), usual)
    is_jump = np.abs(changes) > usual * np.where(is_switch, _EXPLAINED_JUMP, _JUMP)
    is_jump[: max(len(changes) - _LONGEST - _MOST_BACK, _BEFORE - 1)] = False
    for first in (np.flatnonzero(is_jump) + 1).tolist():
        most = 1.0 if is_outage else _MOST_UNEXPLAINED
        if found := _excursion_at(residuals, seen, first, most, is_explained=is_switch[first - 1]):
            return found
    return None


def _excursion_at(
    residuals: Residuals, seen: ndarray, first: int, most_unexplained: float, *, is_explained: bool
) -> Excursion | None:
    values, last = residuals.values[seen[first - _BEFORE :]], int(seen[-1])
    level = median(values[:_BEFORE])
    if not (jump := values[_BEFORE] - level):
        return None
    before, since = np.split((values - level) / jump, [_BEFORE])
    length = int(np.append(since < 0.5, True).argmax())
    size, back = median(since[:length]), since[length:]
    is_calm = np.abs([*before, *back]).max() < min(size, 1) / 2
    if not is_calm or since.max() > 2 or len(back) > _MOST_BACK:
        return None
    ahead = np.arange(1, len(residuals.foretold) - last)
    off, on = residuals.by_covariates[seen[first - 1 : first + 1]]
    gone = (on - residuals.by_covariates[last:]) / (on - off) if is_explained else np.ones(1)
    if len(back):
        moved = back.sum() / (len(back) + 2)  # The level may have wandered meanwhile.
        level, size = level + jump * moved, size - moved
        chances = np.full(len(ahead), _SURE if is_explained or len(back) > 1 else _STAYS_BACK)
    elif gone[0] < 0.5:
        chances = _SURE * np.maximum.accumulate(gone[1:].clip(0, 1))
    elif length <= _OLDEST_UNEXPLAINED:
        chances = (ahead / (length + ahead)).clip(max=most_unexplained)
    else:
        return None
    steps = seen[first : first + length]
    return Excursion(steps, level, jump * size, last, chances, residuals.foretold[last + 1 :])
