"""DEPENDENT and INDEPENDENT, as blocks of series, and starting partitions that respect them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ..sample import UNASSIGNED
from .kernels.blocks import Blocks

Groups = Sequence[Sequence[int]]


def tied(count: int, groups: Groups) -> ndarray:
    """A label for each of `count` items, shared by those that the groups connect."""
    labels = np.arange(count)
    for group in groups:
        if len(group) > 1:
            touched = labels[list(group)]
            labels[np.isin(labels, touched)] = touched.min()
    return np.unique(labels, return_inverse=True)[1]


def contradiction(count: int, dependent: Groups, independent: Groups) -> tuple[int, int] | None:
    """Two series that are required to be both together and apart, if there are any."""
    labels = tied(count, dependent)
    for group in independent:
        first_with: dict[int, int] = {}
        for series in group:
            if first_with.setdefault(labels[series], series) != series:
                return first_with[labels[series]], series
    return None


def make_blocks(labels: ndarray, independent: Groups) -> Blocks:
    """The blocks of the series that share a label."""
    labels = np.unique(labels, return_inverse=True)[1]
    sizes = np.bincount(labels)
    cannot_link = np.zeros((len(sizes), len(sizes)), bool)
    for group in independent:
        cannot_link[np.ix_(labels[list(group)], labels[list(group)])] = True
    np.fill_diagonal(cannot_link, False)
    return Blocks(np.argsort(labels, kind="stable"), np.append(0, np.cumsum(sizes)), cannot_link)


def first_members(blocks: Blocks) -> ndarray:
    """[blocks] the first series of each, which stands for the whole."""
    return blocks.series[blocks.starts[:-1]]


def by_series(blocks: Blocks, by_block: ndarray) -> ndarray:
    """[series] each one's entry in an array that has one for each block."""
    result = np.empty(len(blocks.series), by_block.dtype)
    result[blocks.series] = np.repeat(by_block, np.diff(blocks.starts))
    return result


def free_to_move(blocks: Blocks) -> bool:
    """Whether the constraints leave more than one partition."""
    return bool(blocks.cannot_link.sum() < len(blocks.cannot_link) * (len(blocks.cannot_link) - 1))


def respects(blocks: Blocks, clusters: ndarray) -> bool:
    """Whether each block is whole in one cluster, as the kernels rely on."""
    if len(blocks.cannot_link) in (1, len(clusters)):
        return len(blocks.cannot_link) > 1 or clusters.min() == clusters.max()
    return np.array_equal(clusters, by_series(blocks, clusters[first_members(blocks)]))


def log_partition(blocks: Blocks, clusters: ndarray, concentration: float) -> float:
    """The outer CRP's log probability of a partition of N blocks into clusters of sizes n_c.

    p = Π_c (concentration Γ(n_c)) · Γ(concentration) / Γ(concentration + N)
    """
    sizes = np.bincount(clusters[first_members(blocks)]).tolist()
    seating = sum(map(math.lgamma, sizes)) + len(sizes) * math.log(concentration)
    return seating + math.lgamma(concentration) - math.lgamma(concentration + sum(sizes))


def starting_clusters(blocks: Blocks, chain: int, rng: Generator) -> ndarray:
    """Chains start in turn from singletons, from one cluster, and from a draw in between."""
    concentration = (np.inf, 0.0, np.sqrt(len(blocks.cannot_link)))[chain % 3]
    return complete_clusters(blocks, np.full(len(blocks.series), UNASSIGNED), concentration, rng)


def complete_clusters(
    blocks: Blocks, clusters: ndarray, concentration: float, rng: Generator
) -> ndarray:
    """Seat by the CRP each block that has no cluster, or one that breaks a constraint.

    Clusters keep their numbers, even if they end up empty; new ones are numbered after them.
    """
    if clusters.min() >= 0 and respects(blocks, clusters) and not blocks.cannot_link.any():
        return clusters.copy()
    seats = np.full(len(blocks.cannot_link), UNASSIGNED)
    wanted = np.maximum.reduceat(clusters[blocks.series], blocks.starts[:-1])
    count = int(clusters.max()) + 1
    for block in np.argsort(wanted < 0, kind="stable"):
        barred = seats[blocks.cannot_link[block] & (seats >= 0)]
        if wanted[block] >= 0 and wanted[block] not in barred:
            seats[block] = wanted[block]
            continue
        sizes = np.bincount(seats[seats >= 0], minlength=count)
        sizes[barred] = 0
        if sizes.sum() and rng.random() < sizes.sum() / (sizes.sum() + concentration):
            seats[block] = rng.choice(count, p=sizes / sizes.sum())
        else:
            seats[block], count = count, count + 1
    return by_series(blocks, seats)
