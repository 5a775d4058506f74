"""Stored samples checked against today's data, or brought up to them, each when it is needed."""

from dataclasses import replace
from typing import Any

from .chain import Chain
from .constraints import respects
from .fit import Fit
from .randomness import Purpose, Streams
from .sample import Alignment, require


class Updater:
    """With no alignment, the data are those that the samples were drawn for.

    Its methods raise InvalidSampleError for a sample that is damaged.
    """

    def __init__(self, fit: Fit, seed: int, alignment: Alignment | None = None) -> None:
        self._fit, self._streams, self._alignment = fit, Streams(seed), alignment
        self._states: dict[tuple[int, int], Any] = {}

    def state(self, chain: Chain, iteration: int) -> Any:
        if (key := (chain.number, iteration)) not in self._states:
            model, sample = self._fit.model, chain.samples[iteration]
            if self._alignment is None:
                require(respects(self._fit.blocks, sample.clusters), "it breaks a constraint")
                self._states[key] = model.thaw(sample)
            else:
                rng = self._streams.at(Purpose.ADAPT, *key)
                aligned = self._alignment.apply(sample)
                self._states[key] = model.adapt(aligned, self._alignment.changed, rng)
        return self._states[key]

    def chain(self, chain: Chain) -> Chain:
        """As it would be had it always had today's series and steps."""
        states = {iteration: self.state(chain, iteration) for iteration in chain.samples}
        if self._alignment is None:
            return chain
        samples = {iteration: self._fit.model.freeze(s) for iteration, s in states.items()}
        return replace(chain, samples=samples, trace={})
