"""A tail that is clearly not as the model has it, taken from the series' own errors instead.

A logarithm that steadies a series' variance often leaves a long lower tail and a short upper one.
The model's normal would then call a tenfold spike ordinary, and an ordinary low value impossible.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import bdtr, bdtrc

from ..preparation.scaling import Scaling

_TAIL, _FAR_TAIL, _CHANCE = 0.025, 0.005, 0.01  # A side is tested by its values in these tails.
# The tails whose quantiles are knots. A long side's stop early, so that its outliers stay outliers.
_SHORT_KNOTS, _LONG_KNOTS, _FEWEST_BEYOND = (0.2, 0.05, 0.01), (0.2, 0.04), 8
_POWERS = (0.0, 0.5, 1.0)  # of the prediction, in proportion to which errors may grow
_FARTHEST = 700.0


class EmpiricalTail(NamedTuple):
    """Its surprise, -log P(a larger error), is piecewise linear, so the tail is exponential."""

    scaling: Scaling
    steps: ndarray
    is_standard: bool  # If not, its errors are in the data's units.
    centers: ndarray  # [steps] the predictions, with NaN where it does not apply
    units: ndarray  # [steps] of the errors, negative for the lower side
    errors: ndarray  # at the knots
    surprises: ndarray

    @property
    def is_upper(self) -> bool:
        return bool(self.units[0] > 0)

    def scored(self) -> tuple[ndarray, ndarray, ndarray]:
        """Which values are on its side, their log densities, and the chances of one further out."""
        scaling = self.scaling
        values = (scaling.standard if self.is_standard else scaling.values)[self.steps]
        errors = np.nan_to_num((values - self.centers) / self.units)
        surprises = np.interp(errors, self.errors, self.surprises)
        slopes = (np.diff(self.surprises) / np.diff(self.errors))[
            self.errors[1:-1].searchsorted(errors)
        ]
        stretch = scaling.log_slope(self.steps) if self.is_standard else 0.0
        return (
            errors > 0,
            np.log(slopes / np.abs(self.units)) - surprises + stretch,
            np.exp(-surprises),
        )

    def end(self, tail: float) -> ndarray:
        """[steps] the values past which so much of the probability lies."""
        ends = self.centers + self.units * np.interp(-np.log(tail), self.surprises, self.errors)
        return (
            self.scaling.restore(ends[None], self.steps)[0] + 0 * ends if self.is_standard else ends
        )


def empirical_tails(
    scaling: Scaling, steps: ndarray, sides: ndarray, means: ndarray, deviations: ndarray
) -> list[EmpiricalTail]:
    """From the [2, steps] chances of no more and of no less, and the predictions' moments."""
    is_open, found = ~scaling.adjustment.at(steps).is_closed, []
    count, means = int(is_open.sum()), np.where(is_open, means, np.nan)
    for sign, chances in zip((-1, 1), sides[:, is_open], strict=True):
        near, far = (int((chances < tail).sum()) for tail in (_TAIL, _FAR_TAIL))
        is_long = max(bdtrc(near - 1, count, _TAIL), bdtrc(far - 1, count, _FAR_TAIL)) < _CHANCE
        is_short = bdtr(near, count, _TAIL) < _CHANCE
        if is_short and sign > 0 and scaling.transform:
            centers = scaling.restore(means[None], steps)[0]
            centers[~(centers > 0)] = np.nan
            errors = scaling.values[steps] - centers
            units = _evenest_units(errors, centers, deviations)
            if line := _line(errors / units, _SHORT_KNOTS):
                found.append(EmpiricalTail(scaling, steps, False, centers, units, *line))
        elif is_short or is_long:
            units, knots = sign * deviations, _LONG_KNOTS if is_long else _SHORT_KNOTS
            if line := _line((scaling.standard[steps] - means) / units, knots):
                found.append(EmpiricalTail(scaling, steps, True, means, units, *line))
    return found


def _evenest_units(errors: ndarray, centers: ndarray, deviations: ndarray) -> ndarray:
    """Those in which the errors' upper tail is the same at high predictions as at low."""
    low, high = np.array_split(np.argsort(centers)[: (~np.isnan(centers)).sum()], 2)

    def unevenness(units: ndarray) -> float:
        ends = [np.quantile((errors / units)[own], 1 - _SHORT_KNOTS[1]) for own in (low, high)]
        return abs(ends[0] - ends[1]) / (abs(ends[0]) + abs(ends[1]) + 1e-300)

    options = [np.nan_to_num(centers, nan=1.0) ** power * deviations for power in _POWERS]
    return min(options, key=unevenness) if len(high) else deviations


def _line(errors: ndarray, tails: tuple[float, ...]) -> tuple[ndarray, ndarray] | None:
    """Its knots' errors and surprises, if there are enough errors. The last piece runs on."""
    errors = errors[~np.isnan(errors)]
    if len(used := np.array([tail for tail in tails if tail * len(errors) >= _FEWEST_BEYOND])) < 2:
        return None
    knots, surprises = np.append(0, np.quantile(errors, 1 - used)), -np.log([0.5, *used])
    if (np.diff(knots) <= 0).any():
        return None
    last = knots[-1] + _FARTHEST * np.diff(knots)[-1] / np.diff(surprises)[-1]
    return np.append(knots, last), np.append(surprises, surprises[-1] + _FARTHEST)
