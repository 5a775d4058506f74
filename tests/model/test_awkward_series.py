"""The default model stays sane on series that trip forecasters up."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import autoregression, forecast, population

FIGURES = ["value", "mean", "lower", "upper"]


@pytest.mark.parametrize(("start", "slope", "steps"), [(3, 2, 50), (100, -0.37, 120), (1, 1, 12)])
def test_a_straight_line_continues(start, slope, steps):
    rows = forecast(start + slope * np.arange(steps), 10)
    np.testing.assert_allclose(
        rows.value, start + slope * np.arange(steps, steps + 10), atol=0.3 * abs(slope)
    )


def test_a_straight_line_with_a_season_that_is_not_there_has_narrow_intervals():
    rows = forecast(100.0 * np.arange(44), 12, "SEASON (12), TRANSFORM NONE")
    assert (rows.upper - rows.lower).max() < 50


def test_a_noisy_trend_continues(rng):
    rows = forecast(5 + 0.5 * np.arange(100) + rng.normal(size=100), 20)
    np.testing.assert_allclose(rows.value, 5 + 0.5 * np.arange(100, 120), atol=1.2)


@pytest.mark.parametrize("model", ["ADAPTIVE", "CLASSIC"])
def test_a_constant_forecasts_itself_with_all_its_digits(model):
    rows = forecast([6779547060.56] * 30, 3, f"MODEL {model}")
    assert (rows[FIGURES] == 6779547060.56).all(axis=None)


@pytest.mark.parametrize("place", [40, 98])
def test_zeros_with_one_spike(place):
    values = np.zeros(100)
    values[place] = 500
    rows = forecast(values, 10)
    assert rows.value.max() < 1
    assert rows["mean"].max() < 10
    assert rows.lower.min() == 0


@pytest.mark.parametrize("rate", [0.4, 3, 40])
def test_counts(rng, rate):
    counts = rng.poisson(rate, 200)
    rows = forecast(counts, 10)
    assert rows.lower.min() >= 0
    np.testing.assert_allclose(rows["mean"], counts.mean(), atol=0.35 * np.sqrt(rate))
    assert (rows.upper - rows.lower).between(1.5 * np.sqrt(rate), 4.5 * np.sqrt(rate)).all()


@pytest.mark.parametrize("since", [4, 50])
def test_a_level_shift_is_followed_and_is_not_a_trend(rng, since):
    rows = forecast(20 + 15 * (np.arange(120) >= 120 - since) + rng.normal(size=120), 12)
    np.testing.assert_allclose(rows.value, 35, atol=1.8)
    assert (rows.upper - rows.lower).max() < 10


@pytest.mark.parametrize("wild", [200, 1e9, -1e6, 1.7e308])
@pytest.mark.parametrize("place", [60, 117])
def test_one_wild_outlier_changes_little(rng, wild, place):
    values = 20 + rng.normal(size=120)
    values[place] = wild
    rows = forecast(values, 6)
    np.testing.assert_allclose(rows.value, 20, atol=0.8)
    assert (rows.upper - rows.lower).between(2.2, 5).all()


@pytest.mark.parametrize("values", [[3, 5, 4, 6, 5], [3, 5], [3, np.nan, np.nan, 5, 4]])
def test_a_handful_of_points(values):
    rows = forecast(values, 3)
    assert rows.value.between(2, 9).all()
    assert (rows.upper - rows.lower).between(1, 40).all()


def test_series_that_started_late_or_ended_early(rng):
    late, early = 50 + rng.normal(size=(2, 150))
    late[:120], early[60:] = np.nan, np.nan
    db = population({"late": late, "early": early, "whole": rng.normal(size=150)})
    for query in ("FORECAST FROM p HORIZON 5", "INFER MISSING FROM p"):
        rows = db.execute(f"{query} WHERE series != 'whole'").df()
        np.testing.assert_allclose(rows.value, 50, atol=2.5)
    assert db.execute("FORECAST early FROM p HORIZON 1").df().time[0] == 61


@pytest.mark.parametrize("kind", ["stationary", "walk", "growth", "switching"])
def test_a_horizon_of_a_thousand_does_not_explode(rng, kind):
    values = {
        "stationary": 10 + autoregression(rng, 200, 0.9),
        "walk": rng.normal(size=200).cumsum(),
        "growth": np.exp(0.03 * np.arange(200) + 0.05 * rng.normal(size=200)),
        "switching": np.tile([0, 1, 2, 4, 8.0], 40) * rng.choice([1, 2], 200)
        + 0.1 * rng.normal(size=200),
    }[kind]
    with pytest.warns(trcrpdb.Warning, match="straight") if kind == "growth" else nullcontext():
        rows = forecast(values, 1000, options="USING 200 SAMPLES")
    assert np.isfinite(rows[FIGURES]).all(axis=None)
    assert rows[FIGURES].abs().max(axis=None) < 200 * np.abs(values).max()
    if kind == "stationary":
        # A few samples' drifts decide so far an end, and one seed in ten reaches the bound of 0.
        more = [forecast(values, 1000, f"SEED {seed}", "USING 200 SAMPLES") for seed in (1, 2)]
        assert abs(np.median([one.value.iloc[-1] for one in (rows, *more)]) - 10) < 10


def test_a_one_step_gap_in_a_smooth_series_lies_between_its_neighbours(rng):
    values = np.convolve(rng.normal(size=240), np.hanning(41), "valid")
    gaps = [t for t in range(10, 190, 9) if abs(values[t + 1] - values[t - 1]) > 0.4]
    gappy = values.copy()
    gappy[gaps] = np.nan
    filled = population({"x": gappy}).execute("INFER MISSING FROM p").df().value.to_numpy()
    before, after = values[np.subtract(gaps, 1)], values[np.add(gaps, 1)]
    assert len(gaps) > 8
    assert ((filled - before) * (after - filled) > 0).all()


@pytest.mark.parametrize("model", ["ADAPTIVE", "CLASSIC"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_results_scale_with_the_units(rng, model, unit):
    values = np.exp(autoregression(rng, 100, 0.7, 0.4))
    plain, scaled = (forecast(values * factor, 5, f"MODEL {model}") for factor in (1, unit))
    np.testing.assert_allclose(scaled[FIGURES] / unit, plain[FIGURES], rtol=0.02)


@pytest.mark.parametrize("when", ["before ANALYZE", "after ANALYZE"])
@pytest.mark.parametrize("kind", ["flag", "price"])
def test_a_covariate_known_in_advance_moves_the_forecast(rng, kind, when):
    if kind == "flag":
        covariate, effect, plan = rng.random(150) < 0.15, 20, np.array([0, 1, 0, 0, 1, 1.0])
    else:
        covariate, effect, plan = 5 + rng.normal(size=150), -8, np.array([5, 7, 5, 5, 3, 3.0])
    base = 100 + 0.5 * rng.normal(size=150).cumsum() + 2 * rng.normal(size=150)
    past = pd.DataFrame({"sales": base + effect * covariate, "x": 1.0 * covariate})
    future = pd.DataFrame({"x": plan})
    db = population(pd.concat([past, future]) if when == "before ANALYZE" else past)
    if when == "after ANALYZE":
        db.load(future, "t", if_exists="append")
    value = db.execute("FORECAST sales FROM p HORIZON 6").df().value
    assert np.polyfit(plan, value, 1)[0] == pytest.approx(effect, rel=0.12)
    assert db.execute("ESTIMATE DEPENDENCE PROBABILITY OF sales WITH x BY p").fetchone()[0] > 0.9


def test_an_unknown_future_covariate_widens_the_interval(rng):
    flag = rng.random(200) < 0.4
    rows = population({"sales": 50 + 20 * flag + rng.normal(size=200), "flag": flag})
    rows = rows.execute("FORECAST sales FROM p HORIZON 4").df()
    np.testing.assert_allclose(rows[["lower", "upper"]], [[48.6, 71.2]] * 4, atol=1.5)
