"""A rough and quick inverse of the precision of some gaps, which speeds up `gaps`.

It starts from the covariance that the gaps would have if no child said anything. Each series' own
process is taken as noise, plus a random walk, plus an AR(1), each tied down at the ends of a gap.
That is scaled down by how much the children do say of each cell. Plain links then pass a parent's
gap on to its child's. A poor guess costs only time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...compiled.jit import leaf, routine
from ...compiled.lanes import double, load, store
from .layout import (
    CYCLE,
    FIRST,
    FIRST_PACF,
    FORM,
    LAG,
    LEVEL,
    NOISE,
    PARENT,
    PLAIN,
    SLOPE,
    STOP,
    AdaptiveArrays,
    AdaptiveData,
)
from .links import link_count

# The walk stands for the slope too, as if each of its disturbances lasted for about five steps.
_SLOPE_STEPS = 25.0


class GapCells(NamedTuple):
    """The gaps that are to be drawn, series by series and then step by step."""

    members: ndarray  # series, with each after its parents
    places: ndarray  # [series] in `members`, for those that are there
    starts: ndarray  # [members + 1] each one's first cell
    steps: ndarray  # [cells]
    first: int  # No cell is before this step.


class Preconditioner(NamedTuple):
    noises: ndarray  # [cells] variances
    scales: ndarray  # [cells]
    # [2, cells] L D L' of the precisions of the walk and the AR(1): the entries of L, and 1 / D
    multipliers: ndarray
    variances: ndarray
    # The pairs of cells that a link joins, in order of the child's.
    children: ndarray
    parents: ndarray
    weights: ndarray


@leaf
def _variance(dynamics: ndarray) -> float:
    return (
        math.exp(2.0 * dynamics[NOISE])
        + math.exp(2.0 * dynamics[LEVEL])
        + math.exp(2.0 * dynamics[CYCLE])
    )


@routine
def preconditioner_of(
    data: AdaptiveData, arrays: AdaptiveArrays, cells: GapCells
) -> Preconditioner:
    """For the sample's dynamics and links."""
    size, steps, room = len(cells.steps), cells.steps, 0
    for member, series in enumerate(cells.members):
        room += link_count(arrays.links[series]) * (cells.starts[member + 1] - cells.starts[member])
    noises, multipliers = np.empty(size, np.float64), np.zeros((2, size), np.float64)
    variances, weights = np.empty((2, size), np.float64), np.empty(room, np.float64)
    children, parents, pairs = np.empty(room, np.int64), np.empty(room, np.int64), 0
    # The children's information about each cell, over that of its own process.
    ratios, told = np.zeros(size, np.float64), np.empty(room, np.float64)
    for member, series in enumerate(cells.members):
        dynamics, links = arrays.idiosyncratic.dynamics[series], arrays.links[series]
        start, stop = cells.starts[member], cells.starts[member + 1]
        noise = math.exp(2.0 * dynamics[NOISE])
        for part in range(2):
            q = math.exp(2.0 * dynamics[CYCLE if part else LEVEL])
            q += 0.0 if part else _SLOPE_STEPS * math.exp(2.0 * dynamics[SLOPE])
            rho = math.tanh(dynamics[FIRST_PACF]) if part else 1.0
            tied = 1 / (q + math.sqrt(q * noise))  # The value beside a gap is noisy.
            for cell in range(start, stop):
                noises[cell] = noise + data.noise_floors[series, steps[cell]]
                follows = cell > start and steps[cell - 1] == steps[cell] - 1
                leads = cell + 1 < stop and steps[cell + 1] == steps[cell] + 1
                is_first = steps[cell] == data.spans[series, FIRST]
                is_last = steps[cell] == data.spans[series, STOP] - 1
                pivot = 1 / q if follows else (1 - rho * rho) * tied if is_first else tied
                pivot += rho * rho * (1 / q if leads else 0.0 if is_last else tied)
                if follows:
                    multipliers[part, cell] = -rho / q * variances[part, cell - 1]
                    pivot += multipliers[part, cell] * rho / q
                variances[part, cell] = 1 / max(pivot, 1e-9 / q)
        for k in range(link_count(links)):
            other = cells.places[links[k, PARENT]]
            source, end = cells.starts[other], cells.starts[other + 1]
            if links[k, FORM] != PLAIN:
                continue
            ratio = _variance(arrays.idiosyncratic.dynamics[links[k, PARENT]]) / _variance(dynamics)
            ratio *= arrays.link_coefficients[series, k] ** 2
            for cell in range(source, end):
                ratios[cell] += ratio * (steps[cell] + links[k, LAG] < data.spans[series, STOP])
            for cell in range(start, stop):
                while source < end and steps[source] + links[k, LAG] < steps[cell]:
                    source += 1
                if source < end and steps[source] + links[k, LAG] == steps[cell]:
                    children[pairs], parents[pairs] = cell, source
                    weights[pairs] = arrays.link_coefficients[series, k]
                    told[pairs] = ratio
                    pairs += 1
    for pair in range(pairs - 1, -1, -1):  # A child's gap says only what is known of it.
        ratios[parents[pair]] -= told[pair] / (1 + max(ratios[children[pair]], 0.0))
    for cell in range(size):
        ratios[cell] = 1 / math.sqrt(1 + max(ratios[cell], 0.0))
    return Preconditioner(
        noises, ratios, multipliers, variances, children[:pairs], parents[:pairs], weights[:pairs]
    )


@leaf
def precondition(result: ndarray, vector: ndarray, scratch: ndarray, own: Preconditioner) -> None:
    """Write the covariance times `vector` to `result`. `scratch` is two more such vectors."""
    passed, solved, size = scratch[0], scratch[1], len(vector)
    for cell in range(size):
        store(passed, (cell, 0), load(vector, (cell, 0)))
    for pair in range(len(own.weights) - 1, -1, -1):
        more, parent = own.weights[pair] * load(passed, (own.children[pair], 0)), own.parents[pair]
        store(passed, (parent, 0), load(passed, (parent, 0)) + more)
    for cell in range(size):
        scaled = own.scales[cell] * load(passed, (cell, 0))
        store(passed, (cell, 0), scaled)
        store(result, (cell, 0), own.scales[cell] * own.noises[cell] * scaled)
    for part in range(2):
        carried = double(0.0)
        for cell in range(size):
            carried = load(passed, (cell, 0)) - own.multipliers[part, cell] * carried
            store(solved, (cell, 0), carried)
        carried = double(0.0)
        for cell in range(size - 1, -1, -1):
            value = own.variances[part, cell] * load(solved, (cell, 0)) - carried
            store(result, (cell, 0), load(result, (cell, 0)) + own.scales[cell] * value)
            carried = own.multipliers[part, cell] * value
    for pair in range(len(own.weights)):
        more, child = own.weights[pair] * load(result, (own.parents[pair], 0)), own.children[pair]
        store(result, (child, 0), load(result, (child, 0)) + more)
