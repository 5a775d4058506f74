"""The errors of answers, on draws whose chains and samples differ by known amounts."""

import numpy as np
import pytest

from trcrpdb.model.predictive.probe import ProbeDraws
from trcrpdb.model.predictive.stability import dependence_error, quantile_errors


def draws(cells, chains=4, count=32, between_chains=0.0, between_samples=0.0):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(cells, chains, 4, count))
    values += between_samples * rng.normal(size=(cells, chains, 4, 1))
    return values + between_chains * rng.normal(size=(cells, chains, 1, 1))


def errors_of(values, used=4):
    cells = np.arange(len(values))
    return list(quantile_errors("forecast", ProbeDraws(values, cells, cells, used)))


@pytest.mark.parametrize("count", [4, 32])
def test_the_noise_of_the_draws_is_not_taken_for_error(count):
    """Left in, it would be 0.16 and 0.26 for 4 draws, and 0.06 and 0.09 for 32."""
    for each in errors_of(draws(1500, count=count)):
        assert (each.error < 0.1 / count**0.5, each.stuck) == (True, ())


@pytest.mark.parametrize(("chains", "samples", "used"), [(0.3, 0.2, 4), (0, 0.5, 4), (0.2, 0.4, 1)])
def test_the_error_is_that_of_the_mean_of_the_samples_used(chains, samples, used):
    values = draws(600, between_chains=chains, between_samples=samples)
    scale = (4 * (1 + chains**2 + samples**2)) ** 0.5
    for each in errors_of(np.exp(values), used):
        lasting = samples / used**0.5
        assert each.error == pytest.approx(np.hypot(chains, lasting) / scale, rel=0.15)
        assert each.lasting == pytest.approx(lasting / scale, rel=0.2)


def test_chains_that_differ_only_in_spread_fail_on_their_intervals():
    medians, intervals = errors_of(draws(50) * np.array([1, 1, 1, 4])[:, None, None])
    assert medians.error < 0.05 < intervals.limit < intervals.error


@pytest.mark.parametrize(("chains", "moved"), [(4, 1), (4, 2), (24, 1), (24, 12)])
def test_one_stuck_series_fails_them_all_however_small_the_average(chains, moved):
    values = draws(48, chains, between_samples=0.2)
    values[9, :moved] += 5
    for each in errors_of(values):
        assert (each.error < each.limit, each.is_stable, each.stuck) == (True, False, (9,))


def test_chains_that_are_stuck_at_different_spreads_are_named():
    values = draws(48)
    values[9, :2] *= 20
    assert errors_of(values)[0].stuck == (9,)


def test_samples_that_differ_much_are_seldom_taken_for_modes():
    assert len(errors_of(draws(1000, count=4, between_samples=10))[0].stuck) <= 20


def test_certain_answers_do_not_thin_the_error_out():
    values = draws(10, between_chains=0.5)
    assert errors_of(np.concatenate([values, np.zeros_like(values)])) == errors_of(values)
    assert errors_of(np.zeros_like(values)) == []


def test_dependence_is_a_vote_only_if_each_chain_keeps_its_opinion():
    def error_of(votes):
        return dependence_error(np.broadcast_to(votes, (2, 2, 4, 4)), np.array([5, 3]))

    stuck, mixing = error_of(np.array([[1.0], [1], [0], [0]])), error_of(np.array([1.0, 0, 1, 0]))
    assert (stuck.is_stable, stuck.is_vote, stuck.worst) == (False, True, (5, 3))
    assert stuck.error == pytest.approx(12**-0.5)
    assert (mixing.is_stable, mixing.is_vote) == (True, False)
