"""A series that rests on a floor and leaves it in waves, as an epidemic or a river does.

Such waves differ in their times and their heights, so a season cannot stand for them. Their regimes
are the rest, the rise, the peak and the fall. As in the paper, a regime is then a distribution over
lag windows, here a Normal for the level of a window and another for its slope.
"""

import numpy as np
from numpy import ndarray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from ..preparation.robust import deviation_of, median, running_median
from .kernels.paths import smooth_pairs

_FEWEST_WAVES, _FEWEST_STEPS = 2, 40
_PROMINENCE, _CLEAR = 0.3, 6.0  # of the series' range, and times its noise
_FLOOR, _RESTING = 0.25, 0.45  # It spends the second share of its time in the first of its range.
_RESTFUL = 0.6  # On the floor it moves at most this share as fast as above it.
_DEEPEST = 0.2  # of its range, by which it may dip under the floor
_NARROWEST, _STEEPEST = 2.5, 0.7  # steps at half of a wave's height; the share of that in one step
_PLATEAU = 0.7  # of that width, at most, is within a quarter of the top
# The regimes in their order, and which may follow which. A second wave can come before a rest.
_REST, _RISE, _PEAK, _FALL = range(4)
_MOVES = np.array([[1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1], [1, 1, 0, 1]])
_ITERATIONS = 3


def wave_pairs(values: ndarray) -> ndarray | None:
    """The result of `smooth_pairs`, if some values in the data's units have waves."""
    if len(values) < _FEWEST_STEPS:
        return None
    cleaned = running_median(values, 3)
    lowest, floor, top = np.quantile(cleaned, [0.01, 0.1, 0.98])
    noise = deviation_of(np.diff(values, 2), values) / np.sqrt(6)
    if top - floor < _CLEAR * noise or np.mean(cleaned < floor + _FLOOR * (top - floor)) < _RESTING:
        return None
    if floor - lowest > _DEEPEST * (top - floor):
        return None
    heights = (cleaned - floor) / (top - floor)
    peaks, found = find_peaks(heights, prominence=max(_PROMINENCE, _CLEAR * noise / (top - floor)))
    if len(peaks) < _FEWEST_WAVES:
        return None
    widths, tops = (peak_widths(heights, peaks, share)[0] for share in (0.5, 0.25))
    steepest = [
        np.diff(heights[max(peak - 2 * int(width) - 1, 0) : peak + 1]).max()
        for peak, width in zip(peaks, widths, strict=True)
    ]
    if (
        median(widths) < _NARROWEST
        or median(steepest / found["prominences"]) > _STEEPEST
        or median(tops / widths) > _PLATEAU
    ):
        return None
    speeds = np.abs(gaussian_filter1d(heights, median(widths) / 8, order=1))
    if median(speeds[heights < _FLOOR]) > _RESTFUL * median(speeds[heights >= _FLOOR]):
        return None
    return _pairs(heights / median(heights[peaks]), median(widths))


def _pairs(heights: ndarray, width: float) -> ndarray:
    """By a few steps of EM, from the regimes that a typical wave of height 1 would have."""
    level, slope = (
        gaussian_filter1d(np.log1p(2 * heights.clip(0)), width / 8, order=n) for n in (0, 1)
    )
    labels = np.where(slope > 0, _RISE, _FALL)
    labels[level < np.log1p(2 * _FLOOR)] = _REST
    is_level = np.abs(slope) < 0.5 * np.quantile(np.abs(slope[labels != _REST]), 0.8)
    labels[(level > np.log1p(2 * 0.6)) & is_level] = _PEAK
    windows = np.column_stack([level / level.std(), slope / slope.std()])
    shares = (labels[:, None] == np.arange(len(_MOVES))) + 1e-6
    counts = shares[:-1].T @ shares[1:]
    for _ in range(_ITERATIONS):
        weights = shares / shares.sum(axis=0)
        means = weights.T @ windows
        # These have no slope, or a peak would take in the start of a fall.
        means[[_REST, _PEAK], 1] = 0.0
        squares = (windows[:, None] - means) ** 2
        own = (weights[:, :, None] * squares).sum(axis=0)
        variances = (own + own.mean(axis=0)) / 2
        # So would it if its slopes were let spread as widely as the others'.
        variances[_PEAK, 1] = min(variances[_PEAK, 1], own[_PEAK, 1])
        densities = np.prod((1 + squares / (4 * variances)) ** -2.5 / np.sqrt(variances), axis=2)
        moves = (counts + 1) * _MOVES
        pairs = moves / moves.sum(axis=1, keepdims=True) * densities[:, None]
        smooth_pairs(pairs)
        shares, counts = pairs.sum(axis=1), pairs.sum(axis=0)
    return pairs
