"""Gibbs for the jumps: rare additions to the variance of one disturbance at one step.

A jump in the noise is an outlier, one in the level is a shift, and one in the cycle is a burst. At
each known step, each kind has a jump with the probability of its own rate, and the size of that
jump is drawn from JUMP_PROBABILITIES.

Let u and D be the score and the information of a disturbance, from `smoother`. Adding Δ to its
variance changes Cov(y) by a matrix of rank one, and so multiplies the likelihood by

    exp(½ Δ u² / (1 + Δ D)) / √(1 + Δ D)

These are the statistics with which de Jong and Penzer (1998) test for interventions.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import inlined, leaf, routine
from ...compiled.lanes import LANES, load, log, maximum, store
from ...crp.kernels.draws import IMPOSSIBLE, normalise, pick
from .kalman import INNOVATION_PRECISION, less_outer, update_mean
from .layout import JUMPING_KINDS, LEVEL, NOISE
from .priors import (
    JUMP_PROBABILITIES,
    JUMP_PSEUDO_COUNTS,
    JUMP_PSEUDO_STEPS,
    JUMP_RATE_DISCOUNT,
    JUMP_RATE_HEADROOM,
    JUMP_VARIANCES,
    LARGEST_FORECAST_JUMP,
    LARGEST_JUMP,
    LARGEST_UNCONFIRMED_JUMP,
    NO_JUMP,
    SMALLEST_JUMP,
)
from .smoother import (
    Backward,
    Disturbance,
    after_last_step,
    disturbance_of,
    observe_backwards,
    step_backwards,
)
from .state_space import ADDED_VARIANCES

# No jump multiplies the likelihood by more than exp(½ u² / D). For a disturbance that is within two
# standard errors of 0, as most are, that bound usually settles the draw.
_SMALL_SQUARED_Z = 4.0
_SMALL_LIKELIHOOD_RATIO = math.exp(_SMALL_SQUARED_Z / 2)
# 1 + Δ D is positive, but rounding can hide that when a huge jump is taken away.
_LEAST_VARIANCE_RATIO = 1e-12
_LEAST_RATE = 1e-6
# There is one size for each lane, and lanes are loaded from arrays.
_VARIANCES, JUMP_WEIGHTS = np.array(JUMP_VARIANCES), np.array(JUMP_PROBABILITIES)


@inlined
def largest_size(kind: int, is_last: bool, never_falls: bool) -> int:
    """The largest jump that the prior allows a disturbance, at the last step or before it."""
    if never_falls:
        return LARGEST_JUMP if kind == LEVEL else NO_JUMP
    return LARGEST_UNCONFIRMED_JUMP if is_last and kind != NOISE else LARGEST_JUMP


@inlined
def _surely_no_jump(
    size: int, score: float, information: float, rate: float, uniform: float
) -> bool:
    """Whether `_draw_size` is sure to find no jump, given the same uniform number."""
    is_small = size == NO_JUMP and score * score <= _SMALL_SQUARED_Z * information
    return is_small and uniform * (1 - rate) > rate * _SMALL_LIKELIHOOD_RATIO


@leaf
def _draw_size(
    weights: ndarray,
    size: int,
    score: float,
    information: float,
    rate: float,
    smallest: int,
    largest: int,
    uniform: float,
) -> int:
    """Draw no jump or one of the allowed sizes, in proportion to prior times likelihood ratio.

    Each Δ is measured from the present `size`. `weights` [LANES] is working space.
    """
    change = load(_VARIANCES, 0) - JUMP_VARIANCES[size]
    variance_ratio = maximum(1.0 + change * information, _LEAST_VARIANCE_RATIO)
    store(weights, 0, load(JUMP_WEIGHTS, 0) * rate)
    weights[NO_JUMP] = 1 - rate
    log_factor = log(load(weights, 0)) - 0.5 * log(variance_ratio)
    store(weights, 0, 0.5 * score * score * change / variance_ratio + log_factor)
    for other in range(SMALLEST_JUMP, LANES):
        if not smallest <= other <= largest:
            weights[other] = IMPOSSIBLE
    normalise(weights, len(weights))
    return pick(weights, len(weights), 1 - uniform)


@inlined
def _corrected(now: Backward, own: Disturbance, change: float) -> Backward:
    """r and N after Δ = `change` is added to the variance of one disturbance.

    With g = Cov(r, u) and w = Δ / (1 + Δ D), the Sherman-Morrison formula gives r ← r - w g u and
    N ← N - w g g'.
    """
    w = change / max(1 + change * own.information, _LEAST_VARIANCE_RATIO)
    return Backward(
        update_mean(now.r, own.covariance, -w * own.score), less_outer(now.n, own.covariance, w)
    )


@routine
def draw_jumps(
    jumps: ndarray,
    first: int,
    rates: ndarray,
    smallest: int,
    never_falls: bool,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    innovations: ndarray,
    observed: ndarray,
    rng: Generator,
) -> bool:
    """Draw each jump of a process given all the others, with the states integrated out.

    Like the sampler of Gerlach, Carter and Kohn (2000) this takes linear time, but the recursion is
    our own. It is one backward pass of the smoother, which is corrected after each change. The
    gains and innovations of earlier steps do not depend on that change, so they still hold.

    `jumps` [JUMPING_KINDS, all steps] and `inputs` are changed in place. `inputs`, `gains`,
    `innovations` and `observed` start at step `first`. Sizes below `smallest` are not offered,
    which alters the target unless that is SMALLEST_JUMP. Returns whether any jump changed, in which
    case the gains are out of date.
    """
    now, weights = after_last_step(), np.empty(LANES, np.float64)
    is_last, changed = True, False
    for t in range(len(innovations) - 1, -1, -1):
        now, noise = observe_backwards(now, gains, innovations[t], t)
        for kind in range(JUMPING_KINDS):
            own = disturbance_of(kind, noise, now)
            score, information, _ = own
            old, new = jumps[kind, first + t], NO_JUMP
            # Unless a gap is drawn, a jump inside it would say nothing that one at its end cannot.
            if gains[t, INNOVATION_PRECISION] > 0:
                rate, uniform = np.float64(rates[kind]), rng.random()
                if not _surely_no_jump(old, score, information, rate, uniform):
                    largest = largest_size(kind, is_last and observed[t], never_falls)
                    largest = largest if observed[t] else min(largest, LARGEST_FORECAST_JUMP)
                    new = _draw_size(
                        weights, old, score, information, rate, smallest, largest, uniform
                    )
            if new != old:
                jumps[kind, first + t], changed = new, True
                added, removed = JUMP_VARIANCES[new], JUMP_VARIANCES[old]
                column = ADDED_VARIANCES + kind
                inputs[t, column] = max(inputs[t, column] + added - removed, 0.0)
                now = _corrected(now, own, added - removed)
        now = step_backwards(now, system, inputs, t)
        is_last = is_last and not observed[t]
    return changed


@leaf
def draw_jump_rate(kind: int, count: int, steps: int, rng: Generator) -> float:
    """Under the prior Beta(a, b), m jumps in n known steps give Beta(a + m, b + n - m)."""
    successes = rng.standard_gamma(JUMP_PSEUDO_COUNTS[kind] + count)
    failures = rng.standard_gamma(JUMP_PSEUDO_STEPS + steps - count)
    return max(successes / (successes + failures), _LEAST_RATE)


@leaf
def draw_jump_rates(
    rates: ndarray, jumps: ndarray, first: int, known: ndarray, rng: Generator
) -> None:
    """Draw `rates` [JUMPING_KINDS] from their conditionals. `known` starts at step `first`."""
    for kind in range(JUMPING_KINDS):
        count = steps = 0
        for t in range(len(known)):
            count += jumps[kind, first + t] != NO_JUMP
            steps += known[t]
        rates[kind] = draw_jump_rate(kind, count, steps, rng)


@leaf
def recent_jump_rate(jumps: ndarray, kind: int, first: int, known: ndarray, share: float) -> float:
    """The rate at which to forecast one kind of jump, which is the mean (a + m) / (a + b + n).

    Here m and n are discounted. That is our own departure from the model, whose rate is constant.
    Only a `share` of the prior's a counts, and less if a long history has had far fewer jumps than
    it expects.
    """
    count = steps = all_count = all_steps = 0.0
    for t in range(len(known)):
        count = JUMP_RATE_DISCOUNT * count + (jumps[kind, first + t] != NO_JUMP)
        steps = JUMP_RATE_DISCOUNT * steps + known[t]
        all_count += jumps[kind, first + t] != NO_JUMP
        all_steps += known[t]
    overall = (JUMP_PSEUDO_COUNTS[kind] + all_count) / (JUMP_PSEUDO_STEPS + all_steps)
    prior_count = share * min(
        JUMP_PSEUDO_COUNTS[kind], JUMP_RATE_HEADROOM * overall * JUMP_PSEUDO_STEPS
    )
    return (prior_count + count) / (prior_count + JUMP_PSEUDO_STEPS + steps)
