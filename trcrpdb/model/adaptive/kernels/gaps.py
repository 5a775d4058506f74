"""Joint draws of the gaps of linked series, with all their states integrated out.

Let δ be a change to the values in some cells. It changes the process of each series i by A_i δ,
which is its own part of δ less what its links pass on. With Σ_i the covariance of that process and
y_i its present values less their mean, δ is normal with the precision and the mean

    Q = Σ_i A_i' Σ_i^-1 A_i        -Q^-1 Σ_i A_i' Σ_i^-1 y_i

The Kalman filter applies Σ_i^-1 = W_i' W_i in linear time, so conjugate gradients can solve with Q.
For standard normal z_i, Q^-1 Σ_i A_i' W_i' z_i is a draw from N(0, Q^-1) (Papandreou and Yuille,
2010). Each lane solves one system. A vector over the cells is [cells, LANES].
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import kernel, leaf, routine
from ...compiled.lanes import LANES, double, largest, load, maximum, store
from .evidence import whitened_process
from .gap_preconditioner import GapCells, precondition, preconditioner_of
from .kalman import GAIN_SIZE, whiten
from .layout import FIRST, FORM, LAG, PARENT, PLAIN, SMOOTHED, STOP, AdaptiveArrays, AdaptiveData
from .links import first_observed, link_count
from .priors import SMOOTHING
from .smoother import whiten_transposed
from .state_space import ADDED_RHO1, INPUT_SIZE, SYSTEM_SIZE, residuals_of, series_model

# The solver stops when the error is about 1% of a draw's own deviation.
_TOLERANCE = 1e-4


class _Filters(NamedTuple):
    """Those of the members over their spans, but from `cells.first` on, one after another."""

    spans: ndarray  # [members, 2] in steps
    starts: ndarray  # [members + 1] in the rows of the arrays below
    births: ndarray  # [members] their first observed steps
    systems: ndarray  # [members, SYSTEM_SIZE]
    inputs: ndarray  # [rows, INPUT_SIZE]
    gains: ndarray  # [rows, GAIN_SIZE]
    whitened: ndarray  # [rows] W y


@routine
def _filters_of(data: AdaptiveData, arrays: AdaptiveArrays, cells: GapCells) -> _Filters:
    size = len(cells.members)
    spans, starts = np.empty((size, 2), np.int64), np.zeros(size + 1, np.int64)
    for member, series in enumerate(cells.members):
        spans[member, FIRST] = max(data.spans[series, FIRST], cells.first)
        spans[member, STOP] = max(data.spans[series, STOP], spans[member, FIRST])
        starts[member + 1] = starts[member] + spans[member, STOP] - spans[member, FIRST]
    filters = _Filters(
        spans,
        starts,
        np.empty(size, np.int64),
        np.empty((size, SYSTEM_SIZE), np.float64),
        np.empty((starts[size], INPUT_SIZE), np.float64),
        np.empty((starts[size], GAIN_SIZE), np.float64),
        np.empty(starts[size], np.float64),
    )
    for member, series in enumerate(cells.members):
        first, stop = data.spans[series, FIRST], data.spans[series, STOP]
        system, inputs = series_model(data, arrays, series, first, stop)
        y = residuals_of(data, arrays, series, first, stop)
        own = whitened_process(y, system, inputs, data.known[series, first:stop])
        filters.births[member] = first_observed(data.observed[series])
        for i in range(SYSTEM_SIZE):
            filters.systems[member, i] = system[i]
        for row in range(starts[member], starts[member + 1]):
            t = row - starts[member] + spans[member, FIRST] - first
            filters.inputs[row, ADDED_RHO1] = inputs[t, ADDED_RHO1]
            filters.whitened[row] = own.values[t]
            for i in range(GAIN_SIZE):
                filters.gains[row, i] = own.gains[t, i]
    return filters


@leaf
def _exchange(
    column: ndarray,
    first: int,
    vector: ndarray,
    cells: GapCells,
    series: int,
    lag: int,
    weight: float,
    gathers: bool,
) -> None:
    """Add a multiple of a series' cells to `column`, `lag` steps later, or the reverse."""
    member = cells.places[series]
    for cell in range(cells.starts[member], cells.starts[member + 1]):
        t = cells.steps[cell] + lag - first
        if 0 <= t < len(column):
            if gathers:
                store(vector, (cell, 0), load(vector, (cell, 0)) + weight * load(column, (t, 0)))
            else:
                store(column, (t, 0), load(column, (t, 0)) + weight * load(vector, (cell, 0)))


@leaf
def _exchange_links(
    column: ndarray,
    first: int,
    vector: ndarray,
    cells: GapCells,
    links: ndarray,
    coefficients: ndarray,
    form: int,
    gathers: bool,
) -> bool:
    """The same for minus one series' links of one form. Returns whether it has any."""
    has_any = False
    for k in range(link_count(links)):
        if links[k, FORM] == form:
            weight, has_any = -np.float64(coefficients[k]), True
            _exchange(
                column, first, vector, cells, links[k, PARENT], links[k, LAG], weight, gathers
            )
    return has_any


@leaf
def _to_process(
    column: ndarray,
    vector: ndarray,
    arrays: AdaptiveArrays,
    cells: GapCells,
    member: int,
    first: int,
    birth: int,
) -> None:
    """Write A_i `vector` to `column`, which starts at step `first`."""
    series, average = cells.members[member], double(0.0)
    links, coefficients = arrays.links[series], arrays.link_coefficients[series]
    for t in range(len(column)):
        store(column, (t, 0), average)
    if _exchange_links(column, first, vector, cells, links, coefficients, SMOOTHED, gathers=False):
        for t in range(len(column)):
            discount = SMOOTHING * (first + t > birth)
            average = discount * average + (1 - discount) * load(column, (t, 0))
            store(column, (t, 0), average)
    _exchange_links(column, first, vector, cells, links, coefficients, PLAIN, gathers=False)
    _exchange(column, first, vector, cells, series, 0, 1.0, gathers=False)


@leaf
def _from_process(
    vector: ndarray,
    column: ndarray,
    arrays: AdaptiveArrays,
    cells: GapCells,
    member: int,
    first: int,
    birth: int,
) -> None:
    """Add A_i' `column` to `vector`. This overwrites the column."""
    series, later = cells.members[member], double(0.0)
    links, coefficients = arrays.links[series], arrays.link_coefficients[series]
    _exchange(column, first, vector, cells, series, 0, 1.0, gathers=True)
    _exchange_links(column, first, vector, cells, links, coefficients, PLAIN, gathers=True)
    for t in range(len(column) - 1, -1, -1):
        discount, whole = SMOOTHING * (first + t > birth), load(column, (t, 0)) + later
        store(column, (t, 0), (1 - discount) * whole)
        later = discount * whole
    _exchange_links(column, first, vector, cells, links, coefficients, SMOOTHED, gathers=True)


# What `_apply` works out: Q times a vector, or the right sides of the draws. With _MEAN, the first
# lane has that of the mean instead.
_PRODUCT, _DRAWS, _MEAN = range(3)


@leaf
def _apply(
    result: ndarray,
    task: int,
    vector: ndarray,
    work: ndarray,
    arrays: AdaptiveArrays,
    cells: GapCells,
    filters: _Filters,
    lanes: int,
    rng: Generator,
) -> None:
    """Write Σ_i A_i' W_i' w_i to `result`, for the whitened w_i that the task calls for."""
    for cell in range(len(result)):
        store(result, (cell, 0), double(0.0))
    for member in range(len(cells.members)):
        start, stop = filters.starts[member], filters.starts[member + 1]
        first, birth = filters.spans[member, FIRST], filters.births[member]
        column, system = work[: stop - start], filters.systems[member]
        inputs, gains = filters.inputs[start:stop], filters.gains[start:stop]
        if task == _PRODUCT:
            _to_process(column, vector, arrays, cells, member, first, birth)
            whiten(column, system, inputs, gains)
        for t in range(0 if task == _PRODUCT else len(column)):
            for lane in range(LANES):
                column[t, lane] = rng.standard_normal() if lane < lanes else 0.0
            if task == _MEAN:
                column[t, 0] = -filters.whitened[start + t]
        whiten_transposed(column, system, inputs, gains)
        _from_process(result, column, arrays, cells, member, first, birth)


@leaf
def _inner(left: ndarray, right: ndarray):  # type: ignore[no-untyped-def]
    """The inner product in each lane."""
    sums = double(0.0)
    for cell in range(len(left)):
        sums += load(left, (cell, 0)) * load(right, (cell, 0))
    return sums


@kernel
def solve_gaps(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    cells: GapCells,
    count: int,
    most_steps: int,
    rng: Generator,
) -> tuple[ndarray, int]:
    """[1 + count, cells]: the mean of δ, and then draws of δ less that mean.

    The data must be completed at the cells, with any values. The members must include the parents
    and the children of each. The second result is the most steps that a solve took.
    """
    size, filters = len(cells.steps), _filters_of(data, arrays, cells)
    preconditioner, most = preconditioner_of(data, arrays, cells), 0
    draws = np.empty((1 + count, size), np.float32)
    work = np.empty((data.values.shape[1], LANES), np.float64)
    residual, image = np.empty((size, LANES), np.float64), np.empty((size, LANES), np.float64)
    scratch = np.empty((2, size, LANES), np.float64)
    for done in range(0, len(draws), LANES):
        lanes, task = min(LANES, len(draws) - done), _DRAWS if done else _MEAN
        solution = np.zeros((size, LANES), np.float64)
        direction = np.zeros((size, LANES), np.float64)
        _apply(residual, task, direction, work, arrays, cells, filters, lanes, rng)
        energy = double(1.0)
        for step in range(most_steps):
            precondition(image, residual, scratch, preconditioner)
            before, energy = energy, _inner(residual, image)
            if largest(energy) < _TOLERANCE * size:
                break
            ratio, most = energy / maximum(before, 1e-300), max(most, step + 1)
            for cell in range(size):
                store(
                    direction,
                    (cell, 0),
                    load(image, (cell, 0)) + ratio * load(direction, (cell, 0)),
                )
            _apply(image, _PRODUCT, direction, work, arrays, cells, filters, lanes, rng)
            length = energy / maximum(_inner(direction, image), 1e-300)
            for cell in range(size):
                store(
                    solution,
                    (cell, 0),
                    load(solution, (cell, 0)) + length * load(direction, (cell, 0)),
                )
                store(
                    residual, (cell, 0), load(residual, (cell, 0)) - length * load(image, (cell, 0))
                )
        for lane in range(lanes):
            for cell in range(size):
                draws[done + lane, cell] = solution[cell, lane]
    return draws, most
