"""A series' structural paths, moved and stretched towards the pooled regimes' quantiles.

Each step's draws keep their order, so the paths stay joint across steps and series.
"""

import numpy as np
from numpy import ndarray
from scipy.special import expit

from .emissions import LEVELS
from .forecaster import PooledForecast

FEWEST_DRAWS = 200  # from which the structural quantiles are taken
# The log odds on the pooled part are a r + b r³, where r is the log of the structural interval's
# width over the pooled one's. The second term silences a part that knows far less than the other.
_LINEAR, _CUBIC = 2.0, 0.5
# Only the pooled width is measured out of sample. The other assumes that drifts last, so in
# r it grows by this many times the distance ahead over the length of the series.
_EXTRAPOLATION = 4.0
# Medians so many widths apart halve the pooled part's weight. The structural part can know of what
# the windows do not show, such as a leader or a change of level.
_FAR_APART = 1.0
_DISAGREEMENT = 0.8  # how much of the medians' distance widens the intervals, as in a mixture
# Draws have two modes if they are so many times thinner somewhere than on both sides of it, or so
# many times wider on one side. The pooled part has one, and loses its weight over these ranges.
_DIPS, _SKEWS = (2.0, 3.5), (1.7, 2.5)
_NARROWEST = 0.5  # times the structural interval


def combined(paths: ndarray, pooled: PooledForecast) -> ndarray:
    """For one series, whose `paths` are [draws, steps]."""
    is_used = (pooled.trust > 0) & np.isfinite(paths).all(axis=0)
    if not is_used.any():
        return paths
    theirs, trust, reach = pooled.at(is_used)
    ranked = np.sort(paths[:, is_used], axis=0)
    own = _quantiles(ranked, np.array(LEVELS))
    own_sides, their_sides = (np.diff(one, axis=0).clip(1e-9) for one in (own, theirs))
    own_width, their_width = own_sides.sum(axis=0), their_sides.sum(axis=0)
    ratio = np.log(own_width * (1 + _EXTRAPOLATION * reach) / their_width).clip(-5, 5)
    weight, distance = trust * expit(_LINEAR * ratio + _CUBIC * ratio**3), theirs[1] - own[1]
    weight /= 1 + (distance / np.maximum(own_width, their_width) / _FAR_APART) ** 4
    weight *= np.interp(_deepest_dip(ranked), _DIPS, [1, 0])
    weight *= np.interp(own_sides.max(axis=0) / own_sides.min(axis=0), _SKEWS, [1, 0])
    # A vague part is expected to be far from a sharp one, and that is no disagreement.
    surprise = distance * np.minimum(own_width / their_width, 1)
    sides = own_sides * np.maximum((their_sides / own_sides) ** weight, _NARROWEST)
    below, above = np.sqrt(sides**2 + _DISAGREEMENT * weight * (1 - weight) * surprise**2)
    deviations, paths = paths[:, is_used] - own[1], paths.copy()
    deviations *= np.where(deviations < 0, below / own_sides[0], above / own_sides[1])
    paths[:, is_used] = own[1] + weight * distance + deviations
    return paths


def _quantiles(ranked: ndarray, levels: ndarray) -> ndarray:
    return ranked[np.rint(levels * (len(ranked) - 1)).astype(int)]


def _deepest_dip(ranked: ndarray) -> ndarray:
    """How much wider a tenth of the draws is spread than the densest on each side of it."""
    gaps = np.diff(_quantiles(ranked, np.linspace(0.05, 0.95, 10)), axis=0) + 1e-9
    before, after = np.minimum.accumulate(gaps), np.minimum.accumulate(gaps[::-1])[::-1]
    return (gaps / np.maximum(before, after)).max(axis=0)
