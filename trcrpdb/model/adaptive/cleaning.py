"""A series with and without its outliers and its breaks, which no first estimate should see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import breaks_of, filled, lone_shifts_of, without_outliers
from ..preparation.counts.fitting import BREAK_VARIANCE
from ..preparation.covariates.pilot import covariate_part
from .kernels.layout import LEVEL, NOISE
from .kernels.priors import JUMP_VARIANCES, LARGEST_JUMP

# One deviation of the largest jump, so that one jump can explain any outlier.
_FARTHEST = JUMP_VARIANCES[LARGEST_JUMP] ** 0.5


class SeparatedSeries(NamedTuple):
    clipped: ndarray  # what the sampler sees: no outlier is further than _FARTHEST from the level
    cleaned: ndarray  # with NaN for the outliers, and with the breaks closed
    jumps: dict[int, ndarray]  # what was taken out at each step, for each kind that had any
    # Its lone shifts, if any. They are left in, so that links pass them on.
    shifts: ndarray | None = None

    @property
    def first_jumps(self) -> dict[int, ndarray]:
        """Those with which a chain starts, or its first coefficients would take up the shifts."""
        if self.shifts is None:
            return self.jumps
        return self.jumps | {LEVEL: self.jumps.get(LEVEL, 0) + self.shifts}

    @property
    def spikes(self) -> ndarray:
        """All that was taken out of each step."""
        none = np.zeros(len(self.clipped))
        return self.jumps.get(NOISE, none) + self.jumps.get(LEVEL, none).cumsum()


def clean(
    values: ndarray, covariates: Sequence[ndarray], periods: Sequence[float], *, has_outliers: bool
) -> SeparatedSeries:
    """An outlier or a break that the terms of the `covariates` explain is left in."""
    explained = covariate_part(values, covariates, periods)
    rest, jumps = values - explained, {}
    inliers = without_outliers(rest) if has_outliers else rest
    cleaned = np.where(np.isnan(inliers), np.nan, values)
    if inliers is not rest:
        level = np.where(np.isnan(inliers), filled(inliers) + explained, values)
        values = np.clip(values, level - _FARTHEST, level + _FARTHEST)
        jumps[NOISE] = np.nan_to_num(values - level)
    breaks = breaks_of(inliers)
    if breaks.any():
        cleaned, jumps[LEVEL] = cleaned - breaks.cumsum(), breaks
    shifts = lone_shifts_of(inliers - breaks.cumsum())
    return SeparatedSeries(values, cleaned, jumps, shifts if shifts.any() else None)


def of_count(values: ndarray, breaks: Sequence[int], scale: float) -> SeparatedSeries:
    """A low count has no outliers, and only the breaks that its pilot regression has found."""
    sizes = np.zeros(len(values))
    sizes[list(breaks)] = np.sqrt(BREAK_VARIANCE) / scale / 2  # A jump is the next size up.
    return SeparatedSeries(values, values, {LEVEL: sizes})
