"""Groups of series that are alike, by a vote among the ways of being alike.

Each way's distances are cut by two methods. Each cut votes with a weight that grows with its gap
statistic (Tibshirani, Walther and Hastie, 2001), so a way that shows no groups has little say.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, squareform

from ..predictive.consensus import Consensus, by_first_appearance

_REFERENCES = 10  # sets of normal points, against which a gap is measured
_SHARPNESS = 3.0  # the log weight of a gap of 1
_MOST_NEIGHBOURS, _ROUNDS = 7, 5
_OWN_NOISE = 0.45  # of the squared distance to its nearest; it would set a noisy series apart
_SMALLEST_GROUP, _MOST_SUBGROUPS = 3, 8
# A group is parted unasked if its three best gaps are so many standard errors, which noisy copies
# of one series seldom reach. It is parted into the fewest groups that have nearly the best gaps.
_CLEAR, _NEARLY = 4.5, 0.85
_UNANIMOUS, _FEWEST_UNANIMOUS = 0.9, 12  # Or all the ways may agree, about so many series or more.


class _Cut(NamedTuple):
    labels: ndarray  # of the chosen series
    gap: float
    error: float


class _View:
    """One way of being alike."""

    def __init__(self, distances: ndarray, chosen: ndarray, rng: Generator) -> None:
        self.distances, self._rng = distances, rng
        self._among = (distances[chosen] + distances[chosen].T) / 2
        inner = -(self._among**2) / 2
        inner += inner.mean() - inner.mean(axis=0) - inner.mean(axis=1)[:, None]
        sizes, vectors = np.linalg.eigh(inner)
        self._points = (vectors * np.sqrt(sizes.clip(0)))[:, ::-1]  # by classical scaling

    def cuts(self, count: int) -> list[_Cut]:
        points = self._points[:, : max(min(count + 1, len(self._points) - 2), 1)]
        sizes, references = np.linalg.norm(points, axis=0), []
        for normals in self._rng.standard_normal((_REFERENCES, *points.shape)):
            reference = np.linalg.qr(normals - normals.mean(axis=0))[0] * sizes
            references.append(_log_scatter(reference, _k_means(reference, count)))
        usual, error = float(np.mean(references)), float(np.std(references, ddof=1))
        return [
            _Cut(labels, usual - _log_scatter(points, labels), error)
            for labels in (_k_means(points, count), self._spectral(count))
        ]

    def _spectral(self, count: int) -> ndarray:
        """With a scale for each series' neighbourhood (Zelnik-Manor and Perona, 2004)."""
        size = len(self._among)
        noises = _OWN_NOISE * np.sort(self._among, axis=1)[:, 1] ** 2
        squares = (self._among**2 - noises[:, None] - noises).clip(0)
        neighbour = min(int(np.clip(round(size / count / 3), 1, _MOST_NEIGHBOURS)) + 1, size - 1)
        scales = np.sqrt(np.sort(squares, axis=1)[:, neighbour]) + 1e-6
        affinities = np.exp(-squares / np.outer(scales, scales)) * (1 - np.eye(size))
        affinities += 1e-3 * affinities.mean() + 1e-12
        roots = np.sqrt(affinities.sum(axis=1))
        vectors = np.linalg.eigh(affinities / np.outer(roots, roots))[1][:, -count:]
        return _ward(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), count)


class Grouping:
    """Of some series, from their [series, chosen] distances. Only the chosen ones are cut."""

    FEWEST_PARTED = 2 * _SMALLEST_GROUP

    def __init__(self, distances: Iterable[ndarray], chosen: ndarray, rng: Generator) -> None:
        self._chosen, every = chosen, list(distances)
        self._views = [
            _View(one, chosen, rng) for one in [d for d in every if d.any()] or every[:1]
        ]
        self._cuts: dict[int, list[list[_Cut]]] = {}

    def into(self, count: int, dependence: ndarray | None = None) -> Consensus:
        """A series' probability is its cluster's share of the votes on where it belongs.

        The [series, chosen] dependence has the vote of an ordinary way.
        """
        cuts = self._cuts_into(count)
        gaps = np.array([[cut.gap for cut in own] for own in cuts])
        weights = np.exp(_SHARPNESS * (gaps - gaps.max()))
        votes = np.zeros(self._views[0].distances.shape)
        for view, own, own_weights in zip(self._views, cuts, weights, strict=True):
            nearest = view.distances.argmin(axis=1)
            nearest[self._chosen] = np.arange(len(self._chosen))
            for cut, weight in zip(own, own_weights, strict=True):
                votes += weight * (cut.labels[nearest, None] == cut.labels)
        total = weights.sum()
        if dependence is not None:
            votes, total = votes + np.median(weights) * dependence, total + np.median(weights)
        apart = np.sqrt((1 - votes[self._chosen] / total).clip(0))
        labels = _ward(squareform(apart, checks=False), count)
        members = labels[:, None] == np.arange(count)
        shares = votes @ members / members.sum(axis=0)
        own_labels = shares.argmax(axis=1)
        own_labels[self._chosen] = labels
        shares = shares[np.arange(len(shares)), own_labels] / shares.sum(axis=1)
        return Consensus(by_first_appearance(own_labels), shares)

    def clearest_count(self, *, needs_unanimity: bool) -> int:
        """How many groups the series clearly fall into, which may be 1."""
        gaps, is_clear = {}, False
        for count in range(2, min(_MOST_SUBGROUPS, len(self._chosen) // _SMALLEST_GROUP) + 1):
            cuts = self._cuts_into(count)
            if len(self._chosen) >= _FEWEST_UNANIMOUS and _are_unanimous([own[-1] for own in cuts]):
                return count
            best = np.sort([max(cut.gap * _is_even(cut) for cut in own) for own in cuts])
            error = np.mean([own[0].error for own in cuts]) + 0.01
            gaps[count], is_clear = best[-2:].mean(), is_clear or best[-3:].mean() > _CLEAR * error
        if needs_unanimity or not is_clear:
            return 1
        return min(count for count, gap in gaps.items() if gap >= _NEARLY * max(gaps.values()))

    def _cuts_into(self, count: int) -> list[list[_Cut]]:
        if count not in self._cuts:
            self._cuts[count] = [view.cuts(count) for view in self._views]
        return self._cuts[count]


def _is_even(cut: _Cut) -> bool:
    """A few odd series are no group."""
    return bool(np.bincount(cut.labels).min() >= _SMALLEST_GROUP)


def _are_unanimous(cuts: list[_Cut]) -> bool:
    if len(cuts) < 2 or not all(map(_is_even, cuts)):
        return False
    pairs = [squareform(cut.labels[:, None] != cut.labels) for cut in cuts]
    return bool(np.corrcoef(pairs)[np.triu_indices(len(cuts), 1)].mean() >= _UNANIMOUS)


def _ward(points: ndarray, count: int) -> ndarray:
    """Exactly so many groups, even among ties. The points may be condensed distances."""
    tree = linkage(points, "ward")
    labels = np.arange(2 * len(tree) + 1)
    for node in range(len(tree) - count, -1, -1):
        labels[tree[node, :2].astype(int)] = labels[len(tree) + 1 + node]
    return by_first_appearance(labels[: len(tree) + 1])


def _k_means(points: ndarray, count: int) -> ndarray:
    labels = _ward(points, count)
    for _ in range(_ROUNDS):
        nearest = cdist(points, _centers(points, labels)).argmin(axis=1)
        if (nearest == labels).all() or len(np.unique(nearest)) < count:
            break
        labels = nearest
    return labels


def _centers(points: ndarray, labels: ndarray) -> ndarray:
    members = labels == np.arange(labels.max() + 1)[:, None]
    return members @ points / members.sum(axis=1, keepdims=True)


def _log_scatter(points: ndarray, labels: ndarray) -> float:
    scatter = ((points - _centers(points, labels)[labels]) ** 2).sum()
    return float(np.log(scatter + 1e-3 * (points**2).sum() + 1e-300))
