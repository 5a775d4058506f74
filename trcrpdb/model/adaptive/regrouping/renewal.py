"""What the moves between clusters share: draws from the prior, and the evidence for a factor."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..kernels.evidence import LOADING_PRECISION, LOADING_SCORE, evidence_of
from ..kernels.layout import (
    EFFECT_MEAN,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    KINDS,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from ..kernels.priors import EFFECT_PRIORS, INITIAL_JUMP_RATE, LOADING_VARIANCE, NO_EFFECTS, NO_JUMP
from ..kernels.regimes import draw_first_regimes
from ..states import with_capacity

_PROBABILITIES, _KAPPAS, _SHAPES, _AR_DEVIATIONS = np.array(EFFECT_PRIORS).T


class FactorEvidence(NamedTuple):
    """For some series and the factors of some slots; see `evidence_of`."""

    alone: float  # the log likelihood with no factor
    gradients: ndarray
    posteriors: ndarray
    of_factor: ndarray  # the log likelihood of the first slot's path, if a slot is offered

    @classmethod
    def of(
        cls,
        data: AdaptiveData,
        arrays: AdaptiveArrays,
        members: ndarray,
        slots: ndarray | list[int],
    ) -> "FactorEvidence":
        return cls(*evidence_of(data, arrays, members, np.array(slots, np.int64)))

    @property
    def log_likelihoods(self) -> ndarray:
        """With each slot's factor. A wild draw of effects can overflow, and is then impossible."""
        precisions = self.posteriors[:, LOADING_PRECISION]
        scores = self.posteriors[:, LOADING_SCORE]
        with np.errstate(all="ignore"):
            gains = scores**2 / precisions - np.log(precisions * LOADING_VARIANCE)
            return np.nan_to_num(self.alone + gains.sum(axis=0) / 2, nan=-np.inf, posinf=-np.inf)

    def draw_loadings(self, offer: int, rng: Generator) -> ndarray:
        precisions, scores = self.posteriors[:, [LOADING_PRECISION, LOADING_SCORE], offer].T
        return scores / precisions + rng.standard_normal(len(scores)) / np.sqrt(precisions)


def with_first_regimes(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    clusters: ndarray,
    rng: Generator,
    *,
    has_regimes: bool,
) -> AdaptiveArrays:
    """Give some new clusters their regimes, in place, and then room for their effects."""
    if not (len(clusters) and has_regimes):
        arrays.regimes[clusters], arrays.concentrations[clusters] = 0, 1.0
        return arrays
    draw_first_regimes(data, arrays, clusters, rng)
    needed = int(arrays.regimes[clusters].max()) + 1
    return with_capacity(arrays, needed) if needed > arrays.common.effects.shape[2] else arrays


def drop_factor(arrays: AdaptiveArrays, slot: int) -> None:
    """Leave a slot with no factor, in place."""
    arrays.has_factor[slot], arrays.factors[slot] = False, 0.0
    arrays.common.indicators[slot], arrays.common.jumps[slot] = NO_EFFECTS, NO_JUMP
    arrays.common.jump_rates[slot] = INITIAL_JUMP_RATE


def draw_indicators(count: int, rng: Generator) -> ndarray:
    """[count, KINDS] from their prior."""
    return _PROBABILITIES.cumsum()[:-1].searchsorted(rng.random((count, KINDS)))


def set_effects(
    processes: ProcessParameters,
    rows: ndarray,
    indicators: ndarray,
    regimes: ndarray,
    rng: Generator,
) -> None:
    """Give some rows these indicators, and effects from the prior for each regime, in place."""
    processes.indicators[rows], count = indicators, int(regimes.max()) + 1
    for place, kind in zip(*np.nonzero(indicators), strict=True):
        row, indicator = rows[place], indicators[place, kind]
        q, shape = np.exp(2.0 * processes.dynamics[row, kind]), _SHAPES[indicator]
        variances = shape * q / rng.standard_gamma(shape, count)
        effects = processes.effects[row, kind]
        effects[:count, EFFECT_VARIANCE] = variances
        effects[:count, EFFECT_MEAN] = rng.normal(0, np.sqrt(variances / _KAPPAS[indicator]))
        effects[:count, EFFECT_RHO1] = rng.normal(
            0, _AR_DEVIATIONS[indicator] * np.sqrt(variances / q)
        )
