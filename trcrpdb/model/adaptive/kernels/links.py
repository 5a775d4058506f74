"""The terms that links give a child's regression.

Let x be a parent's known values less its offsets and its spikes, so that one typo or one change of
units does not reach its children. A raw link leaves the spikes in, for a child that echoes them.
With a lag l, the forms at step t are

    PLAIN      x_t-l
    SMOOTHED   u_t = a u_t-1 + (1 - a) x_t-l, with a = SMOOTHING after the child's first value
    SQUARED    (z² - 1) s / √2 for z = (x_t-l - m) / s, with the parent's mean m and deviation s

The first two together let a child follow slow movements more closely than fast ones. They are
linear in the parent's gaps, which `gaps` draws. The square is 0 there, which is its mean.

Before its span a parent has its first observed value. After it, it keeps its last known one, and a
forecast adds the rest; see `following`.
"""

import math

from numpy import ndarray

from ...compiled.jit import inlined, leaf
from .layout import (
    FIRST,
    FORM,
    IS_RAW,
    LAG,
    PADDING,
    PARENT,
    PLAIN,
    SMOOTHED,
    SQUARED,
    STOP,
    VALUE_DEVIATION,
    VALUE_MEAN,
    AdaptiveData,
)
from .priors import FARTHEST_SQUARED, SMOOTHING


@leaf
def link_count(links: ndarray) -> int:
    """How many of one series' `links` [room, LINK_PARTS] are not padding."""
    count = 0
    while count < len(links) and links[count, PARENT] != PADDING:
        count += 1
    return count


@leaf
def first_observed(observed: ndarray) -> int:
    """The first step at which a series has a value."""
    t = 0
    while t < len(observed) - 1 and not observed[t]:
        t += 1
    return t


@inlined
def squared(x: float, moments: ndarray, parent: int) -> float:
    """The SQUARED form of one x."""
    deviation = moments[parent, VALUE_DEVIATION]
    z = min(abs(x - moments[parent, VALUE_MEAN]) / deviation, FARTHEST_SQUARED)
    return (z * z - 1) * deviation / math.sqrt(2.0)


def squares(x: ndarray, moments: ndarray) -> ndarray:
    """The same for an array, with one parent's `moments`. It is not compiled."""
    z = (abs(x - moments[VALUE_MEAN]) / moments[VALUE_DEVIATION]).clip(max=FARTHEST_SQUARED)
    return (z * z - 1) * moments[VALUE_DEVIATION] / math.sqrt(2.0)


@leaf
def add_link(
    term: ndarray, data: AdaptiveData, child: int, link: ndarray, first: int, coefficient: float
) -> None:
    """Add a multiple of one link's term to `term`, which starts at step `first`."""
    parent, lag, form, is_clean = link[PARENT], link[LAG], link[FORM], not link[IS_RAW]
    values, offsets, spikes = data.values[parent], data.offsets[parent], data.spikes[parent]
    observed, moments = data.observed[parent], data.moments
    start, last = data.spans[parent, FIRST], data.spans[parent, STOP] - 1
    earliest, born = first_observed(observed), first_observed(data.observed[child])
    # Most of the work is the steps within the parent's span, from `low` to `high`.
    stop, average = first + len(term), 0.0
    inner_start = max(start + lag, born + 1) if form == SMOOTHED else start + lag
    low = min(max(inner_start, first), stop) if form != SQUARED else stop
    high = max(min(last + 1 + lag, stop), low)
    inner, taken = term[low - first : high - first], max(low - lag, 0)
    own_values, own_offsets, own_spikes = values[taken:], offsets[taken:], spikes[taken:]
    for i in range(len(inner) if form == PLAIN else 0):
        inner[i] += coefficient * (own_values[i] - own_offsets[i] - is_clean * own_spikes[i])
    outer_start = min(born, first) if form == SMOOTHED else first
    for is_after, begin, end in ((False, outer_start, low), (True, high, stop)):
        for i in range(len(inner) if form == SMOOTHED and is_after else 0):
            x = own_values[i] - own_offsets[i] - is_clean * own_spikes[i]
            average = SMOOTHING * average + (1 - SMOOTHING) * x
            inner[i] += coefficient * average
        for t in range(begin, end):
            step = earliest if t - lag < start else min(t - lag, last)
            x = values[step] - offsets[step] - is_clean * spikes[step]
            if form == SMOOTHED:
                x = average = SMOOTHING * average + (1 - SMOOTHING) * x if t > born else x
            elif form == SQUARED:
                x = squared(x, moments, parent) if step == t - lag and observed[step] else 0.0
            if t >= first:
                term[t - first] += coefficient * x
