"""The links that the sampler may make, from a screen of the pilot regressions' residuals.

Those residuals have lost their seasons, trends and autocorrelation, so only a shared surprise makes
a candidate. A pair's evidence at a lag is -n log(1 - r²), for the correlation r of the n steps that
both have. Under independence that is χ² with one degree of freedom.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..kernels.layout import (
    FIRST,
    LINK_PARTS,
    PADDING,
    PARENT,
    PLAIN,
    SMOOTHED,
    SPIKES,
    SQUARED,
    STOP,
    VALUE_DEVIATION,
    VALUE_MEAN,
    AdaptiveData,
)
from ..kernels.priors import FARTHEST_SQUARED, LONGEST_LAG, MOST_LINKS
from .graph import LinkGraph, packed

# Parents are sought within pools of at most this many series in a row, so the cost is linear.
_POOL = 256
_STEPS_PER_LAG, _LONGEST_SQUARED_LAG = 6, 3
# With m tries, the evidence must pass 2 log m by this much. About one unrelated series in 500 does.
_MARGIN = 9.0
# A further parent must add this much evidence to those before it.
_LEAST_GAIN = 6.0
# Series that are volatile at the same times have chance correlations, which this z score allows for.
_LEAST_ROBUST_Z = 2.5
_LEAST_COVERAGE = 0.5  # of a child's values by a parent's, and of the span that a parent would need
_MOST_TRIED, _MOST_PARENTS, _NEIGHBOURS = 24, 6, 8


class Eligibility(NamedTuple):
    may_lead: ndarray  # [series] booleans
    may_follow: ndarray
    covariates: list[tuple[int, int]]  # each series that is regressed on another, and that other


class Candidates(NamedTuple):
    links: ndarray
    ranks: ndarray  # [series] a parent's is always below its child's

    def beside(self, present: LinkGraph) -> ndarray:
        """Those that can form no cycle with the links of a sample, which other data may have made."""
        ranks = present.ranks(self.ranks)
        if np.array_equal(ranks, self.ranks):
            return self.links
        parents = self.links[:, :, PARENT]
        return packed(self.links, (parents != PADDING) & (ranks[parents] < ranks[:, None]))[0]


def candidates_of(data: AdaptiveData, residuals: ndarray, eligibility: Eligibility) -> Candidates:
    """`residuals` is [series, steps], with 0 where there is none."""
    links, ranks = (
        np.full((len(residuals), MOST_LINKS, LINK_PARTS), PADDING),
        np.zeros(len(residuals), int),
    )
    eligible = np.flatnonzero(eligibility.may_lead)
    if len(eligible) < 2 or not eligibility.may_follow.any():
        return Candidates(links, ranks)
    for pool in np.array_split(eligible, math.ceil(len(eligible) / _POOL)):
        screen = _Screen(data, residuals, pool, eligibility)
        ranks[pool] = screen.ranks
        for child in np.flatnonzero((screen.evidence > 0).any(axis=(0, 2))).tolist():
            own = screen.links_into(child)[:MOST_LINKS]
            links[pool[child], : len(own)] = np.reshape(own, (-1, LINK_PARTS))
    return Candidates(links, ranks)


class _Screen:
    """For one pool, within which its series are numbered."""

    def __init__(
        self, data: AdaptiveData, residuals: ndarray, pool: ndarray, eligibility: Eligibility
    ) -> None:
        self._pool, self._spikes = pool, data.spikes[pool]
        self._residuals = residuals[pool].astype(np.float32)
        self._sources = {PLAIN: self._residuals, SQUARED: _squared_residuals(data, pool)}
        longest = min(LONGEST_LAG, int(data.observed[pool].sum(axis=1).max()) // _STEPS_PER_LAG)
        self._tries = [(PLAIN, lag) for lag in range(longest + 1)]
        self._tries += [(SQUARED, lag) for lag in range(min(longest, _LONGEST_SQUARED_LAG) + 1)]
        self._least = 2 * math.log(len(self._tries) * (len(pool) - 1)) + _MARGIN
        # [tries, children, parents], and 0 unless it passes.
        self.evidence = np.array([self._evidence(*one) for one in self._tries])
        self.evidence *= _covers(data, pool) & eligibility.may_follow[pool, None]
        places = {series: place for place, series in enumerate(pool.tolist())}
        self._has_covariates, self._is_covariate = np.zeros((2, len(pool)), bool)
        for series, other in eligibility.covariates:
            self._has_covariates[[places[series]] if series in places else []] = True
            self._is_covariate[[places[other]] if other in places else []] = True
            if series in places and other in places:
                self.evidence[
                    [lag == 0 for _, lag in self._tries], places[series], places[other]
                ] = 0
        self.ranks = self._ranks()
        self.evidence *= self.ranks[:, None] > self.ranks

    def links_into(self, child: int) -> list[tuple[int, int, int]]:
        """By forward selection. Each parent then brings its other forms."""
        evidence = self.evidence[:, child]
        best = np.argsort(-evidence, axis=None, kind="stable")[:_MOST_TRIED]
        tries, parents = np.unravel_index(best[evidence.ravel()[best] > 0], evidence.shape)
        options = [(*self._tries[one], parent) for one, parent in zip(tries, parents, strict=True)]
        own = self._residuals[child]
        columns = [_lagged(self._sources[form][parent], lag) for form, lag, parent in options]
        chosen = [options[i] for i in _forward_selection(own, np.array(columns) * (own != 0))]
        links = [(parent, lag, form) for form, lag, parent in chosen]
        for parent in dict.fromkeys(parent for form, _, parent in chosen if form == PLAIN):
            lag = next(lag for form, lag, other in chosen if (form, other) == (PLAIN, parent))
            links.append((parent, lag, SMOOTHED))
            if self._echoes(child, parent, lag):
                links.append((parent, lag, SPIKES))
        return [(int(self._pool[parent]), lag, form) for parent, lag, form in links]

    def _evidence(self, form: int, lag: int) -> ndarray:
        own, other = (
            self._residuals[:, lag:],
            self._sources[form][:, : self._residuals.shape[1] - lag],
        )
        has_own, has_other = (own != 0).astype(np.float32), (other != 0).astype(np.float32)
        squares = (own @ other.T) ** 2
        shares = squares / ((own**2 @ has_other.T) * (has_own @ other.T**2) + 1e-12)
        evidence = -(has_own @ has_other.T) * np.log1p(-shares.clip(max=0.9999))
        np.fill_diagonal(evidence, 0)
        is_robust = squares > _LEAST_ROBUST_Z**2 * (own**2 @ other.T**2)
        return evidence * ((evidence > self._least) & is_robust)

    def _echoes(self, child: int, parent: int, lag: int) -> bool:
        """Whether a child has had an outlier or a break just when one of its parent's would arrive."""
        own, other = (np.diff(self._spikes[one], prepend=0) != 0 for one in (child, parent))
        arrives = _lagged(other, lag)
        return bool((arrives & (own | (np.abs(self._residuals[child]) > 2.5))).any())

    def _ranks(self) -> ndarray:
        """Leaders come before their followers, and otherwise causes before their mixtures.

        A covariate comes before any series that has one, since its paths are drawn first.
        """
        same_step, size = self.evidence[0], len(self._pool)
        if not self.evidence.any():
            return np.arange(size)
        best = self.evidence.max(axis=0)
        leads = np.where(best > np.maximum(best.T, same_step), best, 0).astype(float)
        units = self._residuals / (np.linalg.norm(self._residuals, axis=1, keepdims=True) + 1e-12)
        correlations = np.abs(units @ units.T)
        keys = (
            -same_step.sum(axis=0),
            _mixing(correlations, np.maximum(same_step, same_step.T) > 0),
        )
        preferred, ranks = np.lexsort(keys), np.full(size, -1)
        waiting = leads.sum(axis=1)
        for rank in range(size):
            is_open = (ranks < 0) & ~(self._has_covariates & self._is_covariate[ranks < 0].any())
            series = preferred[np.where(is_open, waiting.round(), np.inf)[preferred].argmin()]
            ranks[series] = rank
            waiting -= leads[:, series]
        return ranks


def _mixing(correlations: ndarray, is_clear: ndarray) -> ndarray:
    """How far each series' neighbours are from being related through it.

    If c is a cause of a and b, or lies between them, then |r_ab| is about |r_ac r_bc| or more. If it
    is a mixture of them, r_ab is near 0. A model that put it first would relate them falsely.
    """
    own = correlations * is_clear
    nearest = np.argsort(-own, axis=1, kind="stable")[:, :_NEIGHBOURS]
    own = np.take_along_axis(own, nearest, axis=1)
    implied, actual = (
        own[:, :, None] * own[:, None],
        correlations[nearest[:, :, None], nearest[:, None]],
    )
    return (implied / 2 - actual).clip(0).sum(axis=(1, 2))


def _forward_selection(values: ndarray, columns: ndarray) -> list[int]:
    """The rows of `columns` that explain the values, each given those before it."""
    both = np.vstack([columns, values]).astype(float)
    gram, count, chosen = both @ both.T, np.count_nonzero(values), list[int]()
    for _ in range(min(_MOST_PARENTS, len(columns))):
        shares = gram[-1, :-1] ** 2 / (gram.diagonal()[:-1].clip(1e-3) * max(gram[-1, -1], 1e-9))
        best = int(shares.argmax())
        if count * shares[best] < _LEAST_GAIN or best in chosen:
            break
        chosen.append(best)
        gram = gram - np.outer(gram[best], gram[best]) / gram[best, best]
    return chosen


def _covers(data: AdaptiveData, pool: ndarray) -> ndarray:
    """[children, parents] whether few enough of a parent's values would have to be drawn."""
    observed, (firsts, stops) = (
        data.observed[pool].astype(np.float32),
        data.spans[pool][:, [FIRST, STOP]].T,
    )
    counts = observed.sum(axis=1)
    needed = np.maximum(stops[:, None], stops) - np.minimum(firsts[:, None], firsts)
    shared = observed @ observed.T
    return (shared >= _LEAST_COVERAGE * counts[:, None]) & (counts >= _LEAST_COVERAGE * needed)


def _squared_residuals(data: AdaptiveData, pool: ndarray) -> ndarray:
    """The errors of an AR(1) of each series' SQUARED form, with 0 where there is none."""
    x = data.values[pool] - data.offsets[pool] - data.spikes[pool]
    z = (x - data.moments[pool][:, [VALUE_MEAN]]) / data.moments[pool][:, [VALUE_DEVIATION]]
    has_pair = data.observed[pool, 1:] & data.observed[pool, :-1]
    squares, counts = (
        np.minimum(z**2, FARTHEST_SQUARED**2),
        has_pair.sum(axis=1, keepdims=True).clip(1),
    )
    now, before = (one * has_pair for one in (squares[:, 1:], squares[:, :-1]))
    now, before = (
        (one - one.sum(axis=1, keepdims=True) / counts) * has_pair for one in (now, before)
    )
    errors = (
        now - before * ((now * before).sum(axis=1) / ((before**2).sum(axis=1) + 1e-12))[:, None]
    )
    errors /= np.sqrt((errors**2).sum(axis=1, keepdims=True) / counts) + 1e-12
    return np.pad(errors.clip(-3, 3), ((0, 0), (1, 0))).astype(np.float32)


def _lagged(values: ndarray, lag: int) -> ndarray:
    return np.concatenate([np.zeros(lag, values.dtype), values[: len(values) - lag]])
