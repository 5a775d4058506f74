"""The move of a block of series to another cluster, with its states and loadings integrated out.

A block is a set of series that must stay together, and is usually one series. Such a series may be
alone, with no factor. The blocks that are not alone are seated by the outer CRP. With m of the
other blocks seated, m_c of them in cluster c, and a concentration a, the options have the weights

    cluster c         m_c / (m + a) · Π B(series, the factor of c)
    a new cluster     a / (m + a) · Π B(series, a factor drawn from the prior)
    alone             exp(ALONE_LOG_ODDS)

where B is the Bayes factor of a loading on that factor against none, and the products are over the
block. This is Algorithm 8 of Neal (2000) with one auxiliary component, so a block that is its
cluster's only one keeps its own factor as the new one.

A block that follows the regimes stays with them here, so it can only gain or lose a factor of its
own; `adaptive.regrouping` moves it further. No new factor follows them, so its weight has the prior
probability of that, and one that does follow them is not given up. The regimes of a new cluster
then bear on no weight, and are left for the caller to draw.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import kernel, leaf, routine
from ...compiled.lanes import LANES
from ...crp.kernels.blocks import Blocks, block_sizes, empty_slot, forbidden_clusters, members_in
from ...crp.kernels.draws import ACCEPTED, IMPOSSIBLE, PROPOSED, accepts, draw, pick, shuffle
from .dynamics import scale_penalty
from .evidence import LOADING_PRECISION, LOADING_SCORE, loading_posteriors, whitened_series
from .jumps import JUMP_WEIGHTS, draw_jump_rate, largest_size
from .kalman import GAIN_SIZE
from .layout import (
    DYNAMICS,
    JUMPING_KINDS,
    KINDS,
    UNDRAWN,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .priors import (
    ALONE_LOG_ODDS,
    DYNAMICS_DEVIATIONS,
    DYNAMICS_HIGHEST,
    DYNAMICS_LOWEST,
    FACTOR_MEANS,
    INITIAL_JUMP_RATE,
    LOADING_VARIANCE,
    NO_EFFECTS,
    NO_JUMP,
)
from .smoother import DRAW_SIZE, DRAWN_Y, simulation_smoother
from .state_space import follows_regimes, inputs_of, system_of

# A block is offered at most this many clusters. With the new one they fill two sets of lanes.
_MOST_OFFERS = 15


@leaf
def _clear_jumps_and_effects(arrays: AdaptiveArrays, slot: int) -> None:
    for kind in range(KINDS):
        arrays.common.indicators[slot, kind] = NO_EFFECTS
    for kind in range(JUMPING_KINDS):
        arrays.common.jump_rates[slot, kind] = INITIAL_JUMP_RATE
        for t in range(arrays.factors.shape[1]):
            arrays.common.jumps[slot, kind, t] = NO_JUMP


@kernel
def draw_factor_parameters(common: ProcessParameters, slot: int, rng: Generator) -> None:
    """Draw a factor's dynamics, jump rates and jumps from their prior, with no regime effects.

    Rejection takes care of the bounds, of `scale_penalty` and of the limits on the last jumps.
    """
    dynamics, steps, is_allowed = common.dynamics[slot], common.jumps.shape[2], False
    for kind in range(KINDS):
        common.indicators[slot, kind] = NO_EFFECTS
    while not is_allowed:
        is_allowed = True
        for i in range(DYNAMICS):
            dynamics[i] = FACTOR_MEANS[i] + DYNAMICS_DEVIATIONS[i] * rng.standard_normal()
            is_allowed = is_allowed and DYNAMICS_LOWEST[i] <= dynamics[i] <= DYNAMICS_HIGHEST[i]
        is_allowed = is_allowed and accepts(-scale_penalty(dynamics), rng)
    for kind in range(JUMPING_KINDS):
        jumps, is_allowed = common.jumps[slot, kind], False
        while not is_allowed:
            common.jump_rates[slot, kind] = rate = draw_jump_rate(kind, 0, 0, rng)
            for t in range(steps):
                uniform = rng.random() / rate
                jumps[t] = pick(JUMP_WEIGHTS, LANES, uniform) if uniform < 1 else NO_JUMP
            is_allowed = jumps[steps - 1] <= largest_size(kind, is_last=True, never_falls=False)


@routine
def _draw_new_factor(arrays: AdaptiveArrays, slot: int, rng: Generator) -> None:
    """Draw a slot's factor from its prior. It starts at 0, since every level is diffuse."""
    draw_factor_parameters(arrays.common, slot, rng)
    dynamics, factor = arrays.common.dynamics[slot], arrays.factors[slot]
    steps, system = len(factor), system_of(dynamics, arrays.common.indicators[slot])
    inputs = inputs_of(arrays.common, slot, arrays.regimes[slot], 0, steps)
    no_gains, no_data = np.zeros((steps, GAIN_SIZE), np.float64), np.zeros(steps, np.float64)
    path = np.empty((steps, DRAW_SIZE), np.float64)
    simulation_smoother(path, system, inputs, no_gains, no_data, rng)
    for t in range(steps):
        factor[t] = path[t, DRAWN_Y] - path[0, DRAWN_Y]


@leaf
def _list_offers(
    offers: ndarray,
    has_factor: ndarray,
    sizes: ndarray,
    forbidden: ndarray,
    current: int,
    rng: Generator,
) -> int:
    """Write the clusters that a block could join to `offers`, and return how many there are.

    The `current` one comes first if other blocks are in it, and the rest are in random order.
    """
    count = 0
    for cluster in range(len(sizes)):
        is_open = sizes[cluster] > 0 and has_factor[cluster] and forbidden[cluster] == 0
        if is_open and cluster != current:
            offers[count] = cluster
            count += 1
    shuffle(offers, count, rng)
    if sizes[current] > 0:
        offers[count], offers[0] = offers[0], current
        count += 1
    return count


@kernel
def move_series(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    blocks: Blocks,
    movers: ndarray,
    concentration: float,
    log_no_effects: float,
    move_counts: ndarray,
    rng: Generator,
) -> None:
    """Draw the cluster of each block in `movers`, and then its loadings.

    If a block could join more than _MOST_OFFERS clusters, it is offered a random subset of them,
    and their weights are divided by the share that is offered.

    `arrays` needs one more slot than there are blocks, and its clusters are not renumbered.
    `log_no_effects` is the log of the prior probability that a process does not follow the regimes.
    `move_counts` [2] counts the blocks that were offered a move as PROPOSED, and those that changed
    their slot as ACCEPTED.
    """
    slots, steps = arrays.factors.shape
    sizes = np.zeros(slots, np.int64)
    seated = 0
    for cluster, size in enumerate(block_sizes(blocks, arrays.clusters)):
        sizes[cluster] = size
        seated += size * arrays.has_factor[cluster]
    offers = np.empty(slots + 1, np.int64)
    log_weights = np.empty(_MOST_OFFERS + 2 + LANES, np.float64)
    for block in movers:
        members = members_in(blocks, block)
        current = arrays.clusters[members[0]]
        is_tied, is_sole = False, sizes[current] == 1
        for series in members:
            is_tied = is_tied or follows_regimes(arrays.idiosyncratic, series)
        if follows_regimes(arrays.common, current) if is_sole else is_tied:
            continue

        # Take the block out. The options are some clusters, then the `new` one, and then `alone`.
        vacant = empty_slot(sizes)
        sizes[current] -= 1
        seated -= arrays.has_factor[current]
        forbidden = forbidden_clusters(blocks, arrays.clusters, block)
        count = _list_offers(offers, arrays.has_factor, sizes, forbidden, current, rng)
        count *= not is_tied
        inflation = max(count / _MOST_OFFERS, 1.0)
        new = min(count, _MOST_OFFERS)
        alone = new + 1
        keeps_its_factor = is_sole and arrays.has_factor[current]
        offers[new] = current if is_sole else vacant
        if not keeps_its_factor:
            _draw_new_factor(arrays, offers[new], rng)

        for offer in range(alone):
            weight = sizes[offers[offer]] * inflation if offer < new else concentration
            log_weights[offer] = math.log(weight / (seated + concentration))
        log_weights[new] += log_no_effects
        precisions = np.empty((len(members), alone), np.float64)
        scores = np.empty((len(members), alone), np.float64)
        for member, series in enumerate(members):
            posteriors = loading_posteriors(
                data, arrays, series, offers[:alone], whitened_series(data, arrays, series)
            )
            for offer in range(alone):
                precision = posteriors[LOADING_PRECISION, offer]
                score = posteriors[LOADING_SCORE, offer]
                precisions[member, offer], scores[member, offer] = precision, score
                log_weights[offer] += 0.5 * (
                    score * score / precision - math.log(precision * LOADING_VARIANCE)
                )
        log_weights[alone] = ALONE_LOG_ODDS if len(members) == 1 else IMPOSSIBLE
        chosen = draw(log_weights, alone + 1, rng)

        # Put the block back, and set up its slot if that was empty.
        has_factor = chosen != alone
        target = offers[chosen] if has_factor else offers[new]
        move_counts[PROPOSED] += 1
        move_counts[ACCEPTED] += target != current
        if sizes[target] == 0 and not (keeps_its_factor and has_factor):
            arrays.has_factor[target] = has_factor
            if not has_factor:
                _clear_jumps_and_effects(arrays, target)
            if target != current:
                arrays.regimes[target, 0] = UNDRAWN
            for t in range(steps):
                arrays.factors[target, t] *= has_factor
        for member, series in enumerate(members):
            arrays.clusters[series], arrays.loadings[series] = target, 0.0
            if has_factor:
                precision, score = precisions[member, chosen], scores[member, chosen]
                noise = rng.standard_normal() / math.sqrt(precision)
                arrays.loadings[series] = score / precision + noise
        sizes[target] += 1
        seated += has_factor
