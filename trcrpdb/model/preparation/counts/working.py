"""The normal values that stand for a count in the sampler, from its pilot regression."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..seasons import Harmonic, waveforms
from .distribution import CountParameters
from .fitting import CountData, fit_with_breaks, without_typos

_LARGEST_VARIANCE = 1e5
_LOOSEST_LEVEL = 1.0  # the variance that the log intensity may have, given the data
_FARTHEST = 3.0  # deviations


class WorkingValues(NamedTuple):
    """[steps] in the log intensity, less its known effects."""

    values: ndarray  # NaN at gaps
    variances: ndarray  # 0 at gaps, where it is the intensity that is drawn
    breaks: list[int]
    log_means: ndarray  # the pilot's, and NaN outside the series' span
    residuals: ndarray  # Pearson's, from those


def count_data(
    events: ndarray, offsets: ndarray, harmonics: Sequence[Harmonic], covariates: Sequence[ndarray]
) -> tuple[CountData, slice]:
    """Over the span of a series' events. Higher harmonics are scaled down, and so shrunk more."""
    seen = np.flatnonzero(~np.isnan(events))
    span = slice(seen[0], seen[-1] + 1)
    orders = np.repeat([harmonic.order for harmonic in harmonics], 2)
    seasons = waveforms(harmonics, np.arange(span.start, span.stop)) / np.sqrt(orders)
    columns = np.column_stack([seasons, *(column[span] for column in covariates)])
    if not len(covariates):  # A promotion may well dwarf all the other values.
        events = without_typos(events, offsets)
    return CountData(events[span], columns, offsets[span]), span


def working_values(
    values: ndarray,
    offsets: ndarray,
    parameters: CountParameters,
    harmonics: Sequence[Harmonic],
    covariates: Sequence[ndarray],
) -> WorkingValues:
    lot, level_variance, dispersion = parameters
    data, span = count_data(values / lot, offsets, harmonics, covariates)
    fit, breaks = fit_with_breaks(data, level_variance, dispersion)
    fit = data.fit(level_variance, dispersion, breaks, fit, is_unbiased=True)
    (working, log_means), variances = np.full((2, len(values)), np.nan), np.zeros(len(values))
    scores = (data.events - fit.means) / (1 + dispersion * fit.means)
    # A rare event is far out in a normal's tail, and the sampler would widen every variance to
    # explain it. A greater precision brings it in, and leaves the pilot's fit as it is.
    needed = np.minimum((scores / _FARTHEST) ** 2, data.events / (1 + dispersion * data.events))
    precisions = np.maximum(fit.means / (1 + dispersion * fit.means), needed)
    # A normal cannot say that a run of zeros rules out a high level and allows any low one.
    precisions = np.maximum(precisions, level_variance / _LOOSEST_LEVEL**2)
    working[span], log_means[span] = fit.log_means + scores / precisions, fit.log_means
    variances[span] = np.minimum(1 / precisions, _LARGEST_VARIANCE)
    variances[np.isnan(working)] = 0.0
    residuals = np.full(len(values), np.nan)
    residuals[span] = scores * np.sqrt((1 + dispersion * fit.means) / fit.means.clip(1e-6))
    breaks = [span.start + step for step in breaks]
    return WorkingValues(working, variances, breaks, log_means, residuals)
