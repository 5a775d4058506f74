import numpy as np
import pytest

from trcrpdb.model.structure.leftovers import season_left_in, unevenness_of


@pytest.mark.parametrize("cycles", [2, 3, 4])
def test_what_every_cycle_has_is_found_and_what_one_has_is_not(rng, cycles):
    t = np.arange(52 * cycles)
    peaks, dip = 12.0 * np.isin(t % 52, [30, 31]), -20.0 * ((t >= 60) & (t < 68))
    values = 0.1 * t + peaks + dip + rng.normal(size=len(t))
    values[5] = np.nan
    assert np.abs(season_left_in(values, 52.0) - peaks).max() < 3


def test_steps_a_cycle_apart_are_no_season(rng):
    stairs = 10.0 * ((np.arange(156) + 20) // 52)
    assert np.abs(season_left_in(stairs + rng.normal(size=156), 52.0)).max() < 2


def test_a_step_does_not_blur_the_season_beside_it(rng):
    t = np.arange(104)
    block = 10.0 * ((t % 52 >= 20) & (t % 52 < 30))
    values = block + 7 * (t >= 35) + rng.normal(size=104)
    assert np.abs(season_left_in(values, 52.0) - block).max() < 3


def test_an_effect_is_evened_only_where_it_has_set_the_cycles_apart(rng):
    effects, true = np.zeros((2, 104))
    effects[[10, 62, 30, 82]], true[[10, 62, 30, 82]] = [4, 16, 4, 16], [10, 10, 4, 16]
    uneven = unevenness_of(effects, true - effects + rng.normal(size=104), 52.0)
    assert uneven == pytest.approx(effects - true)
