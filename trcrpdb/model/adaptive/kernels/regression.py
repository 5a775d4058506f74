"""Gibbs for a series' regression coefficients and its loadings, with its states integrated out.

Once `kalman.whiten` has been applied to the series and to its terms, what is left is

    y = X β + N(0, I)        β_j ~ N(m_j, v_j)

The prior mean m_j is 0, unless the series' peers share the effect. Below, β stands for β - m.
Each v_j is a point of the series' variance grid, and the first point is all but 0. That makes this
a spike-and-slab prior (George and McCulloch, 1993) with seven slabs. The cosine and the sine of a
harmonic share one v. The factors and the links are the last columns of X, with fixed priors.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.cholesky import cholesky
from ...crp.kernels.draws import draw, padded
from .kalman import INNOVATION_PRECISION, whiten_from
from .layout import FIRST, LINK_PARTS, PADDING, AdaptiveArrays, AdaptiveData
from .linear_algebra import BLOCK_ROWS, add_products
from .link_selection import draw_links, links_in_play
from .links import add_link, link_count
from .priors import (
    ABSENT_VARIANCE,
    BROAD_LOADING_MEAN,
    BROAD_LOADING_VARIANCE,
    GRID_POINTS,
    LINK_VARIANCE,
    LOADING_VARIANCE,
    MOST_LINKS,
)
from .process_update import UpdateSettings
from .state_space import STATE_SIZE, term_count


@leaf
def _draw_term(
    log_weights: ndarray,
    gram: ndarray,
    score: ndarray,
    beta: ndarray,
    j: int,
    grid: ndarray,
    log_prior: ndarray,
    rng: Generator,
    is_pair: bool,
) -> int:
    """Draw v and β for term j, or for the pair j and j + 1, given the rest. Return v's grid index.

    Let G = (a b; b c) be the pair's block of X'X, and s be X'(y - Xβ) for the pair with its own
    coefficients set to 0. For a single term, b, c and the second entry of s are 0. Then

        p(v | rest) ∝ p(v) exp(½ v s' (I + v G)^-1 s) / √det(I + v G)
        β | v, rest ~ N(A^-1 s, A^-1),  where A = G + I / v

    `score` is X'(y - Xβ), and is kept so. `grid`, `log_prior` and the working space `log_weights`
    are [GRID_POINTS].
    """
    other = j + 1 if is_pair else j
    a, b, c = gram[j, j], is_pair * gram[j, other], is_pair * gram[other, other]
    s1 = score[j] + a * beta[j] + b * beta[other]
    s2 = is_pair * (score[other] + b * beta[j] + c * beta[other])
    for index in range(GRID_POINTS):
        v = grid[index]
        determinant = max((1 + v * a) * (1 + v * c) - v * v * b * b, 1.0)
        form = (1 + v * c) * s1 * s1 - 2 * v * b * s1 * s2 + (1 + v * a) * s2 * s2
        log_evidence = 0.5 * (v * form / determinant - math.log(determinant))
        log_weights[index] = log_prior[index] + log_evidence
    index = draw(log_weights, len(log_weights), rng)

    # The first coefficient comes from its marginal, and the second from its conditional.
    a, c = a + 1 / grid[index], c + 1 / grid[index]
    precision = max(a - b * b / c, 1 / grid[index])
    beta1 = (s1 - b * s2 / c) / precision + rng.standard_normal() / math.sqrt(precision)
    beta2 = (s2 - b * beta1) / c + rng.standard_normal() / math.sqrt(c)
    for term in range(j, other + 1):
        value = beta1 if term == j else beta2
        for i in range(len(beta)):
            score[i] -= gram[term, i] * (value - beta[term])
        beta[term] = value
    return index


@routine
def _shared_columns(
    data: AdaptiveData, arrays: AdaptiveArrays, series: int, links: ndarray, steps: int
) -> ndarray:
    """[columns, steps] the factor, the broad factors and the links. An absent factor is 0."""
    first, rows = data.spans[series, FIRST], data.broad_rows[series]
    columns = np.zeros((1 + len(rows) + len(links), steps), np.float64)
    for j in range(1 + len(rows)):
        if j == 0 or rows[j - 1] != PADDING:
            factor = (
                arrays.broad_factors[rows[j - 1]] if j else arrays.factors[arrays.clusters[series]]
            )
            for t in range(steps):
                columns[j, t] = factor[first + t]
    for k in range(len(links)):
        add_link(columns[1 + len(rows) + k], data, series, links[k], first, 1.0)
    return columns


@routine
def _whitened_gram(
    matrix: ndarray,
    terms: ndarray,
    first: int,
    shared: ndarray,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    innovations: ndarray,
) -> ndarray:
    """That of the terms, the `shared` columns and the residuals, as the corner of a wider matrix.

    X is made a block of rows at a time, so that it never leaves the processor's cache.
    """
    count, steps = term_count(terms), len(innovations)
    size = count + len(shared)
    width = padded(size + 1)
    gram, states = np.zeros((width, width), np.float64), np.zeros((STATE_SIZE, width), np.float64)
    block = np.zeros((BLOCK_ROWS, width), np.float64)
    for start in range(0, steps, BLOCK_ROWS):
        stop = min(start + BLOCK_ROWS, steps)
        for j in range(size):
            column = matrix[terms[j], first + start :] if j < count else shared[j - count, start:]
            for t in range(np.uint64(stop - start)):
                block[t, np.uint64(j)] = column[t]
        whiten_from(states, block, system, inputs[start:stop], gains[start:stop])
        for t in range(start, stop):
            block[t - start, size] = innovations[t] * math.sqrt(gains[t, INNOVATION_PRECISION])
        add_products(gram, block[: stop - start], size + 1)
    for i in range(size + 1):
        for j in range(i):
            gram[j, i] = gram[i, j]
    return gram


@leaf
def _draw_jointly(
    beta: ndarray, gram: ndarray, score: ndarray, precisions: ndarray, rng: Generator
) -> None:
    """With Λ = diag(precisions) and A = X'X + Λ, add to β a step ~ N(A^-1 (score - Λβ), A^-1)."""
    size = len(beta)
    for j in range(size):
        gram[j, j] += precisions[j]
        score[j] -= precisions[j] * beta[j]
    # With A = L L' and a standard normal z, the step is L'^-1 (L^-1 score + z).
    cholesky(gram, size)
    step = score
    for j in range(size):
        for i in range(j):
            step[j] -= gram[j, i] * step[i]
        step[j] /= gram[j, j]
    for j in range(size - 1, -1, -1):
        step[j] += rng.standard_normal()
        for i in range(j + 1, size):
            step[j] -= gram[i, j] * step[i]
        step[j] /= gram[j, j]
        beta[j] += step[j]


@routine
def draw_coefficients(
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    settings: UpdateSettings,
    series: int,
    system: ndarray,
    inputs: ndarray,
    gains: ndarray,
    innovations: ndarray,
    rng: Generator,
) -> None:
    """Draw each term's prior variance in turn, then the links, and then all of β jointly.

    `innovations` are those of the series' residuals under the present β. They, `inputs` and `gains`
    cover its span.
    """
    groups, own_links, steps = data.groups[series], arrays.links[series], len(innovations)
    links, is_offered = links_in_play(
        arrays.links, series, settings.candidates[series], settings.link_probability, rng
    )
    count, held = term_count(data.terms[series]), link_count(own_links)
    loading, broad, linked = count, count + 1, count + 1 + data.broad_rows.shape[1]
    size, shared = linked + len(links), _shared_columns(data, arrays, series, links, steps)
    terms, first = data.terms[series], data.spans[series, FIRST]
    gram = _whitened_gram(
        data.design_matrix, terms, first, shared, system, inputs, gains, innovations
    )
    score, beta, precisions = gram[size], np.empty(size, np.float64), np.empty(size, np.float64)
    is_present = np.empty(len(links), np.bool_)
    for j in range(count):
        beta[j] = arrays.coefficients[series, j] - data.prior_means[series, j]
    beta[loading], precisions[loading] = arrays.loadings[series], 1 / LOADING_VARIANCE
    for j in range(broad, linked):
        beta[j] = arrays.broad_loadings[series, j - broad] - BROAD_LOADING_MEAN
        precisions[j] = 1 / BROAD_LOADING_VARIANCE
    for k in range(len(links)):
        beta[linked + k] = arrays.link_coefficients[series, k] if k < held else 0.0
        precisions[linked + k], is_present[k] = 1 / LINK_VARIANCE, k < held

    grids, indices = data.variance_grids[series], arrays.variance_indices[series]
    limits = data.variance_limits[series]
    grid, log_weights = np.empty(GRID_POINTS, np.float64), np.empty(GRID_POINTS, np.float64)
    for j in range(count):
        if groups[j] == PADDING:
            indices[j] = indices[j - 1]
        else:
            has_sine = j + 1 < count and groups[j + 1] == PADDING
            for index in range(GRID_POINTS):
                grid[index] = min(grids[index], limits[j])
            log_prior = settings.grid_log_priors[groups[j]]
            indices[j] = _draw_term(
                log_weights, gram, score, beta, j, grid, log_prior, rng, is_pair=has_sine
            )
        precisions[j] = 1 / min(grids[indices[j]], limits[j])
    if len(links):
        draw_links(is_present, is_offered, gram, score, beta, precisions, rng)
    for k in range(len(links)):
        if not is_present[k]:
            precisions[linked + k] = 1 / ABSENT_VARIANCE**2
    _draw_jointly(beta, gram, score, precisions, rng)

    for j in range(count):
        arrays.coefficients[series, j] = data.prior_means[series, j] + beta[j]
    arrays.loadings[series] = beta[loading] * arrays.has_factor[arrays.clusters[series]]
    for j in range(broad, linked):
        is_member = data.broad_rows[series, j - broad] != PADDING
        arrays.broad_loadings[series, j - broad] = (BROAD_LOADING_MEAN + beta[j]) * is_member
    _keep_links(own_links, arrays.link_coefficients[series], links, is_present, beta[linked:])


@leaf
def _keep_links(
    kept: ndarray, coefficients: ndarray, links: ndarray, is_present: ndarray, beta: ndarray
) -> None:
    """Write the links that are present, and then padding."""
    k = 0
    for place in range(MOST_LINKS):
        while k < len(links) and not is_present[k]:
            k += 1
        coefficients[place] = beta[k] if k < len(links) else 0.0
        for part in range(LINK_PARTS):
            kept[place, part] = links[k, part] if k < len(links) else PADDING
        k += 1
