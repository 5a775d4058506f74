"""Statistics of the parameters and the data together, in which a wrong move would show.

The prior has wild tails and every level is diffuse, so they are bounded and ignore a constant.
None depends on how clusters or regimes are numbered.
"""

import numpy as np
from scipy.special import softmax

from trcrpdb.model.adaptive.kernels import priors
from trcrpdb.model.adaptive.kernels.layout import KINDS, PADDING, YOUNG

from .cases import BROAD_PRIOR
from .equations import (
    coefficient_variances,
    explained,
    link_coefficients,
    mean_and_root,
    of_cluster,
    own_process,
    rows_of,
    whitened,
)


def summaries(case, draws):
    """Arrays by name. Their first axis is for the replicates, and their second is worth a sum."""
    data, arrays = case.data, draws.arrays
    regimes = of_cluster(arrays.regimes, arrays)
    values = np.where(case.cells, arrays.gaps, draws.values)
    residuals = values - explained(case, arrays, values)
    errors, scales = np.zeros((2, *values.shape))
    for series, known in enumerate(case.known):
        at = np.s_[:, series, np.flatnonzero(known)[1:]]
        errors[at], scales[at] = whitened(
            residuals[:, series], *own_process(case, arrays, series), known
        )
    means, deviations = draws.dynamics_prior.swapaxes(0, 1)[:, :, None]
    deviations = np.where((data.roles == YOUNG)[:, None], priors.YOUNG_DEVIATIONS, deviations)
    own = _of_processes(arrays.idiosyncratic, (means, deviations), regimes, errors, scales)

    factor_errors, common = _of_factors(
        arrays.common, priors.FACTOR_PRIOR, arrays.regimes, arrays.factors, arrays.has_factor
    )
    _, broad = _of_factors(
        arrays.broad,
        BROAD_PRIOR,
        np.zeros(arrays.broad_factors.shape, int),
        arrays.broad_factors,
        np.ones(arrays.broad_factors.shape[:2], bool),
    )
    echo = (np.tanh(errors) * np.tanh(of_cluster(factor_errors, arrays))).mean(axis=2)
    result = {
        "loadings": np.stack([*_powers(arrays.loadings), echo * np.tanh(arrays.loadings)], axis=2),
        "broad loadings": np.stack(_powers(arrays.broad_loadings - 1), axis=2),
        "gaps": np.stack(_powers(np.diff(values, prepend=0)[:, case.cells]), axis=2),
        **_of_regression(case, draws),
        **_of_clusters(draws, regimes),
    }
    for role, parts in (("series", own), ("factor", common), ("broad factor", broad)):
        result |= {f"{role} {name}": part for name, part in parts.items()}
    return result


def _powers(x):
    return np.tanh(x), np.tanh(x) ** 2


def _of_processes(processes, prior, regimes, errors, scales):
    """Each is [replicates, rows, ...]. The errors are standard normal if all is well."""
    indicators, jumps, squashed = processes.indicators, processes.jumps, np.tanh(errors / 1.5)
    follows, rates = indicators > 0, np.tanh(priors.JUMP_PSEUDO_STEPS * processes.jump_rates / 2)
    dynamics = np.stack(_powers((processes.dynamics - prior[0]) / prior[1] / 1.5), axis=2)

    at = regimes[:, :, None, [regimes.shape[2] // 2], None]
    mean, variance, rho1 = np.take_along_axis(processes.effects, at, axis=3)[:, :, :, 0].T
    _, kappa, _, ar_deviation = np.array(priors.EFFECT_PRIORS)[indicators].T
    variance, q = np.where(follows.T, variance, 1), np.exp(2.0 * processes.dynamics[..., :KINDS].T)
    pivots = [np.log(variance / q), mean * np.sqrt(kappa / variance)]
    pivots.append(rho1 / ar_deviation * np.sqrt(q / variance))
    effects = np.concatenate(_powers(np.array(pivots))).T * follows[..., None]
    fit = [squashed, squashed**2, squashed * np.roll(squashed, 1, axis=2), np.tanh(scales)]
    fit = np.stack(fit, axis=2).mean(axis=3)
    switches = (np.diff(regimes) != 0).mean(axis=2, keepdims=True)
    return {
        "dynamics": dynamics,
        "dynamics of followers": (dynamics[..., :KINDS] * follows[:, :, None]),
        "errors": squashed**2,
        "fit": fit,
        "fit of followers": fit * follows.any(axis=2, keepdims=True),
        "jumps": np.stack([(jumps > 0).sum(3), jumps.max(3), jumps[..., -1]], axis=2).clip(max=4),
        "jumps in all": (jumps > 0).sum(axis=(2, 3)),
        "rates": np.stack([rates, (rates - 0.3) * jumps.any(axis=3)], axis=2),
        "following": np.dstack([follows, follows.sum(2), follows.sum(2, keepdims=True) * switches]),
        "indicators": (indicators[..., None] == np.arange(1, len(priors.EFFECT_PRIORS))).sum(2),
        "effects": np.concatenate([effects, effects.sum(axis=2, keepdims=True)], axis=2),
    }


def _of_factors(processes, prior, regimes, paths, is_present):
    """The errors by slot, and sums over the factors."""
    errors, scales = np.zeros((2, *paths.shape))
    present = rows_of(processes, is_present)
    errors[is_present, 1:], scales[is_present, 1:] = whitened(
        paths[is_present], *mean_and_root(present, regimes[is_present]), slice(None)
    )
    parts = _of_processes(
        rows_of(present, None), prior, *(a[is_present][None] for a in (regimes, errors, scales))
    )
    for name, [part] in parts.items():
        parts[name] = np.zeros((len(paths), 1, *part.shape[1:]))
        np.add.at(parts[name][:, 0], np.nonzero(is_present)[0], part)
    return errors, parts


def _of_regression(case, draws):
    data, arrays = case.data, draws.arrays
    indices, is_term = arrays.variance_indices, data.terms != PADDING
    departures = (arrays.coefficients - data.prior_means)[:, is_term]
    pivots = departures / np.sqrt(coefficient_variances(data, indices)[:, is_term])
    grid_priors, groups = softmax(draws.grid_log_priors, axis=2), data.groups
    chances = np.take_along_axis(grid_priors[:, groups], indices[..., None], axis=3)[..., 0]
    links = link_coefficients(case, arrays)
    return {
        "coefficients": np.stack([*_powers(departures), *_powers(pivots)], axis=2),
        "variances": np.stack([indices, indices == 0, chances], axis=3)[:, groups != PADDING],
        "links": np.stack([links != 0, *_powers(2 * links)], axis=2),
        "grid priors": grid_priors[:, np.unique(groups[groups != PADDING])],
    }


def _of_clusters(draws, regimes):
    arrays = draws.arrays
    sizes = (arrays.clusters[:, None] == arrays.clusters[..., None]).sum(axis=2)
    seated, tables = of_cluster(arrays.has_factor, arrays), arrays.has_factor.sum(axis=1)
    follows = arrays.idiosyncratic.indicators.any(axis=2)
    outer, alphas = np.log(draws.outer), np.log(of_cluster(arrays.concentrations, arrays))
    counts, stays = regimes.max(axis=2), (np.diff(regimes) == 0).mean(axis=2)
    means, deviations = draws.dynamics_prior.swapaxes(0, 1)
    pivots = [(means - priors.DYNAMICS_MEANS) / deviations]
    pivots.append(3 * np.log(deviations / priors.DYNAMICS_DEVIATIONS))
    partition = [seated, sizes, sizes > 1, seated / sizes, seated * follows, (sizes > 1) * follows]
    return {
        "clusters": np.stack(partition, axis=2),
        "outer": np.stack([outer, outer**2, outer * tables, outer * seated.sum(1)], 1)[:, None],
        "regimes": np.stack([counts, counts == 0, stays, alphas, alphas * (counts - 1.5)], axis=2),
        "dynamics prior": np.dstack([power for pivot in pivots for power in _powers(pivot)]),
    }
