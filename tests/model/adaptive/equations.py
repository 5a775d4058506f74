"""The model's equations in plain numpy, for many replicates at once. They use no kernel.

`arrays` is always an `AdaptiveArrays` with a first axis for the replicates.
"""

import numpy as np

from trcrpdb.model.adaptive.kernels.layout import (
    CYCLE,
    DAMPING,
    EFFECT_MEAN,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    JUMPING_KINDS,
    KINDS,
    LEVEL,
    NOISE,
    PADDING,
    SLOPE,
    SMOOTHED,
    SQUARED,
    VALUE_DEVIATION,
    VALUE_MEAN,
    ProcessParameters,
)
from trcrpdb.model.adaptive.kernels.priors import FARTHEST_SQUARED, JUMP_VARIANCES, SMOOTHING


def rows_of(processes, index):
    return ProcessParameters._make(part[index] for part in processes)


def of_cluster(array, arrays):
    """[replicates, series, ...] from an array that has a row for each slot."""
    return array[np.arange(len(array))[:, None], arrays.clusters]


def mean_and_root(processes, regimes, first=0, floors=0.0):
    """Each process is mean + root @ z for standard normal z, plus an unknown constant."""
    (count, steps), dynamics = regimes.shape, processes.dynamics.astype(float)
    q, (phi, pacf1, rho2) = np.exp(2 * dynamics[:, :KINDS]), np.tanh(dynamics[:, DAMPING:]).T
    rho1, follows = pacf1 * (1 - rho2), processes.indicators.T[:, None] > 0
    effects = processes.effects[np.arange(count)[:, None], :, regimes].T.astype(float)
    means = np.where(follows, effects[EFFECT_MEAN], 0)  # [KINDS, steps, count]
    variances = np.where(follows, effects[EFFECT_VARIANCE], q.T[:, None])
    variances[:JUMPING_KINDS] += np.take(JUMP_VARIANCES, processes.jumps.transpose(1, 2, 0))
    variances[NOISE] += np.reshape(floors, (-1, 1))
    rho1s = rho1 + np.where(follows[CYCLE], effects[EFFECT_RHO1, CYCLE], 0)

    # A state is its weights on the constant 1, on three first values, and on the disturbances.
    width = 4 + KINDS * steps
    noise, level, slope, cycle, previous = np.zeros((5, width, count))
    spread = np.sqrt(q[:, CYCLE] * (1 - rho2) / ((1 + rho2) * ((1 - rho2) ** 2 - rho1**2)))
    slope[1], previous[2] = np.sqrt(q[:, SLOPE] / (1 - phi**2)), spread
    cycle[2], cycle[3] = pacf1 * spread, np.sqrt(1 - pacf1**2) * spread
    weights = np.zeros((steps, width, count))
    for t in range(first, steps):
        noise, level, slope = np.zeros_like(noise), level + slope, phi * slope
        cycle, previous = rho1s[t] * cycle + rho2 * previous, cycle
        for kind, part in ((NOISE, noise), (LEVEL, level), (CYCLE, cycle), (SLOPE, slope)):
            part[0] += means[kind, t]
            part[4 + KINDS * t + kind] = np.sqrt(variances[kind, t])
        weights[t] = level + cycle + noise
    weights = weights.transpose(2, 0, 1)
    return weights[:, :, 0], weights[:, :, 1:]


def own_process(case, arrays, series):
    """`mean_and_root` for a series' idiosyncratic process."""
    return mean_and_root(
        rows_of(arrays.idiosyncratic, np.s_[:, series]),
        of_cluster(arrays.regimes, arrays)[:, series],
        case.spans[series, 0],
        case.data.noise_floors[series],
    )


def whitened(y, mean, root, known):
    """The standardised one-step errors after the first known value, and their log deviations."""
    changes, root = np.diff((y - mean)[:, known]), np.diff(root[:, known], axis=1)
    covariance = root @ root.swapaxes(1, 2)
    # The prior has such tails that rounding can make a covariance singular.
    lower = np.linalg.cholesky(covariance * (1 + 1e-12 * np.eye(changes.shape[1])))
    errors = np.linalg.solve(lower, changes[..., None])[..., 0]
    return errors, np.log(np.diagonal(lower, axis1=1, axis2=2))


def link_term(case, values, candidate):
    (child, parent, lag, form, is_raw), data = candidate, case.data
    (start, stop), times = case.spans[parent], np.arange(values.shape[2]) - lag
    steps = np.where(times < start, data.observed[parent].argmax(), np.minimum(times, stop - 1))
    x = (values[:, parent] - data.offsets[parent] - (not is_raw) * data.spikes[parent])[:, steps]
    if form == SMOOTHED:
        for t in range(data.observed[child].argmax() + 1, len(times)):
            x[:, t] = SMOOTHING * x[:, t - 1] + (1 - SMOOTHING) * x[:, t]
    if form == SQUARED:
        mean, deviation = data.moments[parent, [VALUE_MEAN, VALUE_DEVIATION]]
        squares = np.minimum(((x - mean) / deviation) ** 2, FARTHEST_SQUARED**2)
        x = (
            (squares - 1)
            * deviation
            / np.sqrt(2)
            * (data.observed[parent, steps] & (steps == times))
        )
    return x


def link_coefficients(case, arrays):
    """[replicates, candidates], with 0 for those that are absent."""
    result = np.zeros((len(arrays.links), len(case.candidates)))
    for place, (child, *link) in enumerate(case.candidates):
        is_it = (arrays.links[:, child] == link).all(axis=2)
        result[:, place] = (arrays.link_coefficients[:, child] * is_it).sum(axis=1)
    return result


def explained(case, arrays, values):
    """[replicates, series, steps] all of the completed `values` but the series' own processes."""
    data = case.data
    terms = data.design_matrix[data.terms] * (data.terms != PADDING)[..., None]
    total = data.offsets + np.einsum("rsj,sjt->rst", arrays.coefficients, terms)
    total += arrays.loadings[..., None] * of_cluster(arrays.factors, arrays).astype(float)
    for series, grouping in np.argwhere(data.broad_rows != PADDING):
        factor = arrays.broad_factors[:, data.broad_rows[series, grouping]].astype(float)
        total[:, series] += arrays.broad_loadings[:, series, grouping, None] * factor
    for candidate, weight in zip(case.candidates, link_coefficients(case, arrays).T, strict=True):
        total[:, candidate[0]] += weight[:, None] * link_term(case, values, candidate)
    return total


def coefficient_variances(data, indices):
    """[replicates, series, terms] the prior variances at these points of the grids."""
    grids = data.variance_grids[np.arange(len(data.terms))[:, None], indices]
    return np.minimum(grids, data.variance_limits)
