"""How well some factors explain a series, with its states and its loading integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, leaf, routine
from ...compiled.lanes import LANES, double, load, store
from ...crp.kernels.draws import padded
from .kalman import INNOVATION_PRECISION, filter_covariances, filter_means, whiten
from .layout import FIRST, STOP, AdaptiveArrays, AdaptiveData
from .priors import LOADING_VARIANCE
from .smoother import whiten_transposed
from .state_space import factor_as_data, inputs_of, residuals_of, series_model, system_of

# The two numbers that give the posterior of a loading.
LOADING_PRECISION, LOADING_SCORE = range(2)
_POSTERIOR_PARTS = 2


class Whitened(NamedTuple):
    """A process's v_t / √F_t over its span, and the filter that gave them."""

    values: ndarray
    system: ndarray
    inputs: ndarray
    gains: ndarray


@routine
def whitened_process(y: ndarray, system: ndarray, inputs: ndarray, known: ndarray) -> Whitened:
    """This overwrites y."""
    gains, _ = filter_covariances(system, inputs, known)
    filter_means(y, system, inputs, gains, y)
    for t in range(len(y)):
        y[t] *= math.sqrt(gains[t, INNOVATION_PRECISION])
    return Whitened(y, system, inputs, gains)


@routine
def whitened_series(data: AdaptiveData, arrays: AdaptiveArrays, series: int) -> Whitened:
    """As it would be with no loading on its cluster's factor."""
    first, stop = data.spans[series, FIRST], data.spans[series, STOP]
    system, inputs = series_model(data, arrays, series, first, stop)
    y = residuals_of(data, arrays, series, first, stop)
    loading, cluster = arrays.loadings[series], arrays.clusters[series]
    for t in range(first, stop):
        y[t - first] += loading * np.float64(arrays.factors[cluster, t])
    return whitened_process(y, system, inputs, data.known[series, first:stop])


@leaf
def _log_likelihood(process: Whitened) -> float:
    """Without the powers of 2π."""
    result = 0.0
    for t in range(len(process.values)):
        if process.gains[t, INNOVATION_PRECISION] != 0:
            result += math.log(process.gains[t, INNOVATION_PRECISION]) - process.values[t] ** 2
    return 0.5 * result


@routine
def loading_posteriors(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, offers: ndarray, own: Whitened
) -> ndarray:
    """The [2, padded offers] posteriors of a loading on each offered slot's factor.

    Let f be a factor and e be the series, both whitened by the series' own filter, and let V be
    LOADING_VARIANCE. Then

        precision = 1 / V + f'f        loading ~ N(score / precision, 1 / precision)
        score = f'e                    log B = ½ (score² / precision - log(V precision))
    """
    first, steps = data.spans[series, FIRST], len(own.values)
    columns = np.zeros((steps, padded(len(offers))), np.float64)
    for t in range(steps):
        for offer in range(len(offers)):
            columns[t, offer] = arrays.factors[offers[offer], first + t]
    whiten(columns, own.system, own.inputs, own.gains)
    posteriors = np.empty((_POSTERIOR_PARTS, columns.shape[1]), np.float64)
    for j in range(0, columns.shape[1], LANES):
        precision, score = double(1 / LOADING_VARIANCE), double(0.0)
        for t in range(steps):
            f = load(columns, (t, j))
            precision += f * f
            score += f * own.values[t]
        store(posteriors, (LOADING_PRECISION, j), precision)
        store(posteriors, (LOADING_SCORE, j), score)
    return posteriors


@kernel
def evidence_of(
    data: AdaptiveData, arrays: AdaptiveArrays, members: ndarray, offers: ndarray
) -> tuple[float, ndarray, ndarray, ndarray]:
    """For some series with no loadings, and the factors of some slots:

    - the sum of the series' log likelihoods;
    - the [members, steps] gradients of minus those, with respect to the series' values;
    - the [members, 2, offers] posteriors of their loadings;
    - the log likelihood of the path of the first factor that is offered, in an array.
    """
    steps, total = data.values.shape[1], 0.0
    gradients = np.zeros((len(members), steps), np.float64)
    posteriors = np.empty((len(members), _POSTERIOR_PARTS, len(offers)), np.float64)
    for member, series in enumerate(members):
        own = whitened_series(data, arrays, series)
        total += _log_likelihood(own)
        both = loading_posteriors(data, arrays, series, offers, own)
        for offer in range(len(offers)):
            for part in range(_POSTERIOR_PARTS):
                posteriors[member, part, offer] = both[part, offer]
        column = np.zeros((len(own.values), LANES), np.float64)
        for t in range(len(column)):
            column[t, 0] = own.values[t]
        whiten_transposed(column, own.system, own.inputs, own.gains)
        for t in range(len(column)):
            gradients[member, data.spans[series, FIRST] + t] = column[t, 0]
    of_factor = np.zeros(min(len(offers), 1), np.float64)
    for slot in offers[:1]:
        system = system_of(arrays.common.dynamics[slot], arrays.common.indicators[slot])
        inputs = inputs_of(arrays.common, slot, arrays.regimes[slot], 0, steps)
        y, known = factor_as_data(arrays.factors[slot], steps)
        of_factor[0] = _log_likelihood(whitened_process(y, system, inputs, known))
    return total, gradients, posteriors, of_factor
