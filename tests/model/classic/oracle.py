"""The paper's model, written out plainly. It shares no code with the product."""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.special import logsumexp


def predictive(history, prior):
    """Degrees of freedom, location and scale of the Student-t in the paper's appendix A."""
    m, kappa, a, b = prior
    precision = kappa + len(history)
    mean = (kappa * m + sum(history)) / precision
    shape = a + len(history) / 2
    scale = b + (kappa * m**2 + sum(x**2 for x in history) - precision * mean**2) / 2
    return 2 * shape, mean, math.sqrt(scale * (1 + 1 / precision) / shape)


@cache
def log_student(x, history, prior):
    freedom, mean, scale = predictive(history, prior)
    constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    constant -= math.log(scale * math.sqrt(freedom * math.pi))
    return constant - (freedom + 1) / 2 * math.log1p(((x - mean) / scale) ** 2 / freedom)


def history_of(series, regimes, t, k, lag):
    steps = [s - lag for s in range(lag, t) if regimes[s] == k]
    return tuple(series[s] for s in steps if not math.isnan(series[s]))


def log_terms(values, regimes, t, k, lags, hypers):
    return sum(
        log_student(series[t - lag], history_of(series, regimes, t, k, lag), tuple(priors[lag]))
        for series, priors in zip(values, hypers, strict=True)
        for lag in lags
        if t >= lag and not math.isnan(series[t - lag])
    )


def log_reweighted_crp(values, regimes, t, hypers, alpha):
    """log CRP(k) G(k) for each regime that step t could join."""
    past, lags = list(regimes[:t]), range(1, len(hypers[0]))
    return [
        math.log((past.count(k) or alpha) / (t + alpha))
        + log_terms(values, regimes, t, k, lags, hypers)
        for k in range(max(past, default=-1) + 2)
    ]


def log_joint(values, regimes, hypers, alpha, exact):
    """One cluster's log Π CRP · G · F, with the b_t if `exact`. hypers is [series][lag][4]."""
    result = 0.0
    for t, k in enumerate(regimes):
        weights = log_reweighted_crp(values, regimes, t, hypers, alpha)
        result += weights[k] + log_terms(values, regimes, t, k, [0], hypers)
        if exact:
            result -= np.logaddexp.reduce(weights)
    return result


def simulate(rng, values, regimes, steps, hypers, alpha):
    """Step 5 of the generative process: extend some values and regimes by so many steps."""
    values, regimes = [list(series) for series in values], list(regimes)
    for t in range(len(regimes), len(regimes) + steps):
        weights = np.array(log_reweighted_crp(values, regimes, t, hypers, alpha))
        k = int(rng.choice(len(weights), p=np.exp(weights - np.logaddexp.reduce(weights))))
        for series, priors in zip(values, hypers, strict=True):
            freedom, mean, scale = predictive(history_of(series, regimes, t, k, 0), priors[0])
            series.append(mean + scale * rng.standard_t(freedom))
        regimes.append(k)
    return values, regimes


def partitions(count):
    """Every partition of so many items, labelled in order of first appearance."""
    found = [()]
    for _ in range(count):
        found = [(*p, k) for p in found for k in range(max(p, default=-1) + 2)]
    return found


def log_crp(labels, alpha):
    return sum(math.log((labels[:i].count(k) or alpha) / (i + alpha)) for i, k in enumerate(labels))


def normalised(log_weights):
    mass = logsumexp(list(log_weights.values()))
    return {state: math.exp(weight - mass) for state, weight in log_weights.items()}


def integrated_over_gaps(log_density, values, nodes=80):
    """log ∫ exp(log_density(values)) over the one missing value, if there is one."""
    values = np.array(values)
    gaps = np.isnan(values)
    if not gaps.any():
        return log_density(values)
    assert gaps.sum() == 1
    points, weights = np.polynomial.legendre.leggauss(nodes)
    angles = points * math.pi / 2
    terms = [log_density(np.where(gaps, math.tan(angle), values)) for angle in angles]
    return logsumexp(terms, b=weights * math.pi / 2 / np.cos(angles) ** 2)


def posterior(values, hypers, alpha, outer, sampler, allowed=lambda clusters: True):
    """The probability of each (partition of the series, regimes of series 0) under a sampler."""

    @cache
    def by_regimes(members):
        def one(regimes):
            def density(rows):
                return log_joint(rows, regimes, [hypers] * len(members), alpha, sampler != "FAST")

            rows = values[list(members)]
            return integrated_over_gaps(density, rows) if sampler == "SMC" else density(rows)

        return {regimes: one(regimes) for regimes in partitions(values.shape[1])}

    weights = {}
    for clusters in filter(allowed, partitions(len(values))):
        groups = [tuple(np.flatnonzero(np.equal(clusters, c))) for c in range(max(clusters) + 1)]
        others = sum(logsumexp(list(by_regimes(group).values())) for group in groups[1:])
        for regimes, weight in by_regimes(groups[0]).items():
            weights[clusters, regimes] = log_crp(clusters, outer) + others + weight
    return normalised(weights)


def marginal(distribution, key):
    result = defaultdict(float)
    for state, probability in distribution.items():
        result[key(state)] += probability
    return result


def distance(first, second):
    """Total variation between two distributions held in dicts."""
    states = dict.fromkeys(itertools.chain(first, second))
    return sum(abs(first.get(state, 0) - second.get(state, 0)) for state in states) / 2
