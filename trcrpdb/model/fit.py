"""A panel's values made ready for a model: which series it can take, and in what units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from .constraints import Groups, make_blocks, tied
from .interface import Model
from .scaling import Scaling, scaling_of

SAMPLERS = {"CLASSIC": ("FAST", "EXACT", "SMC")}
DEFAULT_CHAINS = {"CLASSIC": 24}
_LONGEST_DEFAULT_WINDOW = 10
# The default budget, in iterations times cells of the lag table.
_DEFAULT_WORK = 2e7
_DEFAULT_ITERATIONS = (100, 1000)


@dataclass(frozen=True)
class Settings:
    model: str
    window: int | None
    dependent: Groups
    independent: Groups


class Fit:
    """The model sees only the series in `modelled`, numbered by `places`."""

    def __init__(self, values: ndarray, settings: Settings) -> None:
        self.values, self.settings = values, settings
        self.counts = (~np.isnan(values)).sum(axis=1)
        self.lowest = np.fmin.reduce(values, axis=1)
        self.modelled = np.flatnonzero(self.lowest < np.fmax.reduce(values, axis=1))
        self.places = np.full(len(values), -1)
        self.places[self.modelled] = np.arange(len(self.modelled))
        self.ties = tied(len(values), settings.dependent)
        default_window = min(_LONGEST_DEFAULT_WINDOW, max(1, values.shape[1] // 10))
        self.window = default_window if settings.window is None else settings.window

    @cached_property
    def scalings(self) -> list[Scaling]:
        return [scaling_of(self.values[series]) for series in self.modelled]

    @cached_property
    def model(self) -> Model:
        from .classic.model import Classic

        standard = np.array(
            [s.standardise(self.values[n]) for s, n in zip(self.scalings, self.modelled, strict=True)]
        )
        rivals = [[self.places[n] for n in group if self.places[n] >= 0] for group in self.settings.independent]
        return Classic(standard, self.window, make_blocks(self.ties[self.modelled], rivals))

    @property
    def default_iterations(self) -> int:
        cells = max(len(self.modelled), 1) * self.values.shape[1] * (self.window + 1)
        return int(np.clip(_DEFAULT_WORK // cells, *_DEFAULT_ITERATIONS))

    def status(self, series: int) -> str:
        if self.places[series] >= 0:
            return "ok"
        if self.counts[series] == 0:
            return "no values, so answers are NULL"
        if self.counts[series] == 1:
            return "a single value, which answers repeat with no interval"
        return "constant, so answers repeat its value"

    def steps_observed(self, series: ndarray) -> int:
        """One more than the last step at which any of some series is observed."""
        seen = np.flatnonzero(~np.isnan(self.values[series]).all(axis=0))
        return int(seen[-1]) + 1 if len(seen) else self.values.shape[1]
