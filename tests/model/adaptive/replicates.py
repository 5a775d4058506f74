"""Hands each of the simulator's replicates to the sampler, and gathers what it makes of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from trcrpdb.model.adaptive.broad_factors import BroadGroups
from trcrpdb.model.adaptive.kernels.layout import (
    LINK_PARTS,
    PADDING,
    AdaptiveArrays,
    AdaptiveData,
    ProcessParameters,
)
from trcrpdb.model.adaptive.kernels.priors import FACTOR_PRIOR, NO_JUMP, YOUNG_DEVIATIONS
from trcrpdb.model.adaptive.kernels.process_update import UpdateSettings
from trcrpdb.model.adaptive.links.candidates import LinkCandidates
from trcrpdb.model.adaptive.links.ordering import ORDERS
from trcrpdb.model.adaptive.target import AdaptiveTarget

from .cases import BROAD_PRIOR, Case
from .prior import Draws

_BY_SLOT = ("regimes", "concentrations", "has_factor", "factors")


@dataclass(frozen=True)
class _Target(AdaptiveTarget):
    case: Case

    @cached_property
    def candidates(self):
        children = [child for child, *_ in self.case.candidates]
        room = max(map(children.count, children), default=0)
        links = np.full((len(self.case.known), room, LINK_PARTS), PADDING)
        for place, (child, *link) in enumerate(self.case.candidates):
            links[child, children[:place].count(child)] = link
        return LinkCandidates(np.array([links] * ORDERS), links, np.zeros_like(self.case.known))


@dataclass
class Replicate:
    """What a move is given. It may change the last four, in place or not."""

    target: AdaptiveTarget
    arrays: AdaptiveArrays
    outer: float
    dynamics_prior: ndarray
    grid_log_priors: ndarray

    @property
    def data(self) -> AdaptiveData:
        """Completed with the present gaps."""
        case, data = self.target.case, self.target.data
        values = np.where(case.cells, self.arrays.gaps, data.values)
        return data._replace(values=values, known=case.known, spans=case.spans)

    def settings(self, **moves):
        """For these moves alone. A factor's path is moved whatever they are."""
        young = [self.dynamics_prior[0], YOUNG_DEVIATIONS]
        return UpdateSettings(
            dynamics_moves=0,
            coefficients=False,
            smallest_jump=NO_JUMP,
            regimes=False,
            switch_probability=0.0,
            link_probability=0.0,
            first_step=0,
            dynamics_priors=np.array([self.dynamics_prior, FACTOR_PRIOR, young]),
            grid_log_priors=self.grid_log_priors,
            candidates=self.target.candidates.links,
            held_jumps=self.target.data.is_count,
        )._replace(**moves)


def replicate(case, draws, index):
    """A copy, with no spare slot or room for effects, so that moves must make their own."""
    whole = draws.arrays
    slots = whole.clusters[index].max() + 1
    room = whole.regimes[index, :slots].max() + 1

    def processes(parts, rows, regimes):
        *others, effects = (part[index, :rows] for part in parts)
        return ProcessParameters(*map(np.ndarray.copy, others), effects[:, :, :regimes].copy())

    arrays = AdaptiveArrays(
        idiosyncratic=processes(whole.idiosyncratic, None, room),
        common=processes(whole.common, slots, room),
        broad=processes(whole.broad, None, 1),
        **{
            name: part[index, : slots if name in _BY_SLOT else None].copy()
            for name, part in zip(whole._fields, whole, strict=True)
            if isinstance(part, ndarray)
        },
    )
    data, rows = case.data._replace(values=draws.values[index]), len(arrays.broad_factors)
    broad = BroadGroups(data.broad_rows, np.zeros(rows), np.tile(BROAD_PRIOR, (rows, 1, 1)))

    def residuals():  # Any function of the data would do for the pilot's.
        return np.diff(data.values, prepend=0) * data.observed

    return Replicate(
        _Target(data, case.blocks, case.has_regimes, broad, None, residuals, case),
        arrays,
        float(draws.outer[index]),
        draws.dynamics_prior[index].copy(),
        draws.grid_log_priors[index].copy(),
    )


def mapped(function, nested):
    """Apply a function to every array of some `Draws`."""
    if isinstance(nested, ndarray):
        return function(nested)
    return nested._make(mapped(function, part) for part in nested)


def store(draws, index, one):
    """Write a replicate back."""
    whole, arrays, steps = draws.arrays, one.arrays, draws.values.shape[2]
    whole.has_factor[index] = False
    for into, part in zip(whole, arrays, strict=True):
        if isinstance(part, ndarray):
            into[index, : len(part)] = part
            continue
        for array, own in zip(into[:-1], part[:-1], strict=True):
            array[index, : len(own)] = own
        effects = part.effects[:, :, :steps]
        into.effects[index, : len(effects), :, : effects.shape[2]] = effects
    draws.outer[index], draws.dynamics_prior[index] = one.outer, one.dynamics_prior
    draws.grid_log_priors[index] = one.grid_log_priors


def moved(case, draws, move, times, rng) -> Draws:
    """New draws, after a move has been made so many times on each replicate."""
    after = mapped(np.copy, draws)
    for index in range(len(draws.outer)):
        one = replicate(case, draws, index)
        for _ in range(times):
            move(one, rng)
        store(after, index, one)
    return after
