"""Stored samples checked against today's data, or brought up to them, each when it is needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..crp.constraints import respects
from ..preparation.continued import ContinuedData
from ..preparation.prepared import PreparedData
from ..protocol import DEFAULT_SAMPLER, Change, Sampler
from ..randomness import Purpose, RandomStreams
from ..sample import LARGE_CHANGE, UNASSIGNED, Alignment, require
from .chain import Chain

_SPACING = 3  # iterations


class Updater:
    """With no alignment, the data are those that the samples were drawn for.

    Its methods raise InvalidSampleError for a sample that is damaged.
    """

    def __init__(
        self, prepared: PreparedData, seed: int, alignment: Alignment | None = None
    ) -> None:
        self._prepared, self._streams = prepared, RandomStreams(seed)
        self._alignment = alignment and replace(
            alignment, series=np.where(prepared.restarted, UNASSIGNED, alignment.series)
        )
        # Whether the data are so far from what the samples saw that there is learning to do.
        self._is_far = alignment is not None and (
            not prepared.kept.all() or alignment.changed.mean() > LARGE_CHANGE
        )
        self._states: dict[tuple[int, int], Any] = {}

    def can_follow(self, chain: Chain) -> bool:
        """Whether its states will be as a new ANALYZE would leave them."""
        return chain.sampler == DEFAULT_SAMPLER or not self._is_far

    def state(self, chain: Chain, iteration: int) -> Any:
        if (key := (chain.number, iteration)) not in self._states:
            self._states[key] = self._updated(chain, iteration)
        return self._states[key]

    def chain(self, chain: Chain) -> Chain:
        """As it would be had it always had today's series and steps."""
        states = {iteration: self.state(chain, iteration) for iteration in chain.samples}
        if self._alignment is None:
            return chain
        samples = {iteration: self._prepared.model.to_sample(s) for iteration, s in states.items()}
        return replace(chain, samples=samples, trace={})

    def _updated(self, chain: Chain, iteration: int) -> Any:
        model, sample = self._prepared.model, chain.samples[iteration]
        if self._alignment is None:
            require(respects(self._prepared.blocks, sample.clusters), "it breaks a constraint")
            return model.from_sample(sample)
        learns = self._is_far and self.can_follow(chain)
        if learns and iteration < chain.iterations:
            # A chain does the long work once, and then runs on to give its other samples.
            state = self.state(chain, min(i for i in chain.samples if i > iteration))
            rng = self._streams.at(Purpose.ADAPT, chain.number, iteration)
            for _ in range(_SPACING):
                state, _report = model.step(state, Sampler(DEFAULT_SAMPLER), rng)
            return state
        # A new ANALYZE would keep samples from half its budget on.
        iterations = self._prepared.default_iterations // 2 if learns else 0
        change = Change(self._alignment.changed, chain.number, iterations)
        rng = self._streams.at(Purpose.ADAPT, chain.number, iteration)
        return model.adapt(self._alignment.apply(sample), change, rng)


class ContinuingUpdater(Updater):
    """It takes the new rows into the states that another gives for the settled ones."""

    def __init__(self, prepared: ContinuedData, seed: int, settled: Updater) -> None:
        super().__init__(prepared, seed)
        self._settled, self._first_new = settled, prepared.first_new

    def _updated(self, chain: Chain, iteration: int) -> Any:
        state = self._settled.state(chain, iteration)
        rng = self._streams.at(Purpose.CONTINUE, chain.number, iteration)
        return self._prepared.model.continued(state, self._first_new, rng)
