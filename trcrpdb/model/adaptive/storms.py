"""Gaps that lie among many jumps, and are therefore taken to have as many.

The model's rate of jumps is constant, so this is a departure of our own. Without it, a series that
has gone its own way before and after a gap would be filled as if it had kept to its factor.
"""

import numpy as np
from numpy.random import Generator

from .kernels.layout import AdaptiveArrays, AdaptiveData
from .kernels.priors import LARGEST_FORECAST_JUMP

_NEAR = 8  # values on each side of a gap
# Of those, so many must have jumps. At the usual rates that has a chance of about one in 1,000.
_FEWEST_JUMPS = 3


def with_stormy_gaps(data: AdaptiveData, arrays: AdaptiveArrays, rng: Generator) -> AdaptiveArrays:
    """Each step of such a gap gets the jumps of one of the values near it."""
    jumps = arrays.idiosyncratic.jumps.copy()
    has_jump = jumps.any(axis=1) & data.observed
    is_due = (has_jump.sum(axis=1) >= _FEWEST_JUMPS) & ~data.observed.all(axis=1) & ~data.is_count
    for series in np.flatnonzero(is_due).tolist():
        seen, own = np.flatnonzero(data.observed[series]), jumps[series]
        counts = np.append(0, has_jump[series, seen].cumsum())
        ends = np.flatnonzero(np.diff(seen) > 1) + 1
        firsts, stops = (ends - _NEAR).clip(0), (ends + _NEAR).clip(max=len(seen))
        for gap in np.flatnonzero(counts[stops] - counts[firsts] >= _FEWEST_JUMPS).tolist():
            steps = np.arange(seen[ends[gap] - 1] + 1, seen[ends[gap]])
            copied = rng.choice(seen[firsts[gap] : stops[gap]], len(steps))
            own[:, steps] = own[:, copied].clip(max=LARGEST_FORECAST_JUMP)
    return arrays._replace(idiosyncratic=arrays.idiosyncratic._replace(jumps=jumps))
