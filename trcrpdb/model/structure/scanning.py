"""The windows in which a signal's mean is far above what its other windows reach."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from ..preparation.robust import deviation_of, median

LEAST_SCORE = 1.5  # Such a window would come once in 30 histories of the same length.
_SHORTEST_BLOCK, _FEWEST_BLOCKS = 32, (50, 12)  # for narrow windows, and for wide
_LOW, _HIGH = 0.4, 0.8  # the quantiles of the blocks' maxima that set their law
WIDE = 8  # steps, from which a window shows the size of errors


class Stretch(NamedTuple):
    first: int
    stop: int
    kind: str
    score: float


def unusual(signal: ndarray, width: int, kind: str) -> Iterator[Stretch]:
    """The stretches around the windows in which a signal's mean is far above its usual peaks."""
    sums = np.append(0, np.cumsum(signal))
    means = (sums[width:] - sums[:-width]) / width
    scores = _scores(means, width)
    is_peak = (scores > LEAST_SCORE) & (means == maximum_filter1d(means, 2 * width + 1))
    for start in np.flatnonzero(is_peak).tolist():
        offset = max(start - 2 * width, 0)
        first, stop = densest(signal[offset : start + 3 * width] - means[start] / 2)
        if stop > first:
            yield Stretch(offset + first, offset + stop, kind, float(scores[start]))


def densest(values: ndarray) -> tuple[int, int]:
    """The slice with the largest sum."""
    sums = np.append(0, np.cumsum(values))
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    return int(sums[: stop + 1].argmin()), stop


def _scores(means: ndarray, width: int) -> ndarray:
    """Minus the log10 of how many such peaks the history should have, by a Gumbel law for the
    maxima of blocks. It is no narrower than it would be for normal values.
    """
    center = median(means)
    spread = max(deviation_of(means - center, means), 0.3 / np.sqrt(width))
    fewest = _FEWEST_BLOCKS[width >= WIDE]
    length = min(max(_SHORTEST_BLOCK, 4 * width), max(len(means) // fewest, width))
    blocks = max(len(means) // length, 1)
    maxima = np.maximum.reduceat(means, np.arange(blocks) * len(means) // blocks)
    shares = np.array([_LOW, _HIGH])
    low, high = np.quantile(maxima, shares)
    reduced = -np.log(-np.log(shares))
    normal = spread * ndtri(shares ** (1 / max(length / width, 2)))
    scale = max(high - low, normal[1] - normal[0]) / (reduced[1] - reduced[0])
    low = max(low, center + normal[0])
    return (((means - low) / scale + reduced[0]) - np.log(blocks)) / np.log(10)
