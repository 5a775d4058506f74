import numpy as np
import pandas as pd
import pytest

from ..benchmarks.clustering import adjusted_rand_index
from ..benchmarks.structure import wave_order
from ..helpers import autoregression, population
from ..structures import with_regimes, without_structure


def test_consensus_regimes_keep_two_levels_apart(model):
    rng = np.random.default_rng(0)
    high = np.arange(160) // 40 % 2 == 1
    db = population({"x": 8 * high + rng.normal(size=160) / 2}, f"MODEL {model}, WINDOW 1")
    rows = db.execute("ESTIMATE REGIMES OF x FROM p").df()
    assert list(rows) == ["series", "time", "regime", "probability", "change_probability"]
    settled = np.arange(160) % 40 > 1
    assert set(rows.regime[high & settled]).isdisjoint(rows.regime[~high & settled])
    assert rows.change_probability[[40, 41, 80, 81]].sum() > 1.8
    assert rows.change_probability[settled].mean() < 0.35
    assert rows.probability.between(0, 1).all()


def regimes(values, clauses=""):
    db = population({"x": values}, clauses, "FOR 10 ITERATIONS", models=2)
    return db.execute("ESTIMATE REGIMES FROM p").df()


@pytest.mark.parametrize("name", with_regimes(np.random.default_rng(0)))
def test_a_series_that_switches_gets_its_regimes(name):
    values, labels = with_regimes(np.random.default_rng(3))[name]
    found = regimes(values).regime
    assert (found.max(), adjusted_rand_index(found, labels) >= 0.8) == (labels.max(), True)


@pytest.mark.parametrize("name", without_structure(np.random.default_rng(0)))
def test_a_series_with_no_regimes_has_one(name):
    rows = regimes(without_structure(np.random.default_rng(3))[name])
    assert (rows.regime.max(), rows.change_probability.max() < 0.5) == (0, True)


def test_short_series_with_one_step_have_two_regimes(rng):
    step = 8 * (np.arange(40) >= 22)
    columns = {f"s{n}": step + autoregression(rng, 40, 0.4) for n in range(60)}
    db = population(columns, "INDEPENDENT (*), SEASON NONE", "FOR 10 ITERATIONS", models=2)
    counts = db.execute("ESTIMATE REGIMES FROM p").df().groupby("series").regime.nunique()
    assert (counts != 2).sum() <= 2


def test_the_first_value_does_not_join_a_stuck_sensor(rng):
    values = 100 + 2 * rng.normal(size=400)
    values[1], values[200:260] = values[0] + 0.1, 100
    found = regimes(values).regime
    assert found[0] == found[100] != found[230]


def test_steady_growth_across_a_gap_has_one_regime(rng):
    values = 100 * np.exp(np.arange(730) / 730 + rng.normal(0, 0.05, 730))
    values[300:400] = np.nan
    assert regimes(values).regime.max() == 0


def test_gaps_keep_the_regime_before_them_and_none_can_be_asked_for(rng):
    high = np.arange(200) // 70 == 1
    values = np.where(rng.random(200) < 0.3, np.nan, 6 * high + rng.normal(size=200))
    values[[0, 70, 140]] = 0, 6, 0
    assert regimes(values).regime.tolist() == high.tolist()
    assert regimes(values, "REGIMES NONE").regime.max() == 0


@pytest.mark.parametrize("is_clockwork", [False, True])
def test_waves_have_four_regimes_unless_they_are_only_a_season(rng, is_clockwork):
    steps, jitter = np.arange(416), 0 if is_clockwork else 1
    peaks = np.arange(26, 416, 52) + jitter * rng.integers(-9, 10, 8)
    heights = 6 * np.exp(jitter * 0.4 * rng.normal(size=8))
    values = 1 + heights @ np.exp(-(((steps - peaks[:, None]) / 6) ** 2))
    values *= np.exp(0.05 * rng.normal(size=416))
    rows = regimes(values)
    assert rows.regime.max() == 0 if is_clockwork else wave_order(rows, values)


def test_a_season_that_saturates_has_one_regime(rng):
    load = 80 + 35 * np.sin(np.arange(720) * np.pi / 12) + 4 * rng.normal(size=720)
    assert regimes(load.clip(max=100)).regime.max() == 0


def test_a_season_with_no_noise_has_one_regime():
    days = pd.date_range("2021-01-01", periods=343)
    db = population({"x": [1.5, 2, 3, 2, 1, 8, 9] * 49, "day": days}, budget="FOR 3 ITERATIONS")
    assert db.execute("SELECT max(regime) FROM (ESTIMATE REGIMES FROM p)").fetchone() == (0,)
