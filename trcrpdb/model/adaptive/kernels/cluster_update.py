"""The order of the moves inside a cluster.

1. For each member: its dynamics, its jumps and their rates, and its links, coefficients and
   loadings, all with its states integrated out. Then its disturbances, if a later part needs them.
2. For the factor, if there is one: the same without coefficients, and then its path.
3. The regimes, and then the mixture indicators and the regimes' effects.

A disturbance may start or stop following the regimes only in some iterations, which are picked
without regard to the state. In the others part 3 changes no such thing, so it can be left out
where nothing follows the regimes, and the scan still leaves the posterior invariant.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import kernel, routine
from ...crp.kernels.blocks import members_of
from ...crp.kernels.draws import label_count
from .disturbances import ClusterDisturbances, draw_disturbances, empty_disturbances
from .emissions import RegimeEmissions, draw_emissions, empty_emissions
from .factor import draw_factor
from .kalman import filter_means
from .layout import (
    COMMON,
    FIRST,
    KINDS,
    STOP,
    AdaptiveArrays,
    AdaptiveData,
)
from .priors import NO_JUMP
from .process_update import ProcessData, UpdateSettings, update_factor_process, update_process
from .regime_effects import draw_effects
from .regimes import draw_regimes
from .regression import draw_coefficients
from .state_space import (
    follows_regimes,
    residuals_of,
    series_model,
)

# Each move on the factor suits one frequency, and all share one draw of the disturbances.
_FACTOR_MOVES = 3


@routine
def _update_series(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    series: int,
    disturbances: ClusterDisturbances,
    place: int,
    rng: Generator,
) -> float:
    """Part 1 for one member. It draws disturbances only if they have a row at `place`."""
    first, stop = data.spans[series, FIRST], data.spans[series, STOP]
    known, observed = data.known[series, first:stop], data.observed[series, first:stop]
    _, inputs = series_model(data, arrays, series, first, stop)
    y, processes = residuals_of(data, arrays, series, first, stop), arrays.idiosyncratic
    log_likelihood, system, gains = update_process(
        processes,
        series,
        settings.dynamics_priors[data.roles[series]],
        ProcessData(first, y, known, observed, inputs),
        settings.dynamics_moves,
        NO_JUMP if settings.held_jumps[series] else settings.smallest_jump,
        is_factor=False,
        never_falls=data.never_falls[series],
        rng=rng,
    )
    if settings.coefficients:
        innovations = y  # They overwrite it.
        filter_means(innovations, system, inputs, gains, y)
        draw_coefficients(data, arrays, settings, series, system, inputs, gains, innovations, rng)
    if place < len(disturbances.paths):
        disturbances.spans[place, FIRST], disturbances.spans[place, STOP] = first, stop
        disturbances.exposures[place] = -arrays.loadings[series]
        y, dynamics = residuals_of(data, arrays, series, first, stop), processes.dynamics[series]
        draw_disturbances(disturbances, place, dynamics, system, inputs, gains, y, rng)
    return log_likelihood


@routine
def _update_cluster(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    members: ndarray,
    split_counts: ndarray,
    rng: Generator,
) -> tuple[float, RegimeEmissions]:
    """Make every move but those on the indicators and effects.

    Returns the log likelihood, and the emissions, which have no columns unless regimes were drawn.
    """
    cluster, steps, size = arrays.clusters[members[0]], data.values.shape[1], len(members)
    regimes, has_factor = arrays.regimes[cluster], arrays.has_factor[cluster]
    uses_regimes = follows_regimes(arrays.common, cluster)
    for series in members:
        uses_regimes = uses_regimes or follows_regimes(arrays.idiosyncratic, series)
    may_switch = rng.random() < settings.switch_probability
    draws_regimes = settings.regimes and (uses_regimes or may_switch)
    rows = size + has_factor if draws_regimes or has_factor else 0
    disturbances = empty_disturbances(rows, steps)
    log_likelihood = 0.0
    for place, series in enumerate(members):
        log_likelihood += _update_series(data, arrays, settings, series, disturbances, place, rng)
    if has_factor:
        factor, prior = arrays.factors[cluster], settings.dynamics_priors[COMMON]
        log_likelihood += update_factor_process(
            factor,
            arrays.common,
            cluster,
            regimes,
            prior,
            settings,
            disturbances,
            is_broad=False,
            rng=rng,
        )
        for _ in range(_FACTOR_MOVES):
            draw_factor(factor, disturbances, settings.first_step, rng)
    emissions = empty_emissions(KINDS * rows if draws_regimes else 0, steps, may_switch)
    if draws_regimes:
        for place, series in enumerate(members):
            processes, floors = arrays.idiosyncratic, data.noise_floors[series]
            draw_emissions(emissions, disturbances, place, processes, series, regimes, floors, rng)
        if has_factor:
            processes, floors = arrays.common, np.zeros(steps, np.float32)
            draw_emissions(emissions, disturbances, size, processes, cluster, regimes, floors, rng)
        first = settings.first_step
        draw_regimes(data, arrays, cluster, members, emissions, first, split_counts, rng)
    return log_likelihood, emissions


@kernel
def update_clusters(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    clusters: ndarray,
    emissions: RegimeEmissions,
    split_counts: ndarray,
    rng: Generator,
) -> tuple[float, int, RegimeEmissions]:
    """Update some clusters in place. Return their log likelihood, and how many were finished.

    A kernel cannot enlarge `arrays`. So this stops early at a cluster whose regimes have outgrown
    the room for effects, and the third result is that cluster's emissions. The caller makes room,
    and calls again with them from that cluster on. A first call passes NO_EMISSIONS.
    """
    log_likelihood, capacity = 0.0, arrays.idiosyncratic.effects.shape[2]
    for done in range(len(clusters)):
        cluster = clusters[done]
        members = members_of(arrays.clusters, cluster)
        if done > 0 or len(emissions.indicators) == 0:
            part, emissions = _update_cluster(data, arrays, settings, members, split_counts, rng)
            log_likelihood += part
        if len(emissions.indicators) > 0:
            if label_count(arrays.regimes[cluster]) > capacity:
                return log_likelihood, done, emissions
            priors = settings.dynamics_priors
            draw_effects(arrays, cluster, members, data, emissions, priors, rng)
    return log_likelihood, len(clusters), emissions
