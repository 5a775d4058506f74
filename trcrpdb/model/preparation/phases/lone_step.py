"""A step in a seasonal series, which over a few cycles would be taken for part of the season.

It is looked for in the changes over a whole cycle, which have no season, and which a step raises
for just one cycle.
"""

import numpy as np
from numpy import ndarray
from scipy.ndimage import median_filter

from ..cleaning import filled
from ..robust import deviation_of, median

_SUDDEN = 1 / 24  # of a cycle
_FEWEST_CHANGES = 5
_CLEAR = 3.0  # deviations
_ALIKE = 0.3  # the share by which two measures of its height may differ
_GROWTH_WEIGHT = 0.3  # of growth in an account's cost, where a season's edge has 1


def lone_step_of(values: ndarray, length: int) -> ndarray:
    """Its height at each step: 0 before it, and throughout if there is none."""
    seen = np.flatnonzero(~np.isnan(values))
    own = values[seen[0] : seen[-1] + 1]
    changes = own[length:] - own[:-length]
    if (~np.isnan(changes)).sum() < max(length / 2, _FEWEST_CHANGES):
        return np.zeros(len(values))
    place, height = _step_in(filled(own), filled(changes), length)
    return height * (np.arange(len(values)) >= seen[0] + place)


def _step_in(values: ndarray, changes: ndarray, length: int) -> tuple[int, float]:
    steps, width = np.arange(len(values)), max(round(_SUDDEN * length), 3) | 1
    least = _CLEAR * deviation_of(np.diff(changes), values) / 2
    edge, rise = _steepest(changes, width)

    def account(place: int, other: int) -> tuple[float, int, float]:
        is_raised = (steps[length:] >= place) & (steps[:-length] < place)
        growth = median(changes[~is_raised])
        height = median(changes[is_raised]) - growth
        misfit = np.abs(changes - growth - height * is_raised).mean()
        gain = np.abs(changes - median(changes)).mean() - misfit
        share = is_raised.var()  # about that of the changes on its shorter side
        lowest = max(least, abs(rise) / 2, 2 * least / np.sqrt(share * len(changes)))
        lasts = abs(height) > lowest and gain > share * abs(height) / 2
        # Where two accounts fit alike, growth is less of a coincidence than an edge just there.
        jump = _jump_at(values, other, width, max(least, abs(height) / 2) * 0.6)
        logs = np.log(least / _CLEAR + np.abs([misfit, jump, growth]))
        return float(logs @ [len(changes), 1, _GROWTH_WEIGHT]), place, lasts * height

    if edge and abs(rise) > least:  # It is a rise in one cycle, or a fall in the cycle before.
        _, place, height = min(account(edge + length, edge), account(edge, edge + length))
        if height:
            return place, height
    # One between the only two cycles raises all the changes alike.
    first, height = max(length - width, 0), median(changes)
    place, rise = _steepest(values[first : length + width], width)
    is_step = len(changes) <= length + width and abs(rise - height) < _ALIKE * abs(height)
    is_clear = abs(height) > _CLEAR * deviation_of(np.diff(values), values)
    return first + place, height if is_step and is_clear else 0.0


def _jump_at(values: ndarray, place: int, width: int, flat: float) -> float:
    """From as many values on each side as are `flat`: few are noisy, and many may reach an edge."""
    for count in (width, 3, 1):
        before, after = sides = values[:place][-count:], values[place:][:count]
        if all(np.abs(side - median(side)).mean() < flat for side in sides):
            break
    return median(after) - median(before)


def _steepest(values: ndarray, width: int) -> tuple[int, float]:
    """The place and the size of the largest change between the medians of so many values."""
    medians, steps = median_filter(values, width, mode="reflect"), np.arange(len(values))
    before, after = (medians.take(steps + n, mode="clip") for n in (-width // 2, width // 2))
    best = int(np.abs(after - before).argmax())
    size, first = float(after[best] - before[best]), max(best - width, 0)
    # The medians give the place only roughly. It is where the values cross the middle.
    sides = np.sign(size) * (values[first : best + width] - before[best] - size / 2)
    return first + int(np.append(0, sides.clip(-abs(size), abs(size)).cumsum()[:-1]).argmin()), size
