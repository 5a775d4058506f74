"""The Kalman filter of one process, in the notation of `state_space`.

With a the mean of the state and P its covariance, each step t does this:

    predict     a ← T_t a + c_t              P ← T_t P T_t' + Q_t
    innovation  v_t = y_t - d_t - Z a        F_t = Z P Z' + H_t
    gain        K_t = P Z' / F_t
    update      a ← a + K_t v_t              P ← P - K_t Z P

Where y_t is missing, 1 / F_t and K_t are 0. See Durbin and Koopman (2012), whose gain is T times
this one. P does not depend on the data, so `filter_covariances` finds the gains once, and
`filter_means` and `whiten` apply them to any number of vectors.

    y, observed  [steps]
    gains        [steps, GAIN_SIZE]   K_t, and then 1 / F_t

The small functions take floats or lanes, so one pass can run eight systems or eight columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ...compiled.jit import inlined, leaf, routine
from ...compiled.lanes import LANES, double, load, log, maximum, store
from .layout import CYCLE, LEVEL, NOISE, SLOPE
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
    STATE_CYCLE,
    STATE_LEVEL,
    STATE_PREVIOUS_CYCLE,
    STATE_SIZE,
    STATE_SLOPE,
    StateVector,
    transition,
)

INNOVATION_PRECISION = STATE_SIZE
GAIN_SIZE = STATE_SIZE + 1
# Rounding can make Z P Z' negative after a huge variance, such as the first level's.
_LEAST_VARIANCE = 1e-9


class StateCovariance(NamedTuple):
    """The upper triangle of P by rows: l is level, s slope, c cycle and p previous cycle."""

    ll: Any
    ls: Any
    lc: Any
    lp: Any
    ss: Any
    sc: Any
    sp: Any
    cc: Any
    cp: Any
    pp: Any


@leaf
def _initial_covariance(zero: Any, slope: Any, cycle: Any, autocovariance: Any) -> StateCovariance:
    """P_0. `zero` has the type of the other arguments."""
    level = zero + INITIAL_LEVEL_VARIANCE
    return StateCovariance(level, zero, zero, zero, slope, zero, zero, cycle, autocovariance, cycle)


@leaf
def _predict_covariance(
    p: StateCovariance, phi: Any, rho1: Any, rho2: Any, q_level: Any, q_slope: Any, q_cycle: Any
) -> StateCovariance:
    """T P T' + Q."""
    ll, ls, lc, lp, ss, sc, sp, cc, cp, pp = p
    new_lp, new_sp, new_cp = lc + sc, phi * sc, rho1 * cc + rho2 * cp
    return StateCovariance(
        ll=ll + 2.0 * ls + ss + q_level,
        ls=phi * (ls + ss),
        lc=rho1 * new_lp + rho2 * (lp + sp),
        lp=new_lp,
        ss=phi * phi * ss + q_slope,
        sc=rho1 * new_sp + rho2 * phi * sp,
        sp=new_sp,
        cc=rho1 * new_cp + rho2 * (rho1 * cp + rho2 * pp) + q_cycle,
        cp=new_cp,
        pp=cc,
    )


@inlined
def less_outer(p: StateCovariance, m: StateVector, weight: Any) -> StateCovariance:
    """P - weight M M'."""
    m_l, m_s, m_c, m_p = m
    k_l, k_s, k_c, k_p = m_l * weight, m_s * weight, m_c * weight, m_p * weight
    return StateCovariance(
        ll=p.ll - k_l * m_l,
        ls=p.ls - k_l * m_s,
        lc=p.lc - k_l * m_c,
        lp=p.lp - k_l * m_p,
        ss=p.ss - k_s * m_s,
        sc=p.sc - k_s * m_c,
        sp=p.sp - k_s * m_p,
        cc=p.cc - k_c * m_c,
        cp=p.cp - k_c * m_p,
        pp=p.pp - k_p * m_p,
    )


@inlined
def _update_covariance(p: StateCovariance, precision: Any) -> tuple[StateCovariance, StateVector]:
    """P - K M' and the gain K = M / F, where M = P Z' and `precision` is 1 / F."""
    m_l, m_s, m_c, m_p = m = StateVector(p.ll + p.lc, p.ls + p.sc, p.lc + p.cc, p.lp + p.cp)
    gain = StateVector(m_l * precision, m_s * precision, m_c * precision, m_p * precision)
    return less_outer(p, m, precision), gain


@inlined
def add_intercept(a: StateVector, inputs: ndarray, t: int) -> StateVector:
    """a + c_t."""
    return StateVector(
        a.level + inputs[t, MEANS + LEVEL],
        a.slope + inputs[t, MEANS + SLOPE],
        a.cycle + inputs[t, MEANS + CYCLE],
        a.previous_cycle,
    )


@leaf
def update_mean(a: StateVector, gain: StateVector, innovation: Any) -> StateVector:
    """a + K v."""
    return StateVector(
        a.level + gain.level * innovation,
        a.slope + gain.slope * innovation,
        a.cycle + gain.cycle * innovation,
        a.previous_cycle + gain.previous_cycle * innovation,
    )


@leaf
def state_at(rows: ndarray, i: int) -> StateVector:
    """The vector at the start of a matrix's row i. That of `gains` at t is K_t."""
    return StateVector(
        rows[i, STATE_LEVEL],
        rows[i, STATE_SLOPE],
        rows[i, STATE_CYCLE],
        rows[i, STATE_PREVIOUS_CYCLE],
    )


@leaf
def log_likelihoods(
    results: ndarray, systems: ndarray, inputs: ndarray, y: ndarray, observed: ndarray
) -> None:
    """Write log p(y) under each of `systems` [SYSTEM_SIZE, LANES] to `results` [LANES].

    This is the prediction error decomposition -½ Σ_t (log F_t + v_t² / F_t), over the observed
    steps. It leaves out the constant.
    """
    phi, rho2, zero = load(systems, (PHI, 0)), load(systems, (RHO2, 0)), double(0.0)
    p = _initial_covariance(
        zero,
        load(systems, (SLOPE_VARIANCE, 0)),
        load(systems, (CYCLE_VARIANCE, 0)),
        load(systems, (CYCLE_AUTOCOVARIANCE, 0)),
    )
    a, deviance = StateVector(zero, zero, zero, zero), zero
    for t in range(len(y)):
        rho1 = load(systems, (RHO1, 0)) + inputs[t, ADDED_RHO1]
        a = add_intercept(transition(a, phi, rho1, rho2), inputs, t)
        q_level = load(systems, (LEVEL, 0)) + inputs[t, ADDED_VARIANCES + LEVEL]
        q_slope = load(systems, (SLOPE, 0)) + inputs[t, ADDED_VARIANCES + SLOPE]
        q_cycle = load(systems, (CYCLE, 0)) + inputs[t, ADDED_VARIANCES + CYCLE]
        p = _predict_covariance(p, phi, rho1, rho2, q_level, q_slope, q_cycle)
        if observed[t]:
            h = load(systems, (NOISE, 0)) + inputs[t, ADDED_VARIANCES + NOISE]
            variance = maximum(p.ll + 2.0 * p.lc + p.cc, _LEAST_VARIANCE) + h
            precision = 1.0 / variance
            innovation = y[t] - inputs[t, MEANS + NOISE] - a.level - a.cycle
            p, gain = _update_covariance(p, precision)
            a = update_mean(a, gain, innovation)
            deviance += innovation * innovation * precision + log(variance)
    store(results, 0, -0.5 * deviance)


@routine
def filter_covariances(
    system: ndarray, inputs: ndarray, observed: ndarray
) -> tuple[ndarray, StateCovariance]:
    """Run the recursion for P. Return the gains, and P after the last step."""
    gains = np.empty((len(observed), GAIN_SIZE), np.float64)
    p = _initial_covariance(
        0.0, system[SLOPE_VARIANCE], system[CYCLE_VARIANCE], system[CYCLE_AUTOCOVARIANCE]
    )
    for t in range(len(observed)):
        p = _predict_covariance(
            p,
            system[PHI],
            system[RHO1] + inputs[t, ADDED_RHO1],
            system[RHO2],
            system[LEVEL] + inputs[t, ADDED_VARIANCES + LEVEL],
            system[SLOPE] + inputs[t, ADDED_VARIANCES + SLOPE],
            system[CYCLE] + inputs[t, ADDED_VARIANCES + CYCLE],
        )
        signal_variance = max(p.ll + 2.0 * p.lc + p.cc, _LEAST_VARIANCE)
        variance = signal_variance + system[NOISE] + inputs[t, ADDED_VARIANCES + NOISE]
        gains[t, INNOVATION_PRECISION] = observed[t] / variance
        p, gain = _update_covariance(p, gains[t, INNOVATION_PRECISION])
        for i in range(STATE_SIZE):
            gains[t, i] = gain[i]
    return gains, p


@leaf
def filter_means(
    innovations: ndarray, system: ndarray, inputs: ndarray, gains: ndarray, y: ndarray
) -> StateVector:
    """Run the recursion for a. Write v to `innovations` [steps], and return a after the last step.

    `innovations` may be y itself. Where y is missing they mean nothing.
    """
    a = StateVector(0.0, 0.0, 0.0, 0.0)
    for t in range(len(y)):
        a = transition(a, system[PHI], system[RHO1] + inputs[t, ADDED_RHO1], system[RHO2])
        a = add_intercept(a, inputs, t)
        innovations[t] = y[t] - inputs[t, MEANS + NOISE] - a.level - a.cycle
        a = update_mean(a, state_at(gains, t), innovations[t])
    return a


@inlined
def _whiten_step(
    a: StateVector,
    columns: ndarray,
    t: int,
    j: int,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
) -> StateVector:
    a = transition(a, system[PHI], system[RHO1] + inputs[t, ADDED_RHO1], system[RHO2])
    innovation = load(columns, (t, j)) - a.level - a.cycle
    store(columns, (t, j), innovation * math.sqrt(gains[t, INNOVATION_PRECISION]))
    return update_mean(a, state_at(gains, t), innovation)


@leaf
def whiten(columns: ndarray, system: ndarray, inputs: ndarray, gains: ndarray) -> None:
    """Replace each of `columns` [steps, whole lanes] with its v_t / √F_t, taking c and d as 0.

    That multiplies it by the inverse Cholesky factor of Cov(y), so least squares on whitened
    columns is generalised least squares. The rows of missing steps become 0.
    """
    zero = double(0.0)
    for j in range(0, columns.shape[1], LANES):
        a = StateVector(zero, zero, zero, zero)
        for t in range(len(columns)):
            a = _whiten_step(a, columns, t, j, system, inputs, gains)


@leaf
def whiten_from(
    states: ndarray, columns: ndarray, system: ndarray, inputs: ndarray, gains: ndarray
) -> None:
    """The same for as many steps as `gains` has, going on from `states` [STATE_SIZE, columns].

    Each step waits for the one before, so for many columns this order of the loops is quicker.
    """
    for t in range(len(gains)):
        for j in range(0, columns.shape[1], LANES):
            a = StateVector(
                load(states, (STATE_LEVEL, j)),
                load(states, (STATE_SLOPE, j)),
                load(states, (STATE_CYCLE, j)),
                load(states, (STATE_PREVIOUS_CYCLE, j)),
            )
            a = _whiten_step(a, columns, t, j, system, inputs, gains)
            for i in range(STATE_SIZE):
                store(states, (i, j), a[i])
