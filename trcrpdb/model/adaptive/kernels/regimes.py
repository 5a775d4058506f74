"""The moves on a cluster's regimes, given its emissions and with their effects integrated out.

A table has a row for each step. It holds the lag window, and then the emissions whose indicator is
not NO_EFFECTS. The regimes are a Dirichlet-process mixture on those rows:

    p(z_t = k | rest) ∝ n_k · G(window_t | regime k) · p(emissions_t | regime k)

where n_k counts the other steps in regime k, and is the concentration for a new regime. This is the
mixture of Saad and Mansinghka (2018) without its normaliser at each step, so it runs on the
collapsed kernels of `crp`.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import kernel, routine
from ...crp.kernels.blocks import members_of
from ...crp.kernels.draws import ACCEPTED, PROPOSED, draw_concentration, label_count
from ...crp.kernels.gibbs import split_or_merge_regimes
from ...crp.kernels.student import MEAN, PRECISION, SCALE, SHAPE, SLOPE_PRECISION
from ...crp.kernels.sweep import sweep_regimes
from .emissions import RegimeEmissions
from .layout import UNDRAWN, AdaptiveArrays, AdaptiveData
from .priors import NO_EFFECTS
from .regime_effects import conjugate_prior
from .reweighting import SLOPED_PARTS, window_table

# How many splits or merges are proposed. Regimes that affect no disturbance matter less.
_SPLITS, _SPLITS_IF_UNUSED = 2, 1
# A new cluster's steps are seated in turn, which is exact without windows, and then swept again.
_FIRST_SWEEPS = 3


@routine
def draw_regimes(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    cluster: int,
    members: ndarray,
    emissions: RegimeEmissions,
    first: int,
    split_counts: ndarray,
    rng: Generator,
) -> None:
    """Sweep the regimes from step `first` on by collapsed Gibbs (Neal, 2000).

    After a whole sweep, also propose splits and merges and draw the concentration. The regimes are
    renumbered, so the effects mean nothing until `regime_effects.draw_effects` has run.
    `split_counts` [2] counts the splits and merges that were PROPOSED and ACCEPTED.
    """
    regimes, steps, followers = arrays.regimes[cluster], data.values.shape[1], 0
    for indicator in emissions.indicators:
        followers += indicator != NO_EFFECTS
    table, prior = window_table(data, arrays.loadings, members, spare_columns=followers)
    j = data.window
    for column, indicator in enumerate(emissions.indicators):
        if indicator != NO_EFFECTS:
            kappa, a, b, rho1_precision = conjugate_prior(
                indicator, emissions.log_deviations[column]
            )
            prior[MEAN, j], prior[PRECISION, j], prior[SHAPE, j], prior[SCALE, j] = 0.0, kappa, a, b
            prior[SLOPE_PRECISION, j] = rho1_precision
            for t in range(steps):
                for part in range(SLOPED_PARTS):
                    table[t, part, j] = emissions.columns[column, part, t]
            j += 1
    order = np.empty(steps - first, np.int64)
    for t in range(first, steps):
        order[t - first] = t
    concentration = arrays.concentrations[cluster]
    sweep_regimes(table, prior, regimes, concentration, order, rng)
    if first == 0:
        for _ in range(_SPLITS if followers else _SPLITS_IF_UNUSED):
            split_counts[PROPOSED] += 1
            split_counts[ACCEPTED] += split_or_merge_regimes(
                table, prior, regimes, concentration, rng
            )
        arrays.concentrations[cluster] = draw_concentration(
            data.concentration_grid, label_count(regimes), steps, rng
        )


@kernel
def draw_first_regimes(
    data: AdaptiveData, arrays: AdaptiveArrays, clusters: ndarray, rng: Generator
) -> None:
    """Give some new clusters a concentration and regimes, from near their prior."""
    steps = np.empty(data.values.shape[1], np.int64)
    for cluster in clusters:
        for t in range(len(steps)):
            steps[t], arrays.regimes[cluster, t] = t, UNDRAWN
        members = members_of(arrays.clusters, cluster)
        table, prior = window_table(data, arrays.loadings, members, spare_columns=0)
        concentration = draw_concentration(data.concentration_grid, 0, 0, rng)
        arrays.concentrations[cluster] = concentration
        for _ in range(_FIRST_SWEEPS):
            sweep_regimes(table, prior, arrays.regimes[cluster], concentration, steps, rng)
