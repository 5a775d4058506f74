"""The series for which chains are in different modes, however small the average error."""

import math

import numpy as np
from numpy import ndarray
from scipy.special import fdtri

from ..mcmc.diagnostics import r_hat
from .probe import TAIL, ProbeDraws

LARGEST_R_HAT = math.sqrt(2)  # Beyond it, most of an answer's variance is between the chains.
_CHANCE = 0.01


def modes_of(draws: ProbeDraws) -> tuple[float, tuple[int, ...]]:
    """The largest R-hat of any group, and the series that are stuck, worst first."""
    # Both halves of a chain get every sample. Halves of one or two would differ in the best chain.
    by_chain = draws.values.swapaxes(2, 3).reshape(*draws.values.shape[:2], -1)
    r_hats = draws.by_group(r_hat(by_chain))
    is_apart = (r_hats > LARGEST_R_HAT) | (draws.by_group(_has_stray_chain(by_chain)) > 0.5)
    stuck = np.flatnonzero(is_apart & _is_beyond_chance(draws))
    series = draws.series[stuck[np.argsort(-r_hats[stuck], kind="stable")]]
    return float(r_hats.max()), tuple(dict.fromkeys(series.tolist()))


def _has_stray_chain(by_chain: ndarray) -> ndarray:
    """Whether a chain's 90% interval misses the typical chain's.

    R-hat works on ranks, so one chain among many cannot raise it much, however far off it is.
    """
    lower, upper = np.quantile(by_chain, [TAIL, 1 - TAIL], axis=-1)
    is_above = lower.max(axis=-1) > np.median(upper, axis=-1)
    return is_above | (upper.min(axis=-1) < np.median(lower, axis=-1))


def _is_beyond_chance(draws: ProbeDraws) -> ndarray:
    """An F-test between the chains, of their samples' places or of their spreads.

    Where a chain's own samples differ much, as in a long gap, so few can lie apart by chance.
    """
    levels, (_, chains, samples, _) = [TAIL, 0.5, 1 - TAIL], draws.values.shape
    lower, median, upper = np.quantile(draws.values, levels, axis=(1, 2, 3), keepdims=True)
    scaled = (draws.values.clip(lower, upper) - median) / np.where(upper > lower, upper - lower, 1)
    ratio = fdtri(chains - 1, chains * (samples - 1), 1 - _CHANCE / 2)

    def differ(means: ndarray) -> ndarray:
        between = draws.by_group(means.mean(axis=-1).var(axis=-1, ddof=1))
        return samples * between > ratio * draws.by_group(means.var(axis=-1, ddof=1).mean(axis=-1))

    return differ(scaled.mean(axis=-1)) | differ(np.abs(scaled).mean(axis=-1))
