"""What a series did at those of its earlier steps which were most like the coming one.

The shared regression has one slope on a covariate for all times. A price climbs far more steeply
with demand on a tight day than on a slack one, and load follows the heat only on working days.
A local regression on such analogs shows that, and its result is one more regressor.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from .windows import Windows

_ANALOGS = 28
_STRIDES = (7, 5, 11)  # The first that shares no factor with the cycle visits all its phases.
_RECENCY = np.exp(-2 * np.arange(_ANALOGS, dtype=np.float32) / _ANALOGS)[:, None]
_BANDWIDTH, _RIDGE = 0.5, 0.5  # in squared differences
# A difference in a covariate counts in its deviations. These weigh the others against it.
_SMOOTHED, _SCALED = 0.7, 3.0
_FARTHEST = 3.0


def analog_forecasts(windows: Windows, ahead: ndarray) -> list[ndarray]:
    """Scaled values for so many steps after each origin, if there is a covariate to go by."""
    histories, origins, cycle = windows.histories, windows.origins, windows.histories.cycle
    if not histories.covariates:
        return []
    targets = origins + ahead
    steps = _earlier(origins, targets, cycle)
    starts = steps - ahead
    likeness = [
        *_in_covariates(windows, steps, targets),
        *_in_smoothed_covariates(windows, steps, targets),
        *_in_profiles(windows, steps, targets, histories.periods[1:2]),
    ]
    levels = [
        windows.scaled(windows.at(starts)),
        windows.scaled(_cycle_means(windows, starts))
        - windows.scaled(_cycle_means(windows, origins)),
    ]
    forecasts = _local_fits(windows, steps, starts, likeness, [_SCALED * one for one in levels])
    if cycle > _STRIDES[0]:
        # Earlier cycles reach far back, and the last days show how the response is now.
        stride = next((one for one in _STRIDES if cycle % one), 1)
        steps = _earlier(origins, targets, stride)
        likeness = [
            *_in_covariates(windows, steps, targets),
            *_in_profiles(windows, steps, targets, histories.periods[:2]),
        ]
        forecasts += _local_fits(windows, steps, steps, likeness, [])
    return forecasts


def _earlier(origins: ndarray, targets: ndarray, stride: int) -> ndarray:
    """[_ANALOGS, windows] the latest steps up to each origin, in strides from its target."""
    return origins - (origins - targets) % stride - stride * np.arange(_ANALOGS)[:, None]


def _in_covariates(windows: Windows, steps: ndarray, targets: ndarray) -> list[ndarray]:
    series, last = windows.series, windows.histories.steps - 1
    steps, targets = steps.clip(0), targets.clip(max=last)
    return [one[series, steps] - one[series, targets] for one in windows.histories.covariates]


def _in_smoothed_covariates(windows: Windows, steps: ndarray, targets: ndarray) -> list[ndarray]:
    """Over the half cycle before, since a building is slow to warm."""
    histories = windows.histories
    stops = np.vstack([steps, targets]).clip(0, histories.steps - 1) + 1
    starts = (stops - max(histories.cycle // 2, 2)).clip(0)
    means = (sums.levels.mean(windows.series, starts, stops) for sums in histories.covariate_sums)
    return [_SMOOTHED * (one[:-1] - one[-1]) for one in means]


def _in_profiles(
    windows: Windows, steps: ndarray, targets: ndarray, periods: Sequence[float]
) -> list[ndarray]:
    """In how the phases of some periods usually stand, as that is known at the origin."""
    profiles, origins, differences = dict(windows.histories.profiles), windows.origins, []
    for period in map(round, periods):
        latest = (origins - (origins - np.vstack([steps, targets])) % period).clip(0)
        usual = profiles[period][windows.series, latest] / windows.scales
        differences.append(_SCALED * (usual[:-1] - usual[-1]))
    return differences


def _cycle_means(windows: Windows, steps: ndarray) -> ndarray:
    histories, stops = windows.histories, steps.clip(0) + 1
    return histories.levels.mean(windows.series, (stops - histories.cycle).clip(0), stops)


def _local_fits(
    windows: Windows,
    steps: ndarray,
    starts: ndarray,
    likeness: list[ndarray],
    others: list[ndarray],
) -> list[ndarray]:
    """The kernel mean of the values at some `steps`, and two regressions' values where every
    difference is 0: one on all the analogs, and one on the nearest.

    An analog counts only if its series had begun by its start.
    """
    values = windows.scaled(windows.at(steps))
    table = np.array([*likeness, *others, np.ones_like(values), values], np.float32)
    recency = _RECENCY * (starts >= windows.histories.firsts[windows.series]) + np.float32(1e-6)
    kernel = recency / (1 + (table[: len(likeness)] ** 2).sum(axis=0) / _BANDWIDTH) ** 2
    kernel /= 2 * kernel.mean(axis=0) + np.float32(1e-30)
    forecasts, table = [2 * (kernel * values).mean(axis=0)], table.T.copy()
    ridge = np.diag([_RIDGE] * (table.shape[2] - 2) + [1e-6])
    for weights in (recency, kernel):
        grams = table.transpose(0, 2, 1) @ (table * weights.T[..., None])
        fits = np.linalg.solve(grams[:, :-1, :-1] + ridge, grams[:, :-1, -1:])
        forecasts.append(fits[:, -1, 0].clip(-_FARTHEST, _FARTHEST))
    return forecasts
