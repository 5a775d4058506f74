"""What its parents' paths add to a child's forecast.

A cluster's paths are drawn with each parent held at its last known value, and with its gaps as the
sample has them. The model is linear in both, so the rest can be added afterwards, parents first.
"""

import numpy as np
from numpy import ndarray

from ...compiled.jit import kernel, leaf, routine
from .kalman import filter_covariances, state_at, update_mean
from .layout import (
    FIRST,
    FORM,
    IS_RAW,
    LAG,
    PARENT,
    PLAIN,
    SMOOTHED,
    SQUARED,
    STOP,
    AdaptiveArrays,
    AdaptiveData,
)
from .links import link_count, squared
from .priors import SMOOTHING
from .state_space import ADDED_RHO1, PHI, RHO1, RHO2, StateVector, series_model, transition


@leaf
def _held(data: AdaptiveData, parent: int, t: int) -> float:
    """The x of `links` that a cluster's paths were drawn with."""
    t = min(t, data.spans[parent, STOP] - 1)
    return data.values[parent, t] - data.offsets[parent, t] - data.spikes[parent, t]


@leaf
def _is_unseen(data: AdaptiveData, parent: int, t: int) -> bool:
    """Whether a parent has begun by a step, and has not been observed there."""
    return t >= data.spans[parent, STOP] or (data.known[parent, t] and not data.observed[parent, t])


@routine
def _passed_on(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    series: int,
    changes: ndarray,
    returns: ndarray,
    places: ndarray,
    first: int,
) -> ndarray:
    """[steps, paths] what the changes in its parents do to a series' links."""
    links, (_, steps, count) = arrays.links[series], changes.shape
    passed, stop = np.zeros((steps, count), np.float64), data.spans[series, STOP]
    for k in range(link_count(links)):
        parent, lag, form = links[k, PARENT], links[k, LAG], links[k, FORM]
        own, weight = changes[places[parent]], np.float64(arrays.link_coefficients[series, k])
        averages, discount = np.zeros(count, np.float64), SMOOTHING * (form == SMOOTHED)
        for t in range(lag, steps):
            step = first + t - lag
            is_raw = links[k, IS_RAW] and step >= data.spans[parent, STOP]
            if form in (PLAIN, SMOOTHED):
                for path in range(count):
                    change = own[t - lag, path] + is_raw * returns[places[parent], path]
                    averages[path] = discount * averages[path] + (1 - discount) * change
                    passed[t, path] += weight * averages[path]
            elif form == SQUARED and first + t >= stop and _is_unseen(data, parent, step):
                held = _held(data, parent, step)
                for path in range(count):
                    passed[t, path] += weight * squared(
                        held + own[t - lag, path], data.moments, parent
                    )
    return passed


@routine
def _add_revised_states(
    passed: ndarray,
    changes: ndarray,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    series: int,
    first: int,
) -> None:
    """Add to the steps after a series' span what the changes within it do to its own process."""
    start, stop = data.spans[series, FIRST], data.spans[series, STOP]
    system, inputs = series_model(data, arrays, series, start, stop)
    gains, _ = filter_covariances(system, inputs, data.known[series, start:stop])
    for path in range(passed.shape[1] if stop > first else 0):
        a = StateVector(0.0, 0.0, 0.0, 0.0)
        for t in range(max(start, first), first + len(passed)):
            rho1 = system[RHO1] + (inputs[t - start, ADDED_RHO1] if t < stop else 0.0)
            a = transition(a, system[PHI], rho1, system[RHO2])
            if t < stop:
                change = changes[t - first, path] - passed[t - first, path]
                a = update_mean(a, state_at(gains, t - start), change - a.level - a.cycle)
            else:
                passed[t - first, path] += a.level + a.cycle


@kernel
def follow_parents(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    members: ndarray,
    places: ndarray,
    paths: ndarray,
    changes: ndarray,
    start: int,
    has_gaps: bool,
) -> None:
    """Bring `paths` [series, paths, steps from `start`] into line with the links, in place.

    Each of the `members` comes after its parents, and `places` has its row in both arrays. The
    `changes` [series, steps, paths] end with the paths and begin no later. They hold how each
    path's gaps differ from the sample's, and are filled in with how its x differs from what was
    held.
    """
    first, count = start + paths.shape[2] - changes.shape[1], paths.shape[1]
    # How far each path falls back from a last outlier. Only a raw link has seen that outlier.
    returns = np.zeros((len(paths), count), np.float64)
    for series in members:
        own, own_changes = paths[places[series]], changes[places[series]]
        passed = _passed_on(data, arrays, series, changes, returns, places, first)
        stop = data.spans[series, STOP]
        if has_gaps:
            _add_revised_states(passed, own_changes, data, arrays, series, first)
        held, origin = _held(data, series, stop), max(stop, start)
        for path in range(count):
            for t in range(start, min(stop, start + own.shape[1])):
                if data.known[series, t]:
                    own[path, t - start] = data.values[series, t] + own_changes[t - first, path]
            spike = data.breaks[series]
            for t in range(origin, start + own.shape[1]):
                own[path, t - start] += passed[t - first, path]
                change = own[path, t - start] - data.offsets[series, t] - held
                # What the pilot took for a last outlier may be a new level in this path.
                if t == origin and abs(change - data.spikes[series, stop - 1]) < abs(
                    change - spike
                ):
                    spike = data.spikes[series, stop - 1]
                own_changes[t - first, path] = change - spike
            returns[places[series], path] = spike - data.spikes[series, stop - 1]
