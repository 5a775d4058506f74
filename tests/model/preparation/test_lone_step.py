import numpy as np
import pytest

from trcrpdb.model.preparation.phases.lone_step import lone_step_of


def office(rng, steps):
    t = np.arange(steps)
    return t, 13.0 * ((t % 24 >= 8) & (t % 24 < 18) & (t % 168 < 120)) + rng.normal(size=steps)


@pytest.mark.parametrize("height", [-7, 13])
@pytest.mark.parametrize(("steps", "first"), [(336, 70), (336, 168), (336, 250), (420, 176)])
def test_a_step_is_found_in_its_own_cycle(rng, steps, first, height):
    t, values = office(rng, steps)
    step = height * (t >= first)
    assert lone_step_of(values + step, 168) == pytest.approx(step, abs=0.5)


def test_a_late_start_and_gaps_do_not_move_it(rng):
    t, values = office(rng, 500)
    values[(t < 100) | ((t >= 200) & (t < 230))] = np.nan
    step = 10 * (t >= 340)
    assert lone_step_of(values + step, 168) == pytest.approx(step, abs=0.5)


@pytest.mark.parametrize(
    "other", [lambda t: 0 * t, lambda t: 0.06 * t, lambda t: -10 * ((t >= 230) & (t < 255))]
)
def test_a_seasons_edge_growth_and_a_dip_are_no_step(rng, other):
    t, values = office(rng, 400)
    assert not lone_step_of(values + other(t), 168).any()
