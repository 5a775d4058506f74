"""One partition that stands for many sampled ones."""

import numpy as np

from trcrpdb.model.predictive.consensus import consensus_clusters, consensus_regimes


def test_clusters_follow_the_threshold():
    dependence = np.array([[1, 0.1, 0.9], [0.1, 1, 0.3], [0.9, 0.3, 1]])
    labels, probabilities = consensus_clusters(dependence, 0.8)
    assert (labels.tolist(), probabilities.tolist()) == ([0, 1, 0], [0.9, 0.7, 0.9])
    assert consensus_clusters(dependence, 0.95).labels.tolist() == [0, 1, 2]


def test_the_vote_on_regimes_ignores_labels():
    samples = np.array(
        [[0, 0, 0, 1, 1, 1], [5, 5, 5, 2, 2, 2], [1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 1]]
    )
    labels, probabilities = consensus_regimes(samples)
    assert (labels.tolist(), probabilities.tolist()) == ([0, 0, 0, 1, 1, 1], [1, 1, 0.75, 1, 1, 1])
