"""All that defines the ADAPTIVE model's posterior."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from numpy import ndarray

from ..crp.constraints import first_members, free_to_move
from ..crp.kernels.blocks import Blocks
from .broad_factors import BroadGroups
from .initialisation import ResidualCorrelations
from .kernels.layout import KINDS, YOUNG, AdaptiveData
from .kernels.priors import EFFECT_PRIORS, NO_EFFECTS
from .links.candidates import Eligibility, LinkCandidates, candidates_of
from .links.graph import LinkGraph


@dataclass(frozen=True)
class AdaptiveTarget:
    data: AdaptiveData
    blocks: Blocks
    regimes: bool  # whether a cluster may have more than one regime
    broad: BroadGroups
    eligibility: Eligibility
    # Gives `AdaptiveDesign.steady_residuals`, which few queries need.
    residuals: Callable[[], ndarray]

    @cached_property
    def movable(self) -> bool:
        """Whether the constraints allow more than one partition of the series."""
        return free_to_move(self.blocks)

    @cached_property
    def first_members(self) -> ndarray:
        """The first series of each block."""
        return first_members(self.blocks)

    def members_in(self, block: int) -> ndarray:
        """The series of a block."""
        return self.blocks.series[self.blocks.starts[block] : self.blocks.starts[block + 1]]

    @cached_property
    def may_follow_regimes(self) -> ndarray:
        """[series] booleans, as in `kernels.regime_effects`."""
        return ~self.data.is_count & (self.data.roles != YOUNG)

    @cached_property
    def candidates(self) -> LinkCandidates:
        return candidates_of(self.data, self.residuals(), self.eligibility)

    @cached_property
    def may_be_linked(self) -> ndarray:
        """[series] whether each is at either end of a candidate."""
        return LinkGraph(self.candidates.links).is_linked

    @cached_property
    def correlations(self) -> ResidualCorrelations:
        """Between blocks."""
        return ResidualCorrelations(self.residuals()[self.first_members])

    @property
    def log_no_effects(self) -> float:
        """The log of the prior probability that a process does not follow the regimes."""
        return self.regimes * KINDS * math.log(EFFECT_PRIORS[NO_EFFECTS].probability)
