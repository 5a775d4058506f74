"""Every move must keep the joint distribution of parameters and data, and no broken one may."""

from functools import cache

import numpy as np
import pytest

from .breaks import BREAKS
from .geweke import LIMIT, Experiment
from .moves import MOVES


@cache
def experiment(case):
    count = max(move.replicates for move in MOVES.values() if move.case is case)
    return Experiment(case, count, np.random.default_rng(0))


@pytest.mark.parametrize("name", MOVES)
def test_a_move_keeps_the_joint_distribution(name):
    move, rng = MOVES[name], np.random.default_rng(1)
    outcome = experiment(move.case).outcome(move.make, move.replicates, move.times, rng)
    assert outcome.worst[1] < LIMIT, outcome.worst
    assert outcome.shares[move.changes] > 0.05


@pytest.mark.parametrize("name", BREAKS)
def test_a_broken_move_is_caught(name):
    broken = BREAKS[name]
    outcome = broken.outcome(experiment(MOVES[broken.move].case), np.random.default_rng(1))
    assert outcome.z_scores[broken.shows_in] > LIMIT


def test_every_move_has_a_break():
    assert {broken.move for broken in BREAKS.values()} == set(MOVES)
