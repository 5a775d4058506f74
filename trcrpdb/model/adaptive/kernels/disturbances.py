"""One draw of the disturbances of a whole cluster, given which its factor and regimes are moved."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import routine
from .kalman import INNOVATION_PRECISION
from .layout import CYCLE, FIRST, JUMPING_KINDS, KINDS, NOISE, SLOPE
from .smoother import DRAW_SIZE, DRAWN_PREVIOUS_CYCLE, simulation_smoother
from .state_space import (
    ADDED_RHO1,
    ADDED_VARIANCES,
    CYCLE_AUTOCOVARIANCE,
    CYCLE_VARIANCE,
    RHO1,
    RHO2,
    SLOPE_VARIANCE,
)

# A process has a path for each kind of disturbance less its mean. From PRECISIONS on it has one for
# the precision of each kind, and then it has the cycle at t - 1, and ρ1_t.
PRECISIONS, PATH_PREVIOUS_CYCLE, PATH_RHO1 = 4, 8, 9
_PATHS = 10
# Every path has this many zeros before the first step and after the last, so no loop needs a test.
MARGIN = 2


class ClusterDisturbances(NamedTuple):
    """There is a row for each member, and then one for the factor if there is one."""

    spans: ndarray  # [rows, 2]
    paths: ndarray  # [rows, _PATHS, steps + 2 MARGIN] 0 outside the span
    variances: ndarray  # [rows, JUMPING_KINDS] without regimes or jumps
    rho1: ndarray  # [rows] without regimes
    rho2: ndarray  # [rows]
    exposures: ndarray  # [rows] how far a process moves if the factor rises by 1 and the data stay
    initial_squares: ndarray  # [rows, KINDS] x_0' P_0^-1 x_0 for the slope and for the cycle


@routine
def empty_disturbances(rows: int, steps: int) -> ClusterDisturbances:
    """Room for the disturbances of this many processes."""
    return ClusterDisturbances(
        spans=np.empty((rows, 2), np.int64),
        paths=np.zeros((rows, _PATHS, steps + 2 * MARGIN), np.float64),
        variances=np.empty((rows, JUMPING_KINDS), np.float64),
        rho1=np.empty(rows, np.float64),
        rho2=np.empty(rows, np.float64),
        exposures=np.empty(rows, np.float64),
        initial_squares=np.zeros((rows, KINDS), np.float64),
    )


@routine
def draw_disturbances(
    disturbances: ClusterDisturbances,
    row: int,
    dynamics: ndarray,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    y: ndarray,
    rng: Generator,
) -> None:
    """Fill one row by the simulation smoother. The caller sets its span and its exposure.

    The noise of a missing step is given a precision of 0, which leaves it integrated out.
    """
    draw, paths = np.empty((len(y), DRAW_SIZE), np.float64), disturbances.paths[row]
    x = simulation_smoother(draw, system, inputs, gains, y, rng)
    pacf1 = system[CYCLE_AUTOCOVARIANCE] / system[CYCLE_VARIANCE]
    squares = x.previous_cycle**2 + (x.cycle - pacf1 * x.previous_cycle) ** 2 / (1 - pacf1**2)
    disturbances.initial_squares[row, CYCLE] = squares / system[CYCLE_VARIANCE]
    disturbances.initial_squares[row, SLOPE] = x.slope**2 / system[SLOPE_VARIANCE]
    offset = disturbances.spans[row, FIRST] + MARGIN
    for t in range(len(y)):
        for kind in range(KINDS):
            variance = system[kind] + inputs[t, ADDED_VARIANCES + kind]
            paths[kind, offset + t] = draw[t, kind]
            paths[PRECISIONS + kind, offset + t] = 1.0 / variance
        paths[PRECISIONS + NOISE, offset + t] *= gains[t, INNOVATION_PRECISION] > 0
        paths[PATH_PREVIOUS_CYCLE, offset + t] = draw[t, DRAWN_PREVIOUS_CYCLE]
        paths[PATH_RHO1, offset + t] = system[RHO1] + inputs[t, ADDED_RHO1]
    for kind in range(JUMPING_KINDS):
        disturbances.variances[row, kind] = math.exp(2.0 * dynamics[kind])
    disturbances.rho1[row], disturbances.rho2[row] = system[RHO1], system[RHO2]
