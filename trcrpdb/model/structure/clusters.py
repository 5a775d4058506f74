"""Clusters of series, by how they depend on each other and by how they behave."""

from collections import Counter

import numpy as np
from numpy import ndarray

from ..predictive.consensus import Consensus, by_first_appearance, consensus_clusters
from ..predictive.posterior import Posterior
from ..randomness import Purpose, stream
from .grouping import Grouping
from .likeness import FEWEST_SHARED, distances_of

DEFAULT_THRESHOLD = 0.8
_ONE = 0.9  # If more of a group share one factor, it is parted only if every way agrees.
_MOST_CHOSEN, _CHOSEN_EACH = 250, 3  # series that are cut, in all or for each group


def clusters_into(posterior: Posterior, series: ndarray, count: int) -> Consensus:
    """So many groups of series that behave alike, or as many as there are series."""
    if count == 1 or count >= len(series):
        return Consensus(np.arange(len(series)) * (count > 1), np.ones(len(series)))
    # A series that has hardly begun is like no other, and would take a group for itself.
    is_known = (~np.isnan(posterior.prepared.values[series])).sum(axis=1) >= FEWEST_SHARED
    known = series[is_known] if is_known.sum() > count else series
    grouping, chosen = _grouping(posterior, known, max(_MOST_CHOSEN, _CHOSEN_EACH * count))
    found = grouping.into(count, posterior.dependence(known, known[chosen]))
    if len(known) == len(series):
        return found
    shares = np.bincount(found.labels) / len(known)
    labels, probabilities = (np.full(len(series), one) for one in (shares.argmax(), shares.max()))
    labels[is_known], probabilities[is_known] = found
    return Consensus(by_first_appearance(labels), probabilities)


def clusters_of(posterior: Posterior, series: ndarray, threshold: float | None) -> Consensus:
    """The groups that depend on each other. With no threshold, those that have clear parts are
    parted, since a market or a common shape makes all its series depend on each other.
    """
    dependence, prepared = posterior.dependence(series, series), posterior.prepared
    labels, probabilities = consensus_clusters(dependence, threshold or DEFAULT_THRESHOLD)
    if threshold or not prepared.family.finds_structure:
        return Consensus(labels, probabilities)
    for members in [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]:
        is_tied = len(np.unique(prepared.ties[series[members]])) < len(members)
        if len(members) >= Grouping.FEWEST_PARTED and not is_tied:
            grouping, _ = _grouping(posterior, series[members], _MOST_CHOSEN)
            clusters = posterior.cluster_labels[:, series[members]]
            is_one = np.mean([np.bincount(own).max() for own in clusters]) > _ONE * len(members)
            if (count := grouping.clearest_count(needs_unanimity=bool(is_one))) > 1:
                own, shares = grouping.into(count)
                labels[members] = labels.max() + 1 + own
                probabilities[members] *= shares
    return Consensus(by_first_appearance(labels), probabilities)


def _grouping(posterior: Posterior, series: ndarray, most: int) -> tuple[Grouping, ndarray]:
    prepared, rng = posterior.prepared, stream(posterior.seed, Purpose.LIKENESS)
    chosen = np.sort(rng.permutation(len(series))[:most])
    periods = Counter(period for one in series.tolist() for period in prepared.periods(one))
    period = max(periods, key=lambda own: (periods[own], own), default=None)
    return Grouping(distances_of(prepared.values[series], chosen, period), chosen, rng), chosen
