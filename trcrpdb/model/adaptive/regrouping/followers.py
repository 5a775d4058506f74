"""The move of a block that follows its cluster's regimes.

Its options are the clusters that have a factor and other blocks, and for one series to be alone.
They have the prior weights w of `kernels.membership`. Let L_o be the block's likelihood in option o
with no effects, p the prior probability of having none, and n the number of options.

A block that follows the regimes proposes to give its effects up, and picks an option in proportion
to w_o L_o. One that does not, far less often, picks any option and proposes effects from their
prior. With ε the ratio of those two rates, and L its likelihood with the effects, giving them up
has the acceptance ratio

    R = ε p Σ_o w_o L_o / ((1 - p) n w L)

and taking them on has 1 / R.

A block that gains much from its effects would never give them up. But if nothing else in its
cluster follows the regimes, it can take them along to any option in which nothing does, and leave
that option's in exchange. Both have the same prior, so that is a Gibbs step with the weights w L.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...crp.kernels.draws import ACCEPTED, PROPOSED
from ..kernels.layout import AdaptiveArrays, AdaptiveData
from ..kernels.priors import ALONE_LOG_ODDS, NO_EFFECTS
from ..states import compacted, copied
from ..target import AdaptiveTarget
from .renewal import FactorEvidence, draw_indicators, set_effects, with_first_regimes

# This share of the blocks is picked, or about this many if that is fewer.
_SHARE, _MOST_MOVERS = 0.2, 12
_REVERSE_RATE = 0.05  # ε


def move_followers(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    outer: float,
    counts: ndarray,
    rng: Generator,
) -> AdaptiveArrays:
    """New arrays, if any block moved. `counts` [2] has the moves PROPOSED and ACCEPTED."""
    blocks = len(target.first_members)
    for block in np.flatnonzero(rng.random(blocks) < min(_SHARE, _MOST_MOVERS / blocks)).tolist():
        arrays = move_with_regimes(target, data, arrays, block, outer, rng)
        moved = move_block(target, data, arrays, block, outer, rng)
        if moved is not None:
            counts[PROPOSED] += 1
            counts[ACCEPTED] += moved is not arrays
            arrays = moved
    return arrays


def move_with_regimes(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    block: int,
    outer: float,
    rng: Generator,
) -> AdaptiveArrays:
    """New arrays, if the block is its cluster's only follower and has moved."""
    members = target.members_in(block)
    follows, old = arrays.idiosyncratic.indicators.sum(axis=1) > 0, arrays.clusters[members[0]]
    if not follows[members].any():
        return arrays
    follows[members], is_taken = False, arrays.common.indicators.sum(axis=1) > 0
    is_taken[arrays.clusters[follows]] = True
    if is_taken[old]:
        return arrays
    options = _Options(target, arrays, block, outer)
    if options.current is None:
        return arrays
    evidence = FactorEvidence.of(data, arrays, members, options.slots)
    log_weights = options.log_weights(evidence)
    log_weights[np.flatnonzero(is_taken[options.slots])] = -np.inf
    chosen = int((log_weights + rng.gumbel(size=len(log_weights))).argmax())
    if chosen == options.current:
        return arrays
    moved = options.taken(data, arrays, chosen, rng)
    pair = [old, moved.clusters[members[0]]]
    moved.regimes[pair] = moved.regimes[pair[::-1]]
    moved.concentrations[pair] = moved.concentrations[pair[::-1]]
    if chosen < len(options.slots):
        moved.loadings[members] = evidence.draw_loadings(chosen, rng)
    return compacted(moved)


def move_block(
    target: AdaptiveTarget,
    data: AdaptiveData,
    arrays: AdaptiveArrays,
    block: int,
    outer: float,
    rng: Generator,
) -> AdaptiveArrays | None:
    """Propose that a block gives its effects up, or takes some on.

    Returns None if nothing was proposed, and the same arrays if the proposal was rejected.
    """
    members = target.members_in(block)
    follows = arrays.idiosyncratic.indicators[members].any()
    free = members[target.may_follow_regimes[members]]
    if not (len(free) and (follows or rng.random() < _REVERSE_RATE)):
        return None
    options = _Options(target, arrays, block, outer)
    if options.current is None:
        return None
    indicators = arrays.idiosyncratic.indicators.copy()
    indicators[members] = NO_EFFECTS
    plain = arrays._replace(idiosyncratic=arrays.idiosyncratic._replace(indicators=indicators))
    without = FactorEvidence.of(data, plain, members, options.slots)
    log_weights, log_none = options.log_weights(without), target.log_no_effects * len(free)
    log_total = float(np.logaddexp.reduce(log_weights))
    log_ratio = (
        math.log(_REVERSE_RATE / (-math.expm1(log_none) * len(log_weights))) + log_none + log_total
    )

    if follows:
        log_ratio -= options.log_weight(data, arrays, options.current)[0]
        if not math.log(rng.random()) < log_ratio:
            return arrays
        chosen = int(rng.choice(len(log_weights), p=np.exp(log_weights - log_total)))
        moved, evidence, offer = options.taken(data, plain, chosen, rng), without, chosen
    else:
        chosen = int(rng.integers(len(log_weights)))
        moved, offer = options.taken(data, arrays, chosen, rng), 0
        while not (indicators := draw_indicators(len(free), rng)).any():
            pass
        set_effects(
            moved.idiosyncratic, free, indicators, moved.regimes[moved.clusters[free[0]]], rng
        )
        log_weight, evidence = options.log_weight(data, moved, chosen)
        if not math.log(rng.random()) < log_weight - log_ratio:
            return arrays
    if chosen < len(options.slots):
        moved.loadings[members] = evidence.draw_loadings(offer, rng)
    return compacted(moved)


class _Options:
    """Some `slots`, and then being alone if that is allowed."""

    def __init__(
        self, target: AdaptiveTarget, arrays: AdaptiveArrays, block: int, outer: float
    ) -> None:
        seats, self._members = arrays.clusters[target.first_members], target.members_in(block)
        sizes = (
            np.bincount(np.delete(seats, block), minlength=len(arrays.regimes)) * arrays.has_factor
        )
        total, sizes[seats[target.blocks.cannot_link[block]]] = sizes.sum(), 0
        self.slots = np.flatnonzero(sizes)
        alone = [ALONE_LOG_ODDS] * (len(self._members) == 1)
        self._log_priors = np.append(np.log(sizes[self.slots] / (total + outer)), alone)
        # A block that has a factor to itself is in none of the options.
        self.current: int | None = None
        if sizes[seats[block]]:
            self.current = int(self.slots.searchsorted(seats[block]))
        elif alone and not arrays.has_factor[seats[block]]:
            self.current = len(self.slots)

    def log_weights(self, evidence: FactorEvidence) -> ndarray:
        """log w L for each option."""
        likelihoods = np.append(evidence.log_likelihoods, evidence.alone)
        return self._log_priors + likelihoods[: len(self._log_priors)]

    def log_weight(
        self, data: AdaptiveData, arrays: AdaptiveArrays, option: int
    ) -> tuple[float, FactorEvidence]:
        """The same for the option that the block has in these arrays."""
        evidence = FactorEvidence.of(data, arrays, self._members, self.slots[option : option + 1])
        likelihood = evidence.log_likelihoods[0] if option < len(self.slots) else evidence.alone
        return float(self._log_priors[option] + likelihood), evidence

    def taken(
        self, data: AdaptiveData, arrays: AdaptiveArrays, option: int, rng: Generator
    ) -> AdaptiveArrays:
        """A copy in which the block has this option, and no loadings."""
        vacant = len(arrays.regimes)
        moved = copied(arrays, slots=vacant + 1)
        moved.loadings[self._members] = 0.0
        if option < len(self.slots):
            moved.clusters[self._members] = self.slots[option]
        elif option != self.current:
            moved.clusters[self._members] = vacant
            moved = with_first_regimes(data, moved, np.array([vacant]), rng, has_regimes=True)
        return moved
