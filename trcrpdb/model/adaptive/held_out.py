"""Each value's predictive, from its past and from the other members at its own step.

It is a mixture of normals, with one for each regime that the step could be in. A regime has the
weight n_k G(window | k), from the other steps, and it sets the mean and the variance of the step's
disturbances. The step may not jump, since whether it did is what the caller wants to judge.

A sample's factor at step t was drawn with the value's help, so it is integrated out again. Let ε be
its innovation in the sample and V the variance of that, and let u ~ N(0, V) replace ε. Each other
member j, with loading λ_j and innovation v_j, then says that v_j ~ N(λ_j (u - ε), F_j). So

    P = Σ λ_j² / F_j        s = Σ λ_j v_j / F_j + P ε        W = 1 / (1 / V + P)

give u ~ N(W s, W), and multiply the regime's weight by √(W / V) exp(½ W s² - (s - ½ P ε) ε).

This is an approximation of our own. The parameters, and the factor's earlier steps, stay as the
sample has them, and the other members keep the sample's regime. A broad factor rests on too many
series for one to move it, and stays as it is. `links.anomalies` allows for links.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray
from scipy.special import softmax

from ..crp.kernels.gibbs import held_out_scores
from ..mixtures import StudentMixture
from .kernels.innovations import (
    BASE_INNOVATION,
    BASE_VARIANCE,
    INNOVATION,
    PREVIOUS_CYCLE,
    VARIANCE,
    cluster_innovations,
)
from .kernels.layout import (
    CYCLE,
    EFFECT_MEAN,
    EFFECT_RHO1,
    EFFECT_VARIANCE,
    JUMPING_KINDS,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from .kernels.priors import NO_EFFECTS
from .links.anomalies import doubt_about_parents, given_children


def held_out(
    data: AdaptiveData, arrays: AdaptiveArrays, judged: Sequence[int]
) -> Iterator[StudentMixture]:
    """A mixture of [steps, regimes] normals for each of some series, which share a cluster."""
    cluster = arrays.clusters[judged[0]]
    members, steps = np.flatnonzero(arrays.clusters == cluster), data.values.shape[1]
    filtered, table, prior = cluster_innovations(data, arrays, members)
    of_members, of_factor = filtered[:-1], filtered[-1]
    log_priors = np.zeros((steps, 1))
    if arrays.idiosyncratic.indicators[members].any() or arrays.common.indicators[cluster].any():
        regimes, concentration = arrays.regimes[cluster], arrays.concentrations[cluster]
        # The last column is a new regime, which has no effects to predict from.
        log_priors = held_out_scores(table, prior, regimes, concentration)[:, :-1]
        log_priors[:, 0] = np.maximum(log_priors[:, 0], -1e20)  # A lone step needs some regime.
    count = log_priors.shape[1]

    # The sums run over all members, and each one's own part is taken off below.
    loadings, variances = arrays.loadings[members, None].astype(float), of_members[:, :, VARIANCE]
    weights = np.divide(loadings, variances, out=np.zeros(variances.shape), where=variances > 0)
    precisions, scores = weights * loadings, weights * of_members[:, :, INNOVATION]
    total_precision, total_score = precisions.sum(axis=0), scores.sum(axis=0)
    epsilon, prior_variance = _by_regime(of_factor, arrays.common, cluster, count)
    for series in judged:
        member = int(np.searchsorted(members, series))
        innovations, variances = _by_regime(of_members[member], arrays.idiosyncratic, series, count)
        log_weights = log_priors
        if arrays.has_factor[cluster]:
            precision = np.maximum(total_precision - precisions[member], 0)[:, None]
            score = (total_score - scores[member])[:, None] + precision * epsilon
            variance = 1 / (1 / prior_variance + precision)
            log_ratio = np.log(variance / prior_variance)
            log_weights = log_priors + 0.5 * (log_ratio + score**2 * variance)
            log_weights -= (score - 0.5 * precision * epsilon) * epsilon
            innovations = innovations + loadings[member] * (epsilon - score * variance)
            variances = variances + loadings[member] ** 2 * variance
        variances = variances + 1e-12 + doubt_about_parents(data, arrays, series)[:, None]
        innovations, variances = given_children(data, arrays, series, innovations, variances)
        locations = data.values[series, :, None] - innovations
        scales = np.sqrt(variances)
        yield StudentMixture(softmax(log_weights, axis=1), locations, scales, None)


def _by_regime(
    filtered: ndarray, processes: ProcessParameters, row: int, regimes: int
) -> tuple[ndarray, ndarray]:
    """A process's [steps, regimes] innovations and their variances, were the step in each regime.

    The slope is the last kind, and is left out because its disturbance acts a step later.
    """
    follows = processes.indicators[row, :JUMPING_KINDS, None, None] != NO_EFFECTS
    effects = processes.effects[row, :JUMPING_KINDS, :regimes] * follows
    means = (
        effects[:, :, EFFECT_MEAN].sum(axis=0)
        + filtered[:, PREVIOUS_CYCLE, None] * effects[CYCLE, :, EFFECT_RHO1]
    )
    variances = filtered[:, BASE_VARIANCE, None] + effects[:, :, EFFECT_VARIANCE].sum(axis=0)
    return filtered[:, BASE_INNOVATION, None] - means, variances
