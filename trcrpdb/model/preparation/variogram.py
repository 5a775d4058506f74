"""Whether a series' latest values move as its earlier ones did, over one step and over several.

A season that has changed, a new trend and another size of noise each alter the changes at some
lag. Normal scores are used so that an outlier, or one shift in level, counts for little.
"""

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

FEWEST_NEW, _LONGEST = 8, 256  # stretches of values that are tested
_MOST_EARLIER = 3000
_STRETCHES = 8  # The earlier values must fill so many, and a stretch must span so many lags.
_UNUSUAL = 4.0  # deviations
_RAREST = 0.01  # No rank counts as more extreme than this.


def moves_otherwise(values: ndarray, first_new: int) -> bool:
    """The latest stretches are set beside earlier ones as long, so spells of calm and of storm
    are no news in a series that has always had them.
    """
    is_seen = ~np.isnan(values)
    old = int(is_seen[:first_new].sum())
    values, old = values[is_seen][max(old - _MOST_EARLIER, 0) :], min(old, _MOST_EARLIER)
    longest = min(len(values) - old, old // _STRETCHES, _LONGEST)
    lengths = [length for halved in range(6) if (length := longest >> halved) >= FEWEST_NEW]
    lag = 1
    while lengths := [length for length in lengths if length >= _STRETCHES * lag]:
        changes = values[lag:] - values[:-lag]
        if any(_rank_otherwise(own, old - lag, lengths) for own in (changes, np.abs(changes))):
            return True
        lag *= 2
    return False


def _rank_otherwise(changes: ndarray, old: int, lengths: list[int]) -> bool:
    """Whether the last so many, for any of the lengths, rank unusually among the first `old`."""
    ordered = np.sort(changes[:old])
    ranks = (ordered.searchsorted(changes) + ordered.searchsorted(changes, "right")) / (2 * old)
    sums = np.append(0.0, ndtri(ranks.clip(_RAREST, 1 - _RAREST)).cumsum())
    for length in lengths:
        earlier = sums[length : old + 1] - sums[: old + 1 - length]
        usual = np.sqrt(max(earlier @ earlier / len(earlier), length))
        if abs(sums[-1] - sums[-1 - length]) > _UNUSUAL * usual:
            return True
    return False
