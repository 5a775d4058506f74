"""An outage or a promotion at the end of a series is not taken to last for ever."""

import numpy as np
import pandas as pd
import pytest

from trcrpdb.model.predictive.excursions import excursion_of
from trcrpdb.model.protocol import Residuals

from ...helpers import population

STEPS, HORIZON = 200, 14
USUAL = 200 * np.resize([1, 1, 1.05, 1.05, 1.2, 1.4, 0.8], STEPS + HORIZON)


def forecast(factors, clauses="", **inputs):
    """The rows, as ratios to the usual sales."""
    x = USUAL * factors * (1 + 0.05 * np.random.default_rng(1).normal(size=len(USUAL)))
    x[STEPS:] = np.nan
    columns = {"day": pd.date_range("2023-01-02", periods=len(x)), "x": x} | inputs
    db = population(columns, clauses, "FOR 20 ITERATIONS", models=4)
    rows = db.execute(f"FORECAST x FROM p HORIZON {HORIZON}").df()
    return rows[["value", "lower", "upper"]].div(USUAL[STEPS:], axis=0)


def lately(factor, length, back=0):
    factors = np.ones(len(USUAL))
    factors[STEPS - back - length : STEPS - back] = factor
    return factors


def excursion(values, by_covariates=None):
    nothing = np.zeros(len(values) + HORIZON)
    effects = nothing if by_covariates is None else by_covariates
    return excursion_of(Residuals(values, nothing, effects, effects))


@pytest.mark.parametrize(("lift", "back"), [(3, 0), (1, 0), (3, 1)])
def test_an_unusual_promotion_ends_with_its_flag(lift, back):
    is_earlier = np.isin(np.arange(len(USUAL)) // 5, [4, 13, 22, 31])
    factors = lately(lift, 5, back) * np.where(is_earlier, 1.5, 1)
    promo = 1 * (is_earlier | (lately(0, 5, back) == 0))
    rows = forecast(factors, "COVARIATES (promo)", promo=promo)
    assert rows.value.to_numpy() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_the_first_usual_value_after_an_unusual_week_counts(factor):
    assert forecast(lately(factor, 7, back=1)).value.to_numpy() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("factor", "length"), [(0, 2), (2, 3)])
def test_a_young_jump_may_last_or_end(factor, length):
    rows = forecast(lately(factor, length))[3:]
    assert (rows.lower <= min(factor, 1) + 0.02).all()
    assert (rows.upper >= max(factor, 1) - 0.1).all()


def test_an_older_jump_is_a_shift():
    rows = forecast(lately(2, 10))
    assert rows.lower.min() > 1.6


def test_a_shift_that_outlasts_its_covariate_is_not_undone():
    values, effects = np.random.default_rng(0).normal(size=100), np.zeros(100 + HORIZON)
    values[90:] += 20
    effects[90:103] = 5
    assert excursion(values, effects).chances[2:4] == pytest.approx([0, 1], abs=0.03)
    effects[95:] = 0
    assert excursion(values, effects) is None


@pytest.mark.parametrize("walks", [False, True])
def test_ordinary_movements_are_no_excursion(walks):
    errors = np.random.default_rng(0).normal(size=(300, 100))
    assert sum(excursion(one.cumsum() if walks else one) is not None for one in errors) <= 3


def test_only_the_draws_that_are_lacking_go_back():
    values = np.random.default_rng(0).normal(size=100) + np.repeat([0, 30, 0], [92, 7, 1])
    found, steps = excursion(values), np.arange(100, 100 + HORIZON)
    for away in (1000, 500, 50):
        paths = np.random.default_rng(1).normal(size=(1000, HORIZON))
        paths[:away] += 30
        still = (found.ended(paths, steps) > 15).sum(axis=0)
        assert still == pytest.approx(min(away, 100), abs=3)
