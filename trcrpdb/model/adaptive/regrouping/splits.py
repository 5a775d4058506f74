"""The split of a cluster in two, and the merge of two into one.

Two anchor blocks are picked without regard to the state, and more often if they are correlated. If
they share a cluster the proposal is to split it, and otherwise to merge theirs. In a split, each
other block is likelier to go with the anchor that it is more correlated with.

The first anchor's cluster keeps its regimes, and its factor's parameters if it has a factor both
before and after. One series by itself has none, so this move is also how two series that are alone
come to share one. Whatever else a proposal needs comes from the prior, but for two things:

- Each factor's path is drawn from a normal q that is near its conditional; see `factor_proposal`.
- The series that change regimes, and any new factor, are most often proposed to have no effects.

With the loadings integrated out, a group of series with the path f then has the importance weight
p(f) p(series | f) / q(f), and the move is accepted by the ratio of those and of the outer CRP.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import log_expit, softmax

from ...crp.constraints import by_series
from ...crp.kernels.draws import ACCEPTED, PROPOSED
from ..kernels.layout import AdaptiveArrays, AdaptiveData
from ..kernels.membership import draw_factor_parameters
from ..kernels.priors import ALONE_LOG_ODDS, INITIAL_LEVEL_VARIANCE, NO_EFFECTS
from ..states import compacted, copied
from ..target import AdaptiveTarget
from .factor_proposal import FactorProposal
from .renewal import FactorEvidence, draw_indicators, drop_factor, set_effects, with_first_regimes

# An iteration makes one attempt with this probability for each block, up to the highest rate.
_RATE_PER_BLOCK, _HIGHEST_RATE = 0.02, 0.5
# The largest log odds that the pilot's correlations give an anchor, or one side for a block.
_SUREST = 5.0
_PLAIN_PROBABILITY = 0.9  # that no effects are proposed


def split_or_merge(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    outer: float,
    counts: ndarray,
    rng: Generator,
) -> AdaptiveArrays:
    """New arrays, if a move was made. `counts` [2] has those PROPOSED and ACCEPTED."""
    if rng.random() > min(_RATE_PER_BLOCK * len(target.first_members), _HIGHEST_RATE):
        return arrays
    moved = attempt(target, data, arrays, outer, rng)
    counts[PROPOSED] += 1
    counts[ACCEPTED] += moved is not arrays
    return moved


def attempt(
    target: AdaptiveTarget, data: AdaptiveData, arrays: AdaptiveArrays, outer: float, rng: Generator
) -> AdaptiveArrays:
    """One proposal. Returns the same arrays if it is rejected."""
    seats, blocks = arrays.clusters[target.first_members], np.arange(len(target.first_members))
    first = int(rng.integers(len(seats)))
    to_first = target.correlations.z_scores(first, blocks) ** 2 / 2
    second = int(
        rng.choice(
            blocks, p=softmax(np.where(blocks == first, -np.inf, to_first.clip(max=_SUREST)))
        )
    )
    kept, is_split = int(seats[first]), seats[first] == seats[second]
    both = np.flatnonzero((seats == kept) | (seats == seats[second]))
    leaning = (target.correlations.z_scores(second, both) ** 2 / 2 - to_first[both]).clip(
        -_SUREST, _SUREST
    )
    leaning[both == first], leaning[both == second] = -np.inf, np.inf
    leaves = np.log(rng.random(len(both))) < log_expit(leaning) if is_split else seats[both] != kept
    log_allocation = log_expit(np.where(leaves, leaning, -leaning)).sum()

    move = _Move(target, data, outer, both[~leaves], both[leaves], arrays, rng)
    if not move.is_reversible(is_split=is_split):
        return arrays
    proposal = move.proposal(is_split=is_split)
    log_ratio = move.log_weight(proposal, draws=True) - move.log_weight(arrays, draws=False)
    log_ratio += -log_allocation if is_split else log_allocation
    return compacted(proposal) if math.log(rng.random()) < log_ratio else arrays


class _Move:
    """Between some blocks that stay, and some that leave them or join them."""

    def __init__(
        self,
        target: AdaptiveTarget,
        data: AdaptiveData,
        outer: float,
        staying: ndarray,
        leaving: ndarray,
        arrays: AdaptiveArrays,
        rng: Generator,
    ) -> None:
        self._target = target
        self._data = data
        self._outer = outer
        self._arrays = arrays
        self._rng = rng
        self._blocks = staying, leaving
        owners = by_series(target.blocks, np.arange(len(target.first_members)))
        self._staying, self._leaving = (
            np.flatnonzero(np.isin(owners, own)) for own in self._blocks
        )
        self._free = self._leaving[target.may_follow_regimes[self._leaving]]

    def is_reversible(self, *, is_split: bool) -> bool:
        """No split gives one series a factor to itself, so no merge may take one away."""
        arrays = self._arrays
        if is_split:
            return bool(arrays.has_factor[arrays.clusters[self._staying[0]]])
        sides = self._staying, self._leaving
        return not self._target.blocks.cannot_link[np.ix_(*self._blocks)].any() and all(
            arrays.has_factor[arrays.clusters[side[0]]] == (len(side) > 1) for side in sides
        )

    def proposal(self, *, is_split: bool) -> AdaptiveArrays:
        """All but the paths of the factors and the loadings."""
        vacant, rng, has_regimes = len(self._arrays.regimes), self._rng, self._target.regimes
        arrays = copied(self._arrays, slots=vacant + 1)
        kept = int(arrays.clusters[self._staying[0]])
        arrays.clusters[self._leaving] = slot = vacant if is_split else kept
        arrays.loadings[self._staying] = arrays.loadings[self._leaving] = 0.0
        if is_split:
            arrays = with_first_regimes(
                self._data, arrays, np.array([slot]), rng, has_regimes=has_regimes
            )
            if len(self._staying) == 1:
                drop_factor(arrays, kept)
        new = self._new_factors(arrays)
        for one in new.tolist():
            arrays.has_factor[one] = True
            draw_factor_parameters(arrays.common, one, rng)
        arrays.idiosyncratic.indicators[self._leaving] = NO_EFFECTS
        if has_regimes and rng.random() > _PLAIN_PROBABILITY:
            for processes, rows in ((arrays.idiosyncratic, self._free), (arrays.common, new)):
                set_effects(
                    processes, rows, draw_indicators(len(rows), rng), arrays.regimes[slot], rng
                )
        return arrays

    def log_weight(self, arrays: AdaptiveArrays, *, draws: bool) -> float:
        """The posterior over the proposal. If it `draws`, paths and loadings are written first."""
        seats, new = arrays.clusters[self._target.first_members], self._new_factors(arrays)
        result = -math.lgamma(self._outer + arrays.has_factor[seats].sum())
        for slot in sorted(
            {int(arrays.clusters[side[0]]) for side in (self._staying, self._leaving)}
        ):
            members = np.flatnonzero(arrays.clusters == slot)
            if arrays.has_factor[slot]:
                result += math.log(self._outer) + math.lgamma(np.count_nonzero(seats == slot))
                result += self._log_importance(arrays, slot, members, draws=draws)
            else:
                result += ALONE_LOG_ODDS + FactorEvidence.of(self._data, arrays, members, []).alone
        if arrays.idiosyncratic.indicators[self._free].any() or arrays.common.indicators[new].any():
            return result - math.log(1 - _PLAIN_PROBABILITY)
        log_none = self._target.log_no_effects * (len(self._free) + len(new))
        return (
            result
            + log_none
            - math.log(_PLAIN_PROBABILITY + (1 - _PLAIN_PROBABILITY) * math.exp(log_none))
        )

    def _new_factors(self, arrays: AdaptiveArrays) -> ndarray:
        """The slot, if any, whose factor is on this side of the move and not on the other."""
        slot, kept = arrays.clusters[self._leaving[0]], arrays.clusters[self._staying[0]]
        is_new = len(self._staying) == 1 if slot == kept else len(self._leaving) > 1
        return np.full(int(is_new), slot)

    def _log_importance(
        self, arrays: AdaptiveArrays, slot: int, members: ndarray, *, draws: bool
    ) -> float:
        evidence = FactorEvidence.of(self._data, arrays, members, [slot])
        if not np.abs(evidence.gradients).max() < 1e12:  # Wild effects have overflowed.
            return -math.inf
        proposal = FactorProposal(self._data, arrays, slot, members, evidence.gradients)
        if draws:
            arrays.factors[slot] = proposal.draw(self._rng)
            evidence = FactorEvidence.of(self._data, arrays, members, [slot])
            arrays.loadings[members] = evidence.draw_loadings(0, self._rng)
        # Both densities are of the path's changes, so the diffuse first level is taken out of p(f).
        log_prior = evidence.of_factor[0] + math.log(INITIAL_LEVEL_VARIANCE) / 2
        return float(
            log_prior + evidence.log_likelihoods[0] - proposal.log_density(arrays.factors[slot])
        )
