"""The moves on one process, and what an iteration tells all the kernels."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import routine
from .disturbances import ClusterDisturbances, draw_disturbances
from .dynamics import draw_dynamics
from .jumps import draw_jump_rates, draw_jumps
from .kalman import filter_covariances, filter_means
from .layout import FIRST, STOP, ProcessParameters
from .priors import NO_JUMP
from .state_space import factor_as_data, inputs_of, system_of


class UpdateSettings(NamedTuple):
    """Which moves an update makes, as in `sampler.SamplerStage`, and the population's priors."""

    dynamics_moves: int
    coefficients: bool
    smallest_jump: int
    regimes: bool
    switch_probability: float
    link_probability: float
    first_step: int
    dynamics_priors: ndarray  # [roles, PRIOR_MEAN or PRIOR_DEVIATION, DYNAMICS]
    grid_log_priors: ndarray  # [groups, GRID_POINTS] for a coefficient's prior variance
    candidates: ndarray  # [series, most candidates, LINK_PARTS] the links that may be made
    held_jumps: ndarray  # [series] booleans


class ProcessData(NamedTuple):
    """One process from its first step on."""

    first: int
    y: ndarray
    known: ndarray  # where there is a y
    observed: ndarray  # where that is not a drawn gap
    inputs: ndarray


@routine
def update_process(
    processes: ProcessParameters,
    row: int,
    prior: ndarray,
    own: ProcessData,
    dynamics_moves: int,
    smallest_jump: int,
    is_factor: bool,
    never_falls: bool,
    rng: Generator,
) -> tuple[float, ndarray, ndarray]:
    """Move one process's dynamics, jumps and jump rates. Its inputs follow the jumps.

    Returns the log likelihood after the moves on the dynamics, or 0 if there were none, and then
    the new system and gains. `is_factor` is for a cluster's factor, whose scale is held near 1.
    """
    first, y, known, observed, inputs = own
    dynamics, indicators = processes.dynamics[row], processes.indicators[row]
    jumps, rates, log_likelihood = processes.jumps[row], processes.jump_rates[row], 0.0
    for _ in range(dynamics_moves):
        log_likelihood = draw_dynamics(
            dynamics, indicators, prior, inputs, y, known, is_factor, rng
        )
    system, innovations = system_of(dynamics, indicators), np.empty(len(y), np.float64)
    gains, _covariance = filter_covariances(system, inputs, known)
    filter_means(innovations, system, inputs, gains, y)
    if smallest_jump != NO_JUMP and draw_jumps(
        jumps,
        first,
        rates,
        smallest_jump,
        never_falls,
        system,
        inputs,
        gains,
        innovations,
        observed,
        rng,
    ):
        gains, _covariance = filter_covariances(system, inputs, known)
    if dynamics_moves > 0:
        draw_jump_rates(rates, jumps, first, known, rng)
    return log_likelihood, system, gains


@routine
def update_factor_process(
    factor: ndarray,
    processes: ProcessParameters,
    row: int,
    regimes: ndarray,
    prior: ndarray,
    settings: UpdateSettings,
    disturbances: ClusterDisturbances,
    is_broad: bool,
    rng: Generator,
) -> float:
    """The same given a factor's path. Its disturbances are then drawn into the last row."""
    first, stop, place = 0, len(factor), len(disturbances.paths) - 1
    y, known = factor_as_data(factor, stop)
    inputs = inputs_of(processes, row, regimes, first, stop)
    log_likelihood, system, gains = update_process(
        processes,
        row,
        prior,
        ProcessData(first, y, known, known, inputs),
        settings.dynamics_moves,
        settings.smallest_jump,
        is_factor=not is_broad,
        never_falls=False,
        rng=rng,
    )
    disturbances.spans[place, FIRST], disturbances.spans[place, STOP] = first, stop
    disturbances.exposures[place] = 1.0
    draw_disturbances(disturbances, place, processes.dynamics[row], system, inputs, gains, y, rng)
    return log_likelihood
