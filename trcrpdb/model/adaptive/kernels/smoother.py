"""The disturbance smoother and the simulation smoother, in the notation of `kalman`.

The backward pass carries r, the score of the log likelihood for the predicted mean of the state,
and N = Var(r), its information. From r = 0 and N = 0 after the last step, each step t does this:

    observe     u_t = v_t / F_t - K_t' r       D_t = 1 / F_t + K_t' N K_t
                r ← r + Z' u_t                 N ← N - N K_t Z - Z' K_t' N + Z' D_t Z
    step back   r ← T_t' r                     N ← T_t' N T_t

Between the two, u_t and D_t are the score and the information of ε_t, and r and N are those of
η_t. So E[ε_t | y] = H_t u_t and E[η_t | y] = Q_t r. This is the disturbance smoother of de Jong
(1989) and Koopman (1993), for the gain that `kalman` uses.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import inlined, leaf
from ...compiled.lanes import double, load, store
from .kalman import INNOVATION_PRECISION, StateCovariance, state_at, update_mean
from .layout import CYCLE, KINDS, LEVEL, NOISE, SLOPE
from .priors import INITIAL_LEVEL_VARIANCE
from .state_space import (
    ADDED_RHO1,
    ADDED_VARIANCES,
    CYCLE_AUTOCOVARIANCE,
    CYCLE_VARIANCE,
    MEANS,
    PHI,
    RHO1,
    RHO2,
    SLOPE_VARIANCE,
    StateVector,
    transition,
    transposed_transition,
)

# A row of the simulation smoother's draw has each kind of disturbance, and then these.
DRAWN_PREVIOUS_CYCLE, DRAWN_Y = range(KINDS, KINDS + 2)
DRAW_SIZE = KINDS + 2


@inlined
def dot(k: StateVector, r: StateVector) -> Any:
    """K'r, where r may be lanes."""
    return (
        k.level * r.level
        + k.slope * r.slope
        + k.cycle * r.cycle
        + k.previous_cycle * r.previous_cycle
    )


class Backward(NamedTuple):
    """r and N. They are values and not arrays, so that they stay in registers."""

    r: StateVector
    n: StateCovariance


class Disturbance(NamedTuple):
    """What the data say of one disturbance at one step."""

    score: float
    information: float
    covariance: StateVector  # of r with the score


@inlined
def after_last_step() -> Backward:
    r = StateVector(0.0, 0.0, 0.0, 0.0)
    return Backward(r, StateCovariance(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))


@inlined
def observe_backwards(
    later: Backward, gains: ndarray, innovation: float, t: int
) -> tuple[Backward, Disturbance]:
    """Take in step t's value. The second result is its noise, with u_t, D_t and Z' D_t - N K_t."""
    (r, (ll, ls, lc, lp, ss, sc, sp, cc, cp, pp)), k = later, state_at(gains, t)
    m_l, m_s = dot(k, StateVector(ll, ls, lc, lp)), dot(k, StateVector(ls, ss, sc, sp))
    m_c, m_p = dot(k, StateVector(lc, sc, cc, cp)), dot(k, StateVector(lp, sp, cp, pp))
    u = innovation * gains[t, INNOVATION_PRECISION] - dot(k, r)
    d = gains[t, INNOVATION_PRECISION] + dot(k, StateVector(m_l, m_s, m_c, m_p))
    n = StateCovariance(
        ll=ll - 2.0 * m_l + d,
        ls=ls - m_s,
        lc=lc - m_l - m_c + d,
        lp=lp - m_p,
        ss=ss,
        sc=sc - m_s,
        sp=sp,
        cc=cc - 2.0 * m_c + d,
        cp=cp - m_p,
        pp=pp,
    )
    r = StateVector(r.level + u, r.slope, r.cycle + u, r.previous_cycle)
    return Backward(r, n), Disturbance(u, d, StateVector(d - m_l, -m_s, d - m_c, -m_p))


@inlined
def disturbance_of(kind: int, noise: Disturbance, now: Backward) -> Disturbance:
    """That of the noise, the level or the cycle, once a step has been observed."""
    r, n = now
    if kind == LEVEL:
        return Disturbance(r.level, n.ll, StateVector(n.ll, n.ls, n.lc, n.lp))
    if kind == CYCLE:
        return Disturbance(r.cycle, n.cc, StateVector(n.lc, n.sc, n.cc, n.cp))
    return noise


@inlined
def step_backwards(now: Backward, system: ndarray, inputs: ndarray, t: int) -> Backward:
    """T_t' r and T_t' N T_t."""
    phi, rho1, rho2 = system[PHI], system[RHO1] + inputs[t, ADDED_RHO1], system[RHO2]
    ll, ls, lc, lp, ss, sc, sp, cc, cp, pp = now.n
    new_ls, with_cycle, new_cp = ll + phi * ls, lc + phi * sc, rho1 * cc + cp
    n = StateCovariance(
        ll=ll,
        ls=new_ls,
        lc=rho1 * lc + lp,
        lp=rho2 * lc,
        ss=new_ls + phi * (ls + phi * ss),
        sc=rho1 * with_cycle + lp + phi * sp,
        sp=rho2 * with_cycle,
        cc=rho1 * (new_cp + cp) + pp,
        cp=rho2 * new_cp,
        pp=rho2 * rho2 * cc,
    )
    return Backward(transposed_transition(now.r, phi, rho1, rho2), n)


@leaf
def whiten_transposed(columns: ndarray, system: ndarray, inputs: ndarray, gains: ndarray) -> None:
    """Replace each v_t / √F_t in `columns` [steps, LANES] with u_t.

    This is the transpose of `kalman.whiten`, so the two in turn multiply by the inverse of Cov(y).
    """
    zero = double(0.0)
    r = StateVector(zero, zero, zero, zero)
    for t in range(len(columns) - 1, -1, -1):
        u = load(columns, (t, 0)) * math.sqrt(gains[t, INNOVATION_PRECISION])
        u -= dot(state_at(gains, t), r)
        store(columns, (t, 0), u)
        r = StateVector(r.level + u, r.slope, r.cycle + u, r.previous_cycle)
        r = transposed_transition(
            r, system[PHI], system[RHO1] + inputs[t, ADDED_RHO1], system[RHO2]
        )


@leaf
def _add_disturbances(x: StateVector, inputs: ndarray, draw: ndarray, t: int) -> StateVector:
    """x + c_t + η_t."""
    return StateVector(
        x.level + (inputs[t, MEANS + LEVEL] + draw[t, LEVEL]),
        x.slope + (inputs[t, MEANS + SLOPE] + draw[t, SLOPE]),
        x.cycle + inputs[t, MEANS + CYCLE] + draw[t, CYCLE],
        x.previous_cycle,
    )


@leaf
def simulation_smoother(
    draw: ndarray, system: ndarray, inputs: ndarray, gains: ndarray, y: ndarray, rng: Generator
) -> StateVector:
    """Draw all the disturbances given y, by the method of Durbin and Koopman (2002).

    1. Draw x⁺_0, ε⁺ and η⁺ from the prior, and filter y - y⁺, where y⁺ is the series they make.
    2. Smooth its innovations. Then ε_t = ε⁺_t + H_t u_t, η_t = η⁺_t + Q_t r, and x_0 = x⁺_0 + P_0 r
       with the r that is left at the end.
    3. Run the state equation forward from x_0.

    Each row of `draw` [steps, DRAW_SIZE] receives ε_t and η_t by kind, the cycle at t - 1, and the
    value of the process, which is y_t wherever that is observed. If the gains are all 0, this is a
    draw from the prior. Returns x_0.
    """
    variance, autocovariance = system[CYCLE_VARIANCE], system[CYCLE_AUTOCOVARIANCE]
    previous_cycle = math.sqrt(variance) * rng.standard_normal()
    remaining = max(variance - autocovariance * autocovariance / variance, 0.0)
    cycle = autocovariance / variance * previous_cycle
    cycle += math.sqrt(remaining) * rng.standard_normal()
    level = math.sqrt(INITIAL_LEVEL_VARIANCE) * rng.standard_normal()
    slope = math.sqrt(system[SLOPE_VARIANCE]) * rng.standard_normal()
    for t in range(len(y)):
        for kind in range(KINDS):
            deviation = math.sqrt(system[kind] + inputs[t, ADDED_VARIANCES + kind])
            draw[t, kind] = deviation * rng.standard_normal()
    initial = StateVector(level, slope, cycle, previous_cycle)
    return condition(draw, initial, system, inputs, gains, y)


@leaf
def condition(
    draw: ndarray,
    initial: StateVector,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    y: ndarray,
) -> StateVector:
    """Turn a draw from the prior into one given y, as `simulation_smoother` describes.

    If `initial` and the disturbances in `draw` are all 0, the result is the posterior mean.
    """
    phi, rho2, slope_variance = system[PHI], system[RHO2], system[SLOPE_VARIANCE]
    variance, autocovariance = system[CYCLE_VARIANCE], system[CYCLE_AUTOCOVARIANCE]
    level, slope, cycle, previous_cycle = initial

    # 1. Here x is x⁺ plus the filtered mean for y - y⁺, so that one recursion serves for both.
    # The column of values holds the innovations for now.
    x = initial
    for t in range(len(y)):
        x = transition(x, phi, system[RHO1] + inputs[t, ADDED_RHO1], rho2)
        x = _add_disturbances(x, inputs, draw, t)
        draw[t, DRAWN_Y] = y[t] - x.level - x.cycle - inputs[t, MEANS + NOISE] - draw[t, NOISE]
        x = update_mean(x, state_at(gains, t), draw[t, DRAWN_Y])

    # 2. The backward pass needs no N.
    r = StateVector(0.0, 0.0, 0.0, 0.0)
    for t in range(len(y) - 1, -1, -1):
        u = draw[t, DRAWN_Y] * gains[t, INNOVATION_PRECISION] - dot(state_at(gains, t), r)
        r = StateVector(r.level + u, r.slope, r.cycle + u, r.previous_cycle)
        for kind, score in enumerate((u, r.level, r.cycle, r.slope)):  # in the order of the kinds
            draw[t, kind] += (system[kind] + inputs[t, ADDED_VARIANCES + kind]) * score
        r = transposed_transition(r, phi, system[RHO1] + inputs[t, ADDED_RHO1], rho2)
    x = initial = StateVector(
        level + INITIAL_LEVEL_VARIANCE * r.level,
        slope + slope_variance * r.slope,
        cycle + (variance * r.cycle + autocovariance * r.previous_cycle),
        previous_cycle + (autocovariance * r.cycle + variance * r.previous_cycle),
    )

    # 3. The states follow from x_0 and the disturbances.
    for t in range(len(y)):
        x = transition(x, phi, system[RHO1] + inputs[t, ADDED_RHO1], rho2)
        x = _add_disturbances(x, inputs, draw, t)
        draw[t, DRAWN_PREVIOUS_CYCLE] = x.previous_cycle
        draw[t, DRAWN_Y] = x.level + x.cycle + inputs[t, MEANS + NOISE] + draw[t, NOISE]
        # This correction is zero but for rounding, which an explosive regime would magnify.
        x = update_mean(x, state_at(gains, t), y[t] - draw[t, DRAWN_Y])
    return initial
