"""Broad factors: what all the series of a group have in common, however weakly.

The first grouping is by variable in a long table, and has all the series of a wide one. Each key
then gives a further grouping, by variable and by that key's value.
"""

import hashlib
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .kernels.layout import KINDS, PADDING
from .kernels.priors import BROAD_DEVIATIONS, FACTOR_MEANS

# Among fewer series, whatever would matter to their total is strong enough to make a cluster.
_FEWEST_MEMBERS = 8


class BroadGroups(NamedTuple):
    rows: ndarray  # [series, groupings] each one's factor, or PADDING
    labels: ndarray  # [factors] whole numbers by which a stored factor is known again
    priors: ndarray  # [factors, 2, DYNAMICS] the means and the deviations of their dynamics


def broad_groups(
    variables: Sequence[str], keys: Sequence[tuple[Hashable, ...]], is_eligible: ndarray
) -> BroadGroups:
    """A group whose members all share an earlier grouping's factor, and no others do, has none."""
    eligible, width = np.flatnonzero(is_eligible).tolist(), len(keys[0])
    rows, numbers = np.full((len(keys), 1 + width), PADDING), dict[Hashable, int]()
    seen = set[frozenset[int]]()
    for grouping in range(1 + width):
        groups: dict[Hashable, list[int]] = {}
        for one in eligible:
            label = (variables[one] if width else "", grouping, keys[one][grouping - 1 : grouping])
            groups.setdefault(label, []).append(one)
        for group, members in groups.items():
            if len(members) >= _FEWEST_MEMBERS and frozenset(members) not in seen:
                seen.add(frozenset(members))
                rows[members, grouping] = numbers.setdefault(group, len(numbers))
    used = np.flatnonzero((rows != PADDING).any(axis=0))
    priors = np.tile([FACTOR_MEANS, BROAD_DEVIATIONS], (len(numbers), 1, 1))
    priors[:, 0, :KINDS] -= np.log(np.bincount(rows[rows != PADDING]))[:, None] / 2
    labels = [int.from_bytes(hashlib.sha256(repr(one).encode()).digest()[:6]) for one in numbers]
    return BroadGroups(rows[:, : used.max(initial=-1) + 1].copy(), np.array(labels, float), priors)
