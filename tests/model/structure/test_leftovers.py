import numpy as np
import pytest

from trcrpdb.model.structure.leftovers import season_left_in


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
