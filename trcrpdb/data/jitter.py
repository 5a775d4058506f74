"""Readings that were due at even times, and were stamped a little early or late."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from .spelling import DAY, HOUR, MINUTE, SECOND, Moments

_STEPS = sorted(
    [DAY]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)]
    + [
        count * unit
        for unit in (MINUTE, SECOND)
        for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)
    ]
    + [SECOND // count for count in (2, 4, 5, 10, 20, 50, 100)],
    reverse=True,
)
_FEWEST_STEPS = 8
_SPREAD = 0.25  # of a step, within which lie all but a share of the readings at each end
_STRAYS = 0.02
_OWN_SHARE = 0.95  # of one series' readings, which have a step to themselves


def without_jitter(
    moments: Moments, one_series: ndarray, step: int | None, longest: int
) -> Moments:
    """Times that lie near a regular grid, moved onto it. Any others come back as they are.

    `one_series` has the places of one series' times. With no `step`, it is the round one that is
    nearest to that series' usual gap. A step that is longer than `longest` moves nothing.
    """
    own = np.unique(moments.wall[one_series])
    if moments.spelling.kind not in ("stamp", "unix") or len(own) < _FEWEST_STEPS:
        return moments
    if step is None:
        gap = np.quantile(np.diff(own), 0.4)
        step = min(_STEPS, key=lambda step: abs(np.log(step / gap)))
    # They may be exactly on a grid that is not round, or leave it only when the clock changes.
    exact = int(np.gcd.reduce(np.diff(moments.wall)))
    if step > longest or 2 * exact > step or exact % (HOUR // 2) == 0:
        return moments
    phases = moments.wall % step
    center = round(np.angle(np.exp(2j * np.pi * phases / step).sum()) / (2 * np.pi) * step)
    misses = (phases - center + step // 2) % step - step // 2
    early, late = center + np.quantile(misses, [_STRAYS, 1 - _STRAYS], method="nearest")
    if late - early > _SPREAD * step:
        return moments
    due = _roundest(early - step // 20, late + step // 100, step)
    wall = (moments.wall - due + step // 2) // step * step + due
    is_apart = len(np.unique(wall[one_series])) >= _OWN_SHARE * len(own)
    return replace(moments, wall=wall) if is_apart else moments


def _roundest(low: int, high: int, step: int) -> int:
    """The roundest offset into a step that lies between `low` and `high`."""
    units = (unit for unit in (step, *_STEPS, 1) if step % unit == 0)
    return next(int(time) for unit in units if (time := high // unit * unit) >= low)
