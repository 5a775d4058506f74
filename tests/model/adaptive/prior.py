"""Independent draws of all the parameters and then the data, in plain numpy, with no window.

Each limit of the prior truncates the joint distribution, so all that it bears on is drawn again.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from trcrpdb.model.adaptive.kernels import priors
from trcrpdb.model.adaptive.kernels.layout import (
    DYNAMICS,
    JUMPING_KINDS,
    KINDS,
    LEVEL,
    LINK_PARTS,
    NOISE,
    PADDING,
    YOUNG,
    AdaptiveArrays,
    ProcessParameters,
)
from trcrpdb.model.adaptive.terms import GROUPS
from trcrpdb.model.crp.grids import concentration_grid

from .cases import BROAD_PRIOR
from .equations import coefficient_variances, explained, mean_and_root, own_process, rows_of


class Draws(NamedTuple):
    """Every array has a first axis for the replicates. There is a slot for each block."""

    arrays: AdaptiveArrays
    outer: ndarray
    dynamics_prior: ndarray  # [2, DYNAMICS] the population's means and deviations
    grid_log_priors: ndarray
    values: ndarray  # 0 where they are not observed


def simulate(case, count, rng):
    data, slots = case.data, len(case.blocks.cannot_link)
    series, steps = data.values.shape
    outer, clusters, has_factor = _rejecting(lambda n: _partition(case, n, rng), count)
    concentrations = _concentrations(data.concentration_grid, (count, slots), rng)
    regimes = _seated(concentrations.ravel(), np.ones((count * slots, steps), bool), rng)
    regimes = regimes.reshape(count, slots, steps)
    if not case.has_regimes:
        regimes[:], concentrations[:] = 0, 1.0

    dynamics_prior, dynamics = _rejecting(lambda n: _population(data.roles, n, rng), count)
    own = [
        _process(case, dynamics[:, one], _largest_jumps(case, one), not data.is_count[one], rng)
        for one in range(series)
    ]
    common, factors = _factors(case, regimes, has_factor, rng, is_broad=False)
    broad_shape = (count, data.broad_rows.max(initial=PADDING) + 1)
    broad, broad_factors = _factors(
        case, np.zeros((*broad_shape, steps), int), np.ones(broad_shape, bool), rng, is_broad=True
    )
    loadings = rng.normal(0, np.sqrt(priors.LOADING_VARIANCE), (count, series))
    broad_loadings = rng.normal(
        priors.BROAD_LOADING_MEAN,
        np.sqrt(priors.BROAD_LOADING_VARIANCE),
        (count, *data.broad_rows.shape),
    )
    grid_priors, indices, coefficients = _regression(data, count, rng)
    links, link_coefficients = _links(case, count, rng)
    arrays = AdaptiveArrays(
        clusters=clusters,
        loadings=np.float32(loadings * np.take_along_axis(has_factor, clusters, axis=1)),
        coefficients=np.float32(coefficients),
        variance_indices=indices,
        idiosyncratic=ProcessParameters._make(np.stack(p, axis=1) for p in zip(*own, strict=True)),
        regimes=regimes,
        concentrations=concentrations,
        has_factor=has_factor,
        factors=factors,
        common=common,
        broad_loadings=np.float32(broad_loadings * (data.broad_rows != PADDING)),
        broad_factors=broad_factors,
        broad=broad,
        links=links,
        link_coefficients=link_coefficients,
        gaps=np.empty(0),
    )
    values = _values(case, arrays, rng)
    arrays = arrays._replace(gaps=np.float32(np.where(case.cells, values, np.nan)))
    return Draws(arrays, outer, dynamics_prior, np.log(grid_priors), values * data.observed)


def _rejecting(propose, count):
    """`propose(n)` gives which of n draws are allowed, and then their parts."""
    is_allowed, *parts = propose(count)
    while len(due := np.flatnonzero(~is_allowed)):
        is_allowed[due], *again = propose(len(due))
        for part, new in zip(parts, again, strict=True):
            part[due] = new
    return parts


def _categorical(weights, rng):
    sums = weights.cumsum(axis=-1)
    return (sums < rng.random((*sums.shape[:-1], 1)) * sums[..., -1:]).sum(axis=-1)


def _concentrations(grid, shape, rng):
    weights = grid * np.exp(-grid)
    return rng.choice(grid, shape, p=weights / weights.sum())


def _seated(concentrations, is_customer, rng):
    """The CRP's tables in order of first appearance. Whoever is no customer has one apart."""
    (count, size), rows = is_customer.shape, np.arange(len(is_customer))
    labels = np.zeros((count, size), int)
    sizes = np.zeros((count, size))
    used = np.zeros(count, int)
    for place in range(size):
        weights = sizes.copy()
        weights[rows, used] = concentrations
        labels[:, place] = np.where(is_customer[:, place], _categorical(weights, rng), used)
        sizes[rows, labels[:, place]] += is_customer[:, place]
        used += labels[:, place] == used
    return labels


def _partition(case, count, rng):
    sizes = np.diff(case.blocks.starts)
    outer = _concentrations(concentration_grid(len(sizes)), count, rng)
    outer = np.full(count, case.outer) if case.outer else outer
    is_alone = (rng.logistic(size=(count, len(sizes))) < priors.ALONE_LOG_ODDS) & (sizes == 1)
    seats, has_factor = _seated(outer, ~is_alone, rng), np.zeros(is_alone.shape, bool)
    np.put_along_axis(has_factor, seats, ~is_alone, axis=1)
    clashes = (seats[:, None] == seats[..., None]) & case.blocks.cannot_link
    clusters = np.empty((count, sizes.sum()), int)
    clusters[:, case.blocks.series] = np.repeat(seats, sizes, axis=1)
    is_lone = has_factor & ((clusters[:, None] == np.arange(len(sizes))[:, None]).sum(2) == 1)
    is_allowed = ~clashes.any(axis=(1, 2)) & (case.has_lone_factors | ~is_lone.any(axis=1))
    return is_allowed, outer, clusters, has_factor


def _in_box(dynamics):
    return ((dynamics >= priors.DYNAMICS_LOWEST) & (dynamics <= priors.DYNAMICS_HIGHEST)).all(-1)


def _population(roles, count, rng):
    freedom = priors.DEVIATION_PSEUDO_COUNT
    scales = np.sqrt(freedom / rng.chisquare(freedom, (count, DYNAMICS)))
    deviations = priors.DYNAMICS_DEVIATIONS * scales
    means = rng.normal(priors.DYNAMICS_MEANS, deviations / np.sqrt(priors.MEAN_PSEUDO_COUNT))
    own = np.where((roles == YOUNG)[:, None], priors.YOUNG_DEVIATIONS, deviations[:, None])
    dynamics = rng.normal(means[:, None], own)
    return _in_box(dynamics).all(axis=1), np.stack([means, deviations], axis=1), dynamics


def _largest_jumps(case, series):
    """[JUMPING_KINDS, steps], with -1 at the steps that have no chance of one."""
    observed, known = case.data.observed[series], case.known[series]
    largest = np.full((JUMPING_KINDS, len(known)), priors.LARGEST_JUMP)
    if case.data.never_falls[series]:
        largest[np.arange(JUMPING_KINDS) != LEVEL] = priors.NO_JUMP
    else:
        largest[NOISE + 1 :, np.flatnonzero(observed)[-1]] = priors.LARGEST_UNCONFIRMED_JUMP
    largest[:, ~observed] = np.minimum(largest[:, ~observed], priors.LARGEST_FORECAST_JUMP)
    return np.where(known, largest, -1)


def _process(case, dynamics, largest, may_follow, rng):
    def propose(count):
        shape = (count, JUMPING_KINDS)
        rates = rng.beta(priors.JUMP_PSEUDO_COUNTS, priors.JUMP_PSEUDO_STEPS, shape)
        rates = np.full(shape, case.jump_rate) if case.jump_rate else rates
        sizes = rng.choice(priors.LARGEST_JUMP + 1, (*shape, steps), p=priors.JUMP_PROBABILITIES)
        sizes *= (rng.random(sizes.shape) < rates[..., None]) & (largest >= 0)
        return (sizes <= np.maximum(largest, 0)).all(axis=(1, 2)), rates, sizes

    count, steps, table = len(dynamics), largest.shape[1], np.array(priors.EFFECT_PRIORS)
    rates, jumps = _rejecting(propose, count)
    indicators = rng.choice(len(table), (count, KINDS), p=table[:, 0])
    indicators *= may_follow and case.has_regimes
    _, kappa, shape, ar_deviation = np.moveaxis(table[indicators], -1, 0)[..., None]
    q = np.exp(2 * dynamics[:, :KINDS, None])
    variances = shape * q / rng.standard_gamma(shape, (count, KINDS, steps))
    means = rng.normal(0, np.sqrt(variances / kappa))
    rho1s = rng.normal(0, ar_deviation * np.sqrt(variances / q))
    effects = np.stack([means, variances, rho1s], axis=-1)
    return ProcessParameters(
        np.float32(dynamics), np.int8(jumps), np.float32(rates), indicators, np.float32(effects)
    )


def _factors(case, regimes, is_present, rng, *, is_broad):
    def propose(count):
        dynamics = rng.normal(*BROAD_PRIOR if is_broad else priors.FACTOR_PRIOR, (count, DYNAMICS))
        scale = np.log(np.exp(2 * dynamics[:, :JUMPING_KINDS]).sum(axis=1))
        chance = np.exp(-0.5 * (scale / priors.FACTOR_SCALE_DEVIATION) ** 2)
        return _in_box(dynamics) & (is_broad | (rng.random(count) < chance)), dynamics

    largest = np.full((JUMPING_KINDS, regimes.shape[2]), priors.LARGEST_JUMP)
    largest[NOISE + 1 :, -1] = priors.LARGEST_UNCONFIRMED_JUMP
    [dynamics] = _rejecting(propose, is_present.size)
    flat = _process(case, dynamics, largest, not is_broad, rng)
    processes = ProcessParameters._make(p.reshape(is_present.shape + p.shape[1:]) for p in flat)
    processes.jumps[~is_present] = processes.indicators[~is_present] = 0
    paths = np.zeros(regimes.shape, np.float32)
    paths[is_present] = _path(
        *mean_and_root(rows_of(processes, is_present), regimes[is_present]), rng
    )
    return processes, paths


def _path(mean, root, rng):
    return mean + np.einsum("rtk,rk->rt", root, rng.standard_normal((len(root), root.shape[2])))


def _regression(data, count, rng):
    grid_priors = rng.dirichlet(priors.GRID_PSEUDO_COUNTS, (count, GROUPS))
    indices = _categorical(grid_priors[:, data.groups], rng)
    for series, sine in np.argwhere((data.groups == PADDING) & (data.terms != PADDING)):
        indices[:, series, sine] = indices[:, series, sine - 1]
    coefficients = rng.normal(data.prior_means, np.sqrt(coefficient_variances(data, indices)))
    return grid_priors, indices * (data.terms != PADDING), coefficients * (data.terms != PADDING)


def _links(case, count, rng):
    series = len(case.known)

    def propose(count):
        is_present = rng.logistic(size=(count, len(case.candidates))) < case.link_log_odds
        edges = np.zeros((count, series, series))
        for place, (child, parent, *_) in enumerate(case.candidates):
            edges[:, child, parent] += is_present[:, place]
        # Only a cycle allows a walk as long as there are series.
        return ~np.linalg.matrix_power(edges, series).any(axis=(1, 2)), is_present

    [is_present] = _rejecting(propose, count)
    links = np.full((count, series, priors.MOST_LINKS, LINK_PARTS), PADDING)
    coefficients, held = np.zeros(links.shape[:3], np.float32), np.zeros((count, series), int)
    for place, (child, *link) in enumerate(case.candidates):
        rows = np.flatnonzero(is_present[:, place])
        at = rows, child, held[rows, child]
        links[at], coefficients[at] = link, rng.normal(0, priors.LINK_VARIANCE**0.5, len(rows))
        held[rows, child] += 1
    return links, coefficients


def _values(case, arrays, rng):
    """A level is diffuse, so only changes bear on the posterior, and each series may start at 0."""
    series = np.arange(len(case.known))
    own = np.stack([_path(*own_process(case, arrays, one), rng) for one in series], axis=1)
    values, firsts = own, case.data.observed.argmax(axis=1)
    # Each pass settles one more generation of children.
    for _ in range(1 + len({parent for _, parent, *_ in case.candidates})):
        values = own + explained(case, arrays, values)
        values -= values[:, series, firsts, None]
    return values
