"""Gibbs for the cluster of each block of series, with states and loadings integrated out.

A series is alone, with no factor, with probability ½; the others are seated by the outer CRP.
A series that follows its cluster's regimes stays where it is until it stops following them.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..blocks import Blocks, block_sizes, empty_slot, members_in, rival_in
from ..draws import IMPOSSIBLE, draw, padded, shuffle
from ..jit import kernel, routine
from ..lanes import LANES, double, load, store
from .factor import draw_prior_factor
from .jumps import plan_of
from .kalman import PRECISION, filter_errors, gains_of, system_of, whiten
from .tables import LOADING_VARIANCE, Data, State, residuals_of

_MOST_OFFERS = 15


@routine
def _loading_evidence(data: Data, state: State, series: int, offers: ndarray) -> ndarray:
    """For the factor of each offered slot, the [2, offers] precision and pull of a loading on it."""
    first, stop = data.spans[series, 0], data.spans[series, 1]
    plan, system = plan_of(data, state, series, first, stop), system_of(state.dynamics[series], state.styles[series])
    gains = gains_of(system, plan, data.observed[series, first:stop])[0]
    errors = residuals_of(data, state, series, first, stop)
    columns = np.zeros((stop - first, padded(len(offers))), np.float64)
    for t in range(first, stop):
        errors[t - first] += state.loadings[series] * np.float64(state.factors[state.clusters[series], t])
        for offer in range(len(offers)):
            columns[t - first, offer] = state.factors[offers[offer], t]
    filter_errors(errors, system, plan, gains, errors)
    whiten(columns, system, plan, gains)
    evidence = np.empty((2, columns.shape[1]), np.float64)
    for j in range(0, columns.shape[1], LANES):
        precision, pull = double(1 / LOADING_VARIANCE), double(0.0)
        for t in range(stop - first):
            precision += load(columns, (t, j)) * load(columns, (t, j))
            pull += load(columns, (t, j)) * (errors[t] * math.sqrt(gains[t, PRECISION]))
        store(evidence, (0, j), precision)
        store(evidence, (1, j), pull)
    return evidence


@kernel
def move_series(
    data: Data, state: State, blocks: Blocks, movers: ndarray, outer: float, moves: ndarray, rng: Generator
) -> None:
    """Offer each mover a random few of the factors, a new factor, and if it is one series, none.

    The state needs one more slot than there are blocks. Its clusters are not renumbered.
    """
    slots = len(state.factors)
    sizes = np.zeros(slots, np.int64)
    seated = 0
    for cluster, size in enumerate(block_sizes(blocks, state.clusters)):
        sizes[cluster] = size
        seated += size * state.shares_shocks[cluster]
    offers, scores = np.empty(slots + 1, np.int64), np.empty(_MOST_OFFERS + 2 + LANES, np.float64)
    for block in movers:
        members = members_in(blocks, block)
        home, is_bound = state.clusters[members[0]], False
        for series in members:
            for style in state.styles[series]:
                is_bound = is_bound or style > 0
        if is_bound:
            continue
        sizes[home] -= 1
        seated -= state.shares_shocks[home]
        rivals, count = rival_in(blocks, state.clusters, block), 0
        for cluster in range(slots):
            if cluster != home and sizes[cluster] > 0 and state.shares_shocks[cluster] and rivals[cluster] == 0:
                offers[count] = cluster
                count += 1
        shuffle(offers, count, rng)
        if sizes[home] > 0:
            offers[count], offers[0] = offers[0], home
            count += 1
        # Each offer stands for so many clusters, when they are not all offered.
        standing_for = max(count / _MOST_OFFERS, 1.0)
        count = min(count, _MOST_OFFERS)
        keeps_its_factor = sizes[home] == 0 and state.shares_shocks[home]
        sizes[home] += 1
        fresh = offers[count] = home if keeps_its_factor else empty_slot(sizes)
        sizes[home] -= 1
        if not keeps_its_factor:
            draw_prior_factor(state.factors[fresh], state.factor_lags[fresh], rng)

        evidence = np.empty((len(members), 2, count + 1), np.float64)
        for offer in range(count + 1):
            weight = sizes[offers[offer]] * standing_for if offer < count else outer
            scores[offer] = math.log(weight / (seated + outer))
        for member, series in enumerate(members):
            own = _loading_evidence(data, state, series, offers[: count + 1])
            for offer in range(count + 1):
                precision, pull = own[0, offer], own[1, offer]
                evidence[member, 0, offer], evidence[member, 1, offer] = precision, pull
                scores[offer] += 0.5 * (pull * pull / precision - math.log(precision * LOADING_VARIANCE))
        scores[count + 1] = 0.0 if len(members) == 1 else IMPOSSIBLE
        offer = draw(scores, count + 2, rng)

        shares = offer <= count
        target = offers[offer] if shares else home if sizes[home] == 0 else fresh
        moves[0] += 1
        moves[1] += target != home
        if sizes[target] == 0 and not (keeps_its_factor and shares):
            state.shares_shocks[target], state.factor_styles[target] = shares, 0
            state.concentrations[target] = state.concentrations[home]
            for t in range(state.factors.shape[1]):
                state.regimes[target, t] = state.regimes[home, t]
                state.factors[target, t] *= shares
        for member, series in enumerate(members):
            state.clusters[series], state.loadings[series] = target, 0.0
            if shares:
                precision, pull = evidence[member, 0, offer], evidence[member, 1, offer]
                state.loadings[series] = pull / precision + rng.standard_normal() / math.sqrt(precision)
        sizes[target] += 1
        seated += shares
