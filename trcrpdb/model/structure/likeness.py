"""The ways in which series may be alike, each as a matrix of distances."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..preparation.ratios import phases_of
from .kernels.warping import warped_squares

_CURVE, _BAND = 128, 0.25  # the points of a curve, and the share of them by which it may be warped
FEWEST_SHARED = 5  # steps, under which two series have no correlation
_LARGEST_CHANGE = 3.0  # deviations
_MOST_FREQUENCIES = 512


def distances_of(values: ndarray, chosen: ndarray, period: float | None) -> Iterator[ndarray]:
    """[series, chosen] for each way in turn. `values` are [series, steps], with NaN at gaps."""
    levels = _standardised(_without_typos(values))
    curves, steps = _filled(levels), values.shape[1]
    yield _by_correlation(levels, chosen)
    if steps <= FEWEST_SHARED:
        return
    changes = _standardised(_standardised(_changes(levels)).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE))
    yield _by_correlation(changes, chosen)
    # What moves all of them, such as a market, hides what moves some.
    common = np.nansum(changes, axis=0) / (~np.isnan(changes)).sum(axis=0).clip(1)
    yield _by_correlation(_standardised(changes - common), chosen)
    slopes = np.diff(_smoothed(curves, max(steps / 100, 0.5)))
    yield _by_correlation(_standardised(slopes), chosen)
    shapes = np.array([_stretched(curve, min(steps, _CURVE)) for curve in curves])
    yield np.sqrt(warped_squares(shapes, shapes[chosen], int(_BAND * shapes.shape[1])))
    yield _euclidean(_spectra(np.nan_to_num(curves)), chosen)
    if period:
        yield _euclidean(_profiles(levels, curves, period), chosen)


def _without_typos(values: ndarray) -> ndarray:
    """No value lies further out than the range of all but the two highest and lowest."""
    ranked, counts = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    trimmed, each = 2 * (counts > 20), np.arange(len(values))
    low, high = ranked[each, trimmed, None], ranked[each, (counts - 1 - trimmed).clip(0), None]
    values = np.where(high > low, values.clip(2 * low - high, 2 * high - low), values)
    return values / (np.nan_to_num(np.abs(values)).max(axis=1, keepdims=True) + 1e-300)


def _standardised(rows: ndarray) -> ndarray:
    counts = (~np.isnan(rows)).sum(axis=1, keepdims=True).clip(1)
    rows = rows - np.nansum(rows, axis=1, keepdims=True) / counts
    return rows / (np.sqrt(np.nansum(rows**2, axis=1, keepdims=True) / counts) + 1e-12)


def _filled(rows: ndarray) -> ndarray:
    """By straight lines, between each row's first value and its last."""
    filled, steps = np.full(rows.shape, np.nan), np.arange(rows.shape[1])
    for row, own in zip(filled, rows, strict=True):
        if len(seen := np.flatnonzero(~np.isnan(own))):
            row[:] = np.interp(steps, seen, own[seen], np.nan, np.nan)
    return filled


def _changes(rows: ndarray) -> ndarray:
    """From step to step, with NaN at gaps. The one after a gap is the mean over that gap."""
    return np.where(np.isnan(rows[:, 1:]), np.nan, np.diff(_filled(rows)))


def _smoothed(rows: ndarray, width: float) -> ndarray:
    is_seen = ~np.isnan(rows)
    sums, weights = (gaussian_filter1d(one, width) for one in (np.nan_to_num(rows), 1.0 * is_seen))
    return np.where(is_seen, sums / weights.clip(1e-9), np.nan)


def _stretched(curve: ndarray, points: int) -> ndarray:
    """A series' own span, at so many points."""
    if not len(own := curve[~np.isnan(curve)]):
        return np.zeros(points)
    own = gaussian_filter1d(own, max(len(own) / (2 * points), 0.5))
    return np.interp(np.linspace(0, len(own) - 1, points), np.arange(len(own)), own)


def _spectra(curves: ndarray) -> ndarray:
    """The roots of the shares of variance by frequency, which ignore where a cycle starts."""
    powers = gaussian_filter1d(np.abs(np.fft.rfft(curves)) ** 2, 1.0)
    bins = np.unique(np.geomspace(1, powers.shape[1], _MOST_FREQUENCIES).astype(int)) - 1
    powers = np.add.reduceat(powers, bins, axis=1)
    return np.sqrt(powers / (powers.sum(axis=1, keepdims=True) + 1e-12))


def _profiles(levels: ndarray, curves: ndarray, period: float) -> ndarray:
    """Each phase's mean distance from the moving average, over the deviation of those distances."""
    sums, weights = (
        uniform_filter1d(one, round(period))
        for one in (np.nan_to_num(curves), 1.0 * ~np.isnan(curves))
    )
    rest, phases = (
        _standardised(levels - sums / weights.clip(1e-9)),
        phases_of(period, len(levels.T)),
    )
    totals, counts = (
        np.array([np.bincount(phases, row) for row in one])
        for one in (np.nan_to_num(rest), ~np.isnan(rest))
    )
    return totals / counts.clip(1)


def _euclidean(rows: ndarray, chosen: ndarray) -> ndarray:
    squares = (rows**2).sum(axis=1)
    return np.sqrt((squares[:, None] + squares[chosen] - 2 * rows @ rows[chosen].T).clip(0))


def _by_correlation(rows: ndarray, chosen: ndarray) -> ndarray:
    """Over the steps that each pair shares. A pair with too few is as far apart as most are."""
    is_seen, rows = 1.0 * ~np.isnan(rows), np.nan_to_num(rows)
    counts = is_seen @ is_seen[chosen].T
    means = [one / counts.clip(1) for one in (rows @ is_seen[chosen].T, is_seen @ rows[chosen].T)]
    squares = (rows**2 @ is_seen[chosen].T, is_seen @ rows[chosen].T ** 2)
    variances = [
        (own / counts.clip(1) - mean**2).clip(0) for own, mean in zip(squares, means, strict=True)
    ]
    covariances = rows @ rows[chosen].T / counts.clip(1) - means[0] * means[1]
    correlations = covariances / (np.sqrt(variances[0] * variances[1]) + 1e-9)
    correlations[(variances[0] < 1e-9) & (variances[1] < 1e-9)] = 1.0  # Flat series are alike.
    is_known = counts >= min(FEWEST_SHARED, rows.shape[1])
    usual = np.median(correlations[is_known]) if is_known.any() else 0.0
    distances = np.sqrt((2 - 2 * np.where(is_known, correlations, usual)).clip(0))
    distances[chosen, np.arange(len(chosen))] = 0.0
    return distances
