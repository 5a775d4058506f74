"""The links that the sampler may make, from a screen of the pilot regressions' residuals.

Those residuals have lost their seasons, trends and autocorrelation, so only a shared surprise makes
a candidate. A pair's evidence at a lag is -n log(1 - r²), for the correlation r of the n steps that
both have. Under independence that is χ² with one degree of freedom.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..kernels.layout import (
    FIRST,
    LINK_PARTS,
    PADDING,
    PLAIN,
    SMOOTHED,
    SQUARED,
    STOP,
    AdaptiveData,
)
from ..kernels.links import squares
from ..kernels.priors import LONGEST_LAG
from .lapses import has_just_broken, is_lost
from .ordering import ORDERS, ranks_of
from .selection import LEAST_ROBUST_Z, MOST_CHOSEN, forward_selection, least_evidence

# Parents are sought within pools of at most this many series in a row, so the cost is linear.
_POOL = 256
_STEPS_PER_LAG = 6  # One more lag is tried for every so many values.
_LONGEST_SQUARED_LAG = 3
_LEAST_COVERAGE = 0.5  # of a child's values by a parent's, and of the span that a parent would need
# A parent that starts after its child is drawn back to the child's start, and so are its ancestors.
# That takes hundreds of passes over all of them, so a pool with more values has no such links.
_MOST_TO_DRAW_BACK = 50_000
_MOST_TRIED = 32
_LARGE_CHANGE, _LARGEST_SPIKE = 4.0, 10.0  # in errors

# A link is raw if its child has followed more than this share of its parent's spikes. They are
# weighted by their squares, so one vast typo outweighs any number of real events.
_ECHOED_SHARE = 0.2

_Link = tuple[int, int, int, bool]


class Eligibility(NamedTuple):
    may_lead: ndarray  # [series] booleans
    may_follow: ndarray
    covariates: list[tuple[int, int]]  # each series that is regressed on another, and that other


class LinkCandidates(NamedTuple):
    by_order: ndarray  # [ORDERS, series, room, LINK_PARTS] the links for each order, with no cycle
    links: ndarray  # all of those together
    echoes: ndarray  # [series, steps] where a raw link would bring a large change


def candidates_of(
    data: AdaptiveData, residuals: ndarray, eligibility: Eligibility
) -> LinkCandidates:
    """`residuals` is [series, steps], with 0 where there is none."""
    found: list[dict[int, list[_Link]]] = [{} for _ in range(ORDERS)]
    eligible = np.flatnonzero(eligibility.may_lead & eligibility.may_follow.any())
    for pool in (
        np.array_split(eligible, math.ceil(len(eligible) / _POOL)) if len(eligible) > 1 else ()
    ):
        screen = _LinkScreen(data, residuals, pool, eligibility)
        for own, ranks in zip(found, screen.ranks(), strict=False):
            own |= screen.links_under(ranks)
    union = {
        child: list(dict.fromkeys(link for own in found for link in own.get(child, ())))
        for child in set().union(*found)
    }
    room, echoes = max(map(len, union.values()), default=0), np.zeros(residuals.shape, bool)
    tables = np.full((ORDERS + 1, len(residuals), room, LINK_PARTS), PADDING)
    for table, own in zip(tables, [*found, union], strict=True):
        for child, links in own.items():
            table[child, : len(links)] = np.reshape(links, (-1, LINK_PARTS))
    for child, links in union.items():
        for parent, lag in {(parent, lag) for parent, lag, _, is_raw in links if is_raw}:
            echoes[child] |= _lagged(_near_large_changes(data, parent), lag)
    return LinkCandidates(tables[:ORDERS], tables[ORDERS], echoes)


class _LinkScreen:
    """For one pool, within which its series are numbered."""

    def __init__(
        self, data: AdaptiveData, residuals: ndarray, pool: ndarray, eligibility: Eligibility
    ) -> None:
        self._data, self._pool = data, pool
        self._spike_changes = np.diff(data.spikes[pool], prepend=0)
        spikes = self._spike_changes.clip(-_LARGEST_SPIKE, _LARGEST_SPIKE) * data.observed[pool]
        self._residuals = np.where(spikes != 0, spikes, residuals[pool]).astype(np.float32)
        self._sources = {PLAIN: self._residuals, SQUARED: _squared_residuals(data, pool)}
        longest = min(LONGEST_LAG, int(data.observed[pool].sum(axis=1).max()) // _STEPS_PER_LAG)
        self._tries = [(PLAIN, lag) for lag in range(longest + 1)]
        self._tries += [(SQUARED, lag) for lag in range(min(longest, _LONGEST_SQUARED_LAG) + 1)]
        self._least = least_evidence(len(self._tries) * (len(pool) - 1))
        # [tries, children, parents], and 0 unless it passes.
        self._passed = np.array([self._evidence(*one) for one in self._tries])
        self._is_allowed = _covers(data, pool) & eligibility.may_follow[pool, None]
        self._passed *= self._is_allowed
        pairs = np.array(eligibility.covariates, np.int64).reshape(-1, 2).T
        self._covariates = tuple(pool.searchsorted(pairs[:, np.isin(pairs, pool).all(axis=0)]))
        self._keep_covariates_first(*pairs)
        self._is_raw: dict[tuple[int, int, int], bool] = {}
        self._drop_lapsed(residuals)

    def ranks(self) -> list[ndarray]:
        """For each order, or none if nothing has passed."""
        if not self._passed.any():
            return []
        return list(ranks_of(self._passed[0], self._passed.max(axis=0), self._residuals))

    def links_under(self, ranks: ndarray) -> dict[int, list[_Link]]:
        """By child, with the population's own numbers."""
        is_earlier = ranks[:, None] > ranks
        evidence, nearness = self._passed * is_earlier, self._nearness * is_earlier
        children = np.flatnonzero(evidence.any(axis=(0, 2))).tolist()
        return {
            int(self._pool[one]): self._links_into(one, evidence[:, one], nearness[one])
            for one in children
        }

    def _links_into(self, child: int, evidence: ndarray, nearness: ndarray) -> list[_Link]:
        """By forward selection. Each parent's best plain link brings a smoothed one."""
        tries, parents = np.unravel_index(_strongest(evidence.ravel()), evidence.shape)
        pairs = zip(tries.tolist(), parents.tolist(), strict=True)
        passed = [(*self._tries[one], parent) for one, parent in pairs]
        near = [(PLAIN, 0, parent) for parent in _strongest(nearness).tolist()]
        options = list(dict.fromkeys(passed + near))
        columns = [_lagged(self._sources[form][parent], lag) for form, lag, parent in options]
        rows = forward_selection(self._residuals[child], np.array(columns), len(passed))
        chosen = [options[row] for row in rows]
        firsts = {parent: lag for form, lag, parent in reversed(chosen) if form == PLAIN}
        # A square is taken about the mean, and needs a line to put its lowest point elsewhere.
        chosen += [(PLAIN, lag, parent) for form, lag, parent in chosen if form == SQUARED]
        chosen += [(SMOOTHED, lag, parent) for parent, lag in firsts.items()]
        return [self._link(child, *option) for option in dict.fromkeys(chosen)]

    def _link(self, child: int, form: int, lag: int, parent: int) -> _Link:
        is_raw = form != SQUARED and self._echoes(child, parent, lag)
        return int(self._pool[parent]), lag, form, is_raw

    def _drop_lapsed(self, residuals: ndarray) -> None:
        """Each pair is judged by its best try, and then has no link in either direction."""
        best, tries = self._passed.max(axis=0), self._passed.argmax(axis=0)
        for child, series in enumerate(self._pool.tolist()):
            for parent in _strongest(best[child])[:MOST_CHOSEN].tolist():
                form, lag = self._tries[tries[child, parent]]
                if is_lost(self._data, residuals, series, self._link(child, form, lag, parent)):
                    self._is_allowed[[child, parent], [parent, child]] = False
        self._passed *= self._is_allowed

    @cached_property
    def _nearness(self) -> ndarray:
        """[children, parents] the order in which to try a further link at lag 0, or 0 if none.

        A series can say nothing alone and much beside another, as a part does of the other parts
        once their total is known. Pairs that one or two passed links join come first.
        """
        strengths = np.sqrt(self._passed.max(axis=0))
        strengths = np.maximum(strengths, strengths.T)
        is_sound = [not has_just_broken(self._data, parent, 0) for parent in self._pool.tolist()]
        nearness = (1 + strengths**2 + strengths @ strengths) * self._is_allowed * is_sound
        nearness[self._covariates] = 0
        return nearness

    def _keep_covariates_first(self, regressed: ndarray, covariates: ndarray) -> None:
        """A covariate's paths are drawn before the others, so no ancestor of it may have one."""
        has_one, is_one = np.isin(self._pool, regressed), np.isin(self._pool, covariates)
        is_early = is_one | (~has_one & self._passed[1:, is_one].any(axis=(0, 1)))
        self._is_allowed &= ~is_early[:, None] | is_early
        self._passed *= self._is_allowed
        for evidence, (_, lag) in zip(self._passed, self._tries, strict=True):
            evidence[self._covariates] *= lag > 0  # The covariate is there already.

    def _evidence(self, form: int, lag: int) -> ndarray:
        own = self._residuals[:, lag:]
        other = self._sources[form][:, : self._residuals.shape[1] - lag]
        has_own, has_other = (own != 0).astype(np.float32), (other != 0).astype(np.float32)
        products = (own @ other.T) ** 2
        shares = products / ((own**2 @ has_other.T) * (has_own @ other.T**2) + 1e-12)
        evidence = -(has_own @ has_other.T) * np.log1p(-shares.clip(max=0.9999))
        np.fill_diagonal(evidence, 0)
        is_robust = products > LEAST_ROBUST_Z**2 * (own**2 @ other.T**2)
        return evidence * ((evidence > self._least) & is_robust)

    def _echoes(self, child: int, parent: int, lag: int) -> bool:
        """Whether the child has had large changes when its parent's spikes would arrive."""
        if (child, parent, lag) not in self._is_raw:
            weights = _lagged(self._spike_changes[parent], lag).astype(float) ** 2
            echoed = weights.any() and weights @ _near_large_changes(self._data, self._pool[child])
            self._is_raw[child, parent, lag] = bool(echoed > _ECHOED_SHARE * weights.sum())
        return self._is_raw[child, parent, lag]


def _strongest(evidence: ndarray) -> ndarray:
    """The places of the few largest, without any 0."""
    some = np.flatnonzero(evidence)
    return some[np.argsort(-evidence[some], kind="stable")[:_MOST_TRIED]]


def _near_large_changes(data: AdaptiveData, series: int) -> ndarray:
    """[steps] booleans: within a step of one."""
    seen, is_large = np.flatnonzero(data.observed[series]), np.zeros(data.values.shape[1])
    is_large[seen[1:]] = (
        np.abs(np.diff((data.values[series] - data.offsets[series])[seen])) > _LARGE_CHANGE
    )
    return np.convolve(is_large, np.ones(3))[1:-1] > 0


def _covers(data: AdaptiveData, pool: ndarray) -> ndarray:
    """[children, parents] whether few enough of a parent's values would have to be drawn."""
    observed = data.observed[pool].astype(np.float32)
    firsts, stops = data.spans[pool][:, [FIRST, STOP]].T
    counts = observed.sum(axis=1)
    needed = np.maximum(stops[:, None], stops) - np.minimum(firsts[:, None], firsts)
    shared = observed @ observed.T
    is_timely = (firsts <= firsts[:, None]) | (counts.sum() <= _MOST_TO_DRAW_BACK)
    is_dense = counts >= _LEAST_COVERAGE * needed
    return (shared >= _LEAST_COVERAGE * counts[:, None]) & is_dense & is_timely


def _squared_residuals(data: AdaptiveData, pool: ndarray) -> ndarray:
    """The errors of an AR(1) of each series' SQUARED form, with 0 where there is none."""
    x = data.values[pool] - data.offsets[pool] - data.spikes[pool]
    terms = np.array([squares(*pair) for pair in zip(x, data.moments[pool], strict=True)])
    has_pair = data.observed[pool, 1:] & data.observed[pool, :-1]
    counts = has_pair.sum(axis=1, keepdims=True).clip(1)
    now, before = (one * has_pair for one in (terms[:, 1:], terms[:, :-1]))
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
