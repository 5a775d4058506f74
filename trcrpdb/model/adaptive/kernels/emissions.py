"""What a cluster's regimes emit: each disturbance of each process, without its jumps.

In a regime with mean μ, variance σ² and an addition δ to ρ1, an emission is

    x_t ~ N(μ + δ · regressor_t, σ²)

The regressor is the previous cycle for the cycle's disturbance, and 0 for the other kinds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.student import REGRESSOR, SEEN, VALUE
from .disturbances import MARGIN, PATH_PREVIOUS_CYCLE, PRECISIONS, ClusterDisturbances
from .layout import (
    CYCLE,
    EFFECT_MEAN,
    EFFECT_RHO1,
    FIRST,
    JUMPING_KINDS,
    KINDS,
    NOISE,
    STOP,
    ProcessParameters,
)
from .priors import JUMP_VARIANCES, NO_EFFECTS, NO_JUMP
from .reweighting import SLOPED_PARTS


class RegimeEmissions(NamedTuple):
    """Column KINDS · row + kind is one kind of disturbance of one row of `ClusterDisturbances`."""

    columns: ndarray  # [columns, SLOPED_PARTS, steps] VALUE, SEEN and REGRESSOR
    indicators: ndarray  # [columns] mixture indicators
    log_deviations: ndarray  # [columns] from the dynamics
    initial_squares: ndarray  # [columns] as in `ClusterDisturbances`
    may_switch: bool  # whether a column may start or stop following the regimes


NO_EMISSIONS = RegimeEmissions(
    np.zeros((0, SLOPED_PARTS, 0), np.float32),
    np.zeros(0, np.int64),
    np.zeros(0),
    np.zeros(0),
    False,
)


@routine
def empty_emissions(count: int, steps: int, may_switch: bool) -> RegimeEmissions:
    """This many columns, in which every step is missing."""
    return RegimeEmissions(
        columns=np.zeros((count, SLOPED_PARTS, steps), np.float32),
        indicators=np.zeros(count, np.int64),
        log_deviations=np.zeros(count, np.float64),
        initial_squares=np.zeros(count, np.float64),
        may_switch=may_switch,
    )


@leaf
def draw_emissions(
    emissions: RegimeEmissions,
    disturbances: ClusterDisturbances,
    place: int,
    processes: ProcessParameters,
    row: int,
    regimes: ndarray,
    noise_floors: ndarray,
    rng: Generator,
) -> None:
    """Fill the columns of one process, which is `place` in the cluster and `row` in `processes`.

    A disturbance e with precision w is the sum of two independent normals. One has the variance J
    of its jump and its noise floor. The other is the regime's, and is drawn from its conditional

        N((1 - J w) e, (1 - J w) J)

    The present regime's μ + δ · regressor is then added back. The noise of a missing step is left
    out.
    """
    paths = disturbances.paths[place, :, MARGIN:]
    for kind in range(KINDS):
        indicator, effects = processes.indicators[row, kind], processes.effects[row, kind]
        column = emissions.columns[KINDS * place + kind]
        emissions.indicators[KINDS * place + kind] = indicator
        emissions.log_deviations[KINDS * place + kind] = processes.dynamics[row, kind]
        emissions.initial_squares[KINDS * place + kind] = disturbances.initial_squares[place, kind]
        for t in range(disturbances.spans[place, FIRST], disturbances.spans[place, STOP]):
            value, precision = paths[kind, t], paths[PRECISIONS + kind, t]
            added = (kind == NOISE) * np.float64(noise_floors[t])
            if kind < JUMPING_KINDS and processes.jumps[row, kind, t] != NO_JUMP:
                added += JUMP_VARIANCES[processes.jumps[row, kind, t]]
            if added > 0:
                share = max(1 - added * precision, 0.0)
                value = share * value + math.sqrt(share * added) * rng.standard_normal()
            regressor = paths[PATH_PREVIOUS_CYCLE, t] if kind == CYCLE else 0.0
            if indicator != NO_EFFECTS:
                k = regimes[t]
                value += effects[k, EFFECT_MEAN] + effects[k, EFFECT_RHO1] * regressor
            if precision > 0:
                column[VALUE, t], column[SEEN, t], column[REGRESSOR, t] = value, 1.0, regressor
