"""Taking a few new steps into a sample of a long history, at a cost that follows those steps.

This is a heuristic of our own. The parameters are held, since so few rows would hardly move them.
The jumps, the factors, the gaps and the regimes of the new steps are drawn by the sampler's moves,
on a stretch of the latest steps alone. A filter soon forgets where it began.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..preparation.continued import reaching_back
from .design import AdaptiveDesign, spans_of
from .kernels.layout import (
    BY_STEP,
    FORM,
    LAG,
    PADDING,
    PARENT,
    SMOOTHED,
    AdaptiveArrays,
    ProcessParameters,
)
from .kernels.priors import NO_JUMP, SMALLEST_JUMP
from .links.lapses import is_lost
from .sampler import iterate
from .states import AdaptiveState, with_capacity
from .target import AdaptiveTarget
from .updating import NEAR_STEPS, catching_up, with_new_steps
from .warm_up import with_jumps_placed

_CONTEXT = 200  # values of each series that the stretch has before the new steps
_ITERATIONS = 3
_MOST_PARTNERS = 6


def have_sound_links(
    target: AdaptiveTarget, design: AdaptiveDesign, states: Sequence[AdaptiveState]
) -> bool:
    """Whether the new steps show that none of their links has lapsed."""
    links = {
        (child, *link)
        for state in states
        for child, own in enumerate(state.arrays.links.tolist())
        for link in own
        if link[PARENT] != PADDING and link[FORM] != SMOOTHED
    }
    return not any(
        is_lost(target.data, design.pilot_residuals, child, link) for child, *link in links
    )


def partners_of(states: Sequence[AdaptiveState], series: int) -> list[tuple[int, int]]:
    """Its parents and the others in its cluster, with their lags: the commonest of them."""
    counts = Counter[tuple[int, int]]()
    for state in states:
        clusters, links = state.arrays.clusters, state.arrays.links[series].tolist()
        counts.update((link[PARENT], link[LAG]) for link in links if link[PARENT] != PADDING)
        mates = np.flatnonzero(clusters == clusters[series]).tolist()
        counts.update((mate, 0) for mate in mates if mate != series)
    return [partner for partner, _ in counts.most_common(_MOST_PARTNERS)]


class Continuation:
    """For a target that begins at its design's first step, and has new steps from `first_new`."""

    def __init__(self, target: AdaptiveTarget, design: AdaptiveDesign, first_new: int) -> None:
        self._first, self._new = design.first, first_new - design.first
        self._start = start = reaching_back(target.data.observed, self._new, _CONTEXT)
        cut = {name: getattr(target.data, name)[:, start:].copy() for name in BY_STEP}
        data = target.data._replace(spans=spans_of(cut["observed"]), **cut)
        self._target, self._steps = replace(target, data=data), target.data.values.shape[1]
        self._near = max(self._new - NEAR_STEPS, start)
        self._jumps = design.initial_jumps[:, :, self._near :]

    def of(self, state: AdaptiveState, rng: Generator) -> AdaptiveState:
        """`state` is over the settled steps, from step 0."""
        start, new, target = self._start, self._new, self._target
        arrays = _over(state.arrays, self._first, self._first + self._steps)
        arrays.idiosyncratic.jumps[:, :, self._near :] = self._jumps
        latest = _over(arrays, start, self._steps)
        steps = np.arange(new - start, self._steps - start)
        latest = with_new_steps(latest, steps, has_regimes=target.regimes)
        offered = np.zeros(target.data.values.shape, bool)
        offered[:, self._near - start :] = True
        drawn = replace(state, arrays=latest)
        drawn = with_jumps_placed(target.data, drawn, offered, SMALLEST_JUMP, rng)
        for _ in range(_ITERATIONS):
            drawn, _report = iterate(target, drawn, catching_up(new - start, 0.0), rng)
        return replace(state, arrays=self._joined(arrays, drawn.arrays))

    def _joined(self, arrays: AdaptiveArrays, drawn: AdaptiveArrays) -> AdaptiveArrays:
        """The stretch's early steps keep their jumps, which only a filter from before them sees."""
        start, near, new = self._start, self._near, self._new
        for own, theirs in zip(_processes(arrays), _processes(drawn), strict=True):
            own.jumps[:, :, near:] = theirs.jumps[:, :, near - start :]
        for paths, moved in (
            (arrays.factors, drawn.factors),
            (arrays.broad_factors, drawn.broad_factors),
        ):
            # The moves shift a whole path to keep its numbers small, so only its changes count.
            changes = moved[:, new - start :] - moved[:, [new - start - 1]]
            paths[:, new:] = paths[:, [new - 1]] + changes
        np.copyto(arrays.gaps[:, start:], drawn.gaps, where=~np.isnan(drawn.gaps))
        for cluster, regimes in enumerate(drawn.regimes):
            # The moves number the regimes afresh, and the steps that they held tell which is which.
            labels = np.full(regimes.max() + 1, -1)
            labels[regimes[: new - start]] = arrays.regimes[cluster, start:new]
            opened = np.intersect1d(np.flatnonzero(labels < 0), regimes)
            labels[opened] = arrays.regimes[cluster, :new].max() + 1 + np.arange(len(opened))
            arrays = with_capacity(arrays, int(labels.max()) + 1)
            arrays.regimes[cluster, new:] = labels[regimes[new - start :]]
            members = np.flatnonzero(arrays.clusters == cluster).tolist()
            for own, theirs, rows in (
                (arrays.idiosyncratic, drawn.idiosyncratic, members),
                (arrays.common, drawn.common, [cluster]),
            ):
                for row in rows:
                    own.effects[row][:, labels[opened]] = theirs.effects[row][:, opened]
        return arrays


def _processes(arrays: AdaptiveArrays) -> tuple[ProcessParameters, ...]:
    return arrays.idiosyncratic, arrays.common, arrays.broad


def _over(arrays: AdaptiveArrays, first: int, stop: int) -> AdaptiveArrays:
    """Over some steps, which may reach past their own. What the moves change is copied."""

    def cut(array: ndarray, fill: float) -> ndarray:
        own = array[..., first:stop]
        whole = np.full((*array.shape[:-1], stop - first), fill, array.dtype)
        whole[..., : own.shape[-1]] = own
        return whole

    idiosyncratic, common, broad = (
        one._replace(jumps=cut(one.jumps, NO_JUMP), effects=one.effects.copy())
        for one in _processes(arrays)
    )
    return arrays._replace(
        idiosyncratic=idiosyncratic,
        common=common,
        broad=broad,
        regimes=cut(arrays.regimes, 0),
        factors=cut(arrays.factors, 0),
        broad_factors=cut(arrays.broad_factors, 0),
        gaps=cut(arrays.gaps, np.nan),
    )
