"""The update inside each cluster: every member, then the factor, then the regimes."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..blocks import members_of
from ..draws import copy_into, label_count
from ..jit import kernel, routine
from .dynamics import draw_dynamics
from .factor import Drawn, draw_factor, draw_factor_law
from .jumps import draw_jump_rates, draw_jumps, plan_of
from .kalman import DRAWN, SYSTEM, draw_shocks, filter_errors, gains_of, system_of
from .regression import draw_coefficients
from .switching import Streams, draw_effects, draw_regimes, streams_of
from .tables import EXTRA_FEEDBACK, Data, State, residuals_of

_FACTOR_MOVES = 3
# Regimes that no shock follows matter only as an offer, so they are redrawn less often.
_IDLE_REGIME_SHARE = 0.25


class Agenda(NamedTuple):
    """What an update draws, and the priors that the series share."""

    dynamics_moves: int  # 0 holds the dynamics, the coefficients and the factor's law as they are
    least_jump: int
    regimes: bool
    first: int  # steps before this one are left alone
    dynamics_prior: ndarray  # [2, DYNAMICS] means and deviations
    rung_priors: ndarray  # [families, 8] log chances


@routine
def _update_member(
    data: Data, state: State, agenda: Agenda, drawn: Drawn, member: int, wants_shocks: bool, rng: Generator
) -> float:
    series, (first, stop) = drawn.members[member], drawn.spans[member]
    seen, plan = data.observed[series, first:stop], plan_of(data, state, series, first, stop)
    dynamics, styles = state.dynamics[series], state.styles[series]
    y, errors = residuals_of(data, state, series, first, stop), np.empty(stop - first, np.float64)
    log_likelihood = 0.0
    for _ in range(agenda.dynamics_moves):
        log_likelihood = draw_dynamics(dynamics, styles, agenda.dynamics_prior, plan, y, seen, rng)
    system = system_of(dynamics, styles)
    gains = gains_of(system, plan, seen)[0]
    filter_errors(errors, system, plan, gains, y)
    rates, jumps = state.jump_rates[series], state.jumps[series]
    draw_jumps(jumps, first, rates, agenda.least_jump, system, plan, gains, errors, rng)
    gains = gains_of(system, plan, seen)[0]
    if agenda.dynamics_moves > 0:
        draw_jump_rates(rates, jumps, data.observed[series], rng)
        filter_errors(errors, system, plan, gains, y)
        draw_coefficients(data, state, series, first, agenda.rung_priors, system, plan, gains, errors, rng)
    if wants_shocks:
        y = residuals_of(data, state, series, first, stop)
        draw_shocks(drawn.shocks[member, first:stop], system, plan, gains, y, rng)
        copy_into(drawn.systems[member], system)
        for t in range(first, stop):
            copy_into(drawn.plans[member, t], plan[t - first])
    return log_likelihood


@routine
def _is_idle(state: State, cluster: int, members: ndarray) -> bool:
    idle = state.factor_styles[cluster] == 0
    for series in members:
        for style in state.styles[series]:
            idle = idle and style == 0
    return idle


@kernel
def update_clusters(
    data: Data, state: State, agenda: Agenda, due: ndarray, moves: ndarray, rng: Generator
) -> tuple[float, int, Streams]:
    """Update some clusters; return their log likelihood, and -1 if all were finished.

    It stops early at a cluster that has outgrown `state.effects`, and returns it and its streams.
    The caller then makes room, calls `draw_effects` and goes on from the next.
    """
    steps, log_likelihood = data.values.shape[1], 0.0
    streams = Streams(np.zeros((0, 3, 0), np.float32), np.zeros(0, np.int64), np.zeros(0, np.float64))
    for cluster in due:
        members = members_of(state.clusters, cluster)
        drawn = Drawn(
            members,
            np.empty((len(members), 2), np.int64),
            np.empty((len(members), SYSTEM), np.float64),
            np.empty((len(members), steps, EXTRA_FEEDBACK + 1), np.float64),
            np.empty((len(members), steps, DRAWN + 1), np.float64),
        )
        is_due = agenda.first > 0 or rng.random() < _IDLE_REGIME_SHARE
        switching = agenda.regimes and (is_due or not _is_idle(state, cluster, members))
        wants_shocks = switching or state.shares_shocks[cluster]
        for member, series in enumerate(members):
            first = data.spans[series, 0]
            drawn.spans[member, 0], drawn.spans[member, 1] = first, data.spans[series, 1]
            log_likelihood += _update_member(data, state, agenda, drawn, member, wants_shocks, rng)
        if state.shares_shocks[cluster]:
            for _ in range(_FACTOR_MOVES):
                draw_factor(data, state, cluster, drawn, agenda.first, rng)
            if agenda.dynamics_moves > 0:
                draw_factor_law(state, cluster, members, rng)
        if switching:
            streams = streams_of(data, state, cluster, drawn, rng)
            draw_regimes(data, state, cluster, members, streams, agenda.first, moves, rng)
            if label_count(state.regimes[cluster]) > state.effects.shape[2]:
                return log_likelihood, cluster, streams
            draw_effects(state, cluster, members, streams, agenda.dynamics_prior, rng)
    return log_likelihood, -1, streams
