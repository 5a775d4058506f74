"""One partition to stand for many sampled ones, whose labels mean nothing across samples."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

_MOST_CANDIDATES = 16


class Consensus(NamedTuple):
    labels: ndarray  # numbered in order of first appearance
    probabilities: ndarray


def consensus_clusters(dependence: ndarray, threshold: float) -> Consensus:
    """Join groups while their average dependence is at least the threshold.

    A series' probability is its mean dependence on the rest of its cluster, or for one that is
    alone, the chance that it is apart from its nearest neighbour.
    """
    if len(dependence) == 1:
        return Consensus(np.zeros(1, int), np.ones(1))
    tree = linkage(squareform(1 - dependence), "average")
    labels = by_first_appearance(fcluster(tree, 1 - threshold + 1e-9, "distance"))
    others = ~np.eye(len(labels), dtype=bool)
    mates = others & (labels[:, None] == labels)
    within = (dependence * mates).sum(axis=1) / np.maximum(mates.sum(axis=1), 1)
    return Consensus(
        labels, np.where(mates.any(axis=1), within, 1 - (dependence * others).max(axis=1))
    )


def consensus_regimes(regimes: ndarray) -> Consensus:
    """Name each sample's regimes after those of the most typical sample, and take a vote."""
    candidates = regimes[:_MOST_CANDIDATES]
    typical = min(
        candidates, key=lambda one: sum(_disagreement(one, other) for other in candidates)
    )
    votes = np.zeros((regimes.shape[1], typical.max() + 1))
    for sample in regimes:
        names = _overlap(sample, typical).argmax(axis=1)
        votes[np.arange(len(sample)), names[sample]] += 1
    return Consensus(by_first_appearance(votes.argmax(axis=1)), votes.max(axis=1) / len(regimes))


def _overlap(first: ndarray, second: ndarray) -> ndarray:
    shape = (first.max() + 1, second.max() + 1)
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def _disagreement(first: ndarray, second: ndarray) -> int:
    """The pairs of steps that one partition joins and the other parts."""
    overlap = _overlap(first, second)
    return (overlap.sum(0) ** 2).sum() + (overlap.sum(1) ** 2).sum() - 2 * (overlap**2).sum()


def by_first_appearance(labels: ndarray) -> ndarray:
    _, firsts, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes]
