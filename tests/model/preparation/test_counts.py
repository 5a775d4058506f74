"""Counts and intermittent demand."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trcrpdb
from trcrpdb.model.preparation.counts.distribution import NegativeBinomial
from trcrpdb.model.preparation.counts.regression import count_regression

from ...helpers import population
from ...retail import DECILES, LEVELS, quantile_losses, quantile_names


def analysed(values, clauses=""):
    return population({"x": values}, clauses, "FOR 20 ITERATIONS", models=2)


def parts(values):
    frame = pd.DataFrame(values.T).reset_index(names="step").melt("step", var_name="part")
    return population(frame, "SERIES BY (part)", "FOR 20 ITERATIONS", models=2)


@pytest.mark.parametrize("dispersion", [0.01, 0.5, 4])
def test_the_negative_binomial_is_scipys(rng, dispersion):
    means, levels = rng.choice([0.02, 1, 30, 400], 200), rng.random(200)
    ours = NegativeBinomial(means, np.full(200, dispersion))
    theirs = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * means))
    assert np.array_equal(counts := ours.quantile(levels), theirs.ppf(levels))
    assert ours.at_most(counts) == pytest.approx(theirs.cdf(counts))
    assert ours.log_probability(counts) == pytest.approx(theirs.logpmf(counts))


def test_the_pilots_mean_is_the_exact_posteriors_for_a_steady_rate():
    values = 1.0 * np.isin(np.arange(200), [20, 90, 91, 170])
    fit = count_regression(values, np.zeros((200, 0)), 1e-9, 0.0, is_unbiased=True)
    logs = np.linspace(-12, 0, 2001)
    weights = np.exp(4 * logs - 200 * np.exp(logs)) * stats.norm(np.log(4.5 / 200), 3).pdf(logs)
    assert fit.means == pytest.approx(weights @ np.exp(logs) / weights.sum(), rel=0.02)


@pytest.mark.parametrize("rate", [0.02, 0.2, 2])
def test_the_mean_is_unbiased_and_the_quantiles_are_nearly_the_true_ones(rng, rate):
    values = rng.poisson(rate, (30, 200))
    rows = parts(values).execute(f"FORECAST FROM p HORIZON 10 {DECILES}").df()
    assert rows["mean"].mean() == pytest.approx(values.mean(), rel=0.1)
    assert not (rows[["value", "lower", "upper", *quantile_names()]] % 1).any(axis=None)
    actual = rng.poisson(rate, 40 * len(rows))
    best = quantile_losses(actual, stats.poisson(rate).ppf(LEVELS)[None]).mean()
    assert quantile_losses(actual, np.tile(rows[quantile_names()], (40, 1))).mean() < 1.03 * best


@pytest.mark.parametrize("lot", [12, 37.5])
def test_demand_that_comes_in_lots(rng, lot):
    values = lot * rng.choice([0, 1, 2], (10, 200), p=[0.8, 0.15, 0.05])
    draws = parts(values).execute("SIMULATE FROM p HORIZON 5").df().value
    assert draws.mean() == pytest.approx(values.mean(), rel=0.12)
    assert (draws == 0).mean() == pytest.approx(0.8, abs=0.04)
    assert draws[draws > 0].between(0.7 * lot, 3 * lot).mean() > 0.95


def test_a_low_count_has_its_weekday_and_its_promotion(rng):
    days, is_on = pd.date_range("2018-01-01", periods=2107), rng.random(2107) < 0.15
    is_on[-7:] = np.arange(7) == 2
    truth = 0.6 * np.where(days.day_of_week == 5, 3, 1) * np.where(is_on, 4, 1)
    x = np.where(np.arange(2107) < 2100, rng.poisson(truth), np.nan)
    db = population(
        {"day": days, "x": x, "promo": is_on}, "COVARIATES (promo)", "FOR 20 ITERATIONS"
    )
    assert db.execute("FORECAST FROM p HORIZON 7").df()["mean"].to_numpy() == pytest.approx(
        truth[-7:], rel=0.3
    )


@pytest.mark.parametrize(("before", "after", "steps"), [(0.3, 9, 5), (4, 0, 25)])
def test_a_low_count_follows_a_new_level_at_once(rng, before, after, steps):
    db = analysed(rng.poisson(before, 300))
    db.executemany("INSERT INTO t VALUES (?)", [(n,) for n in rng.poisson(after, steps).tolist()])
    with nullcontext() if after else pytest.warns(trcrpdb.Warning, match="all 0"):
        [(mean,)] = db.execute("SELECT mean FROM (FORECAST FROM p HORIZON 1)")
    assert mean == pytest.approx(after, rel=0.35, abs=0.25)


def test_a_typo_in_a_low_count_is_an_anomaly_and_a_rare_event_is_not(rng):
    values = rng.poisson(0.05, 400)
    values[300] = 999
    db = analysed(values)
    rows = db.execute("DETECT ANOMALIES FROM p LEVEL 0.999").df()
    assert rows.actual.tolist() == [999]
    assert rows.upper[0] < 5
    rate = np.delete(values, 300).mean()
    assert db.execute("FORECAST FROM p HORIZON 1").df()["mean"][0] == pytest.approx(rate, abs=0.03)


def test_gaps_in_a_count_are_filled_with_counts(rng):
    values = rng.poisson(np.repeat([0.3, 3.0], 150)).astype(float)
    values[[*range(50, 70), *range(220, 240)]] = np.nan
    draws = analysed(values).execute("SIMULATE MISSING FROM p USING 200 SAMPLES").df()
    assert not (draws.value % 1).any()
    assert draws.groupby(draws.time > 150).value.mean().tolist() == pytest.approx(
        [0.3, 3], rel=0.35
    )


def test_a_steady_small_number_is_whole_and_no_wider_than_it_has_been():
    rows = analysed(np.repeat([3, 4, 3, 2, 3], 30)).execute("FORECAST FROM p HORIZON 1").df()
    assert (rows.lower[0], rows.value[0], rows.upper[0]) == (3, 3, 3)


@pytest.mark.parametrize(
    ("rate", "clauses", "is_whole"),
    [
        (40, "", True),
        (5000, "", False),
        (5000, "DISTRIBUTION COUNT", True),
        (2, "DISTRIBUTION CONTINUOUS OF (x)", False),
        (40, "MODEL CLASSIC", False),
        (40, "MODEL CLASSIC, DISTRIBUTION COUNT", True),
    ],
)
def test_which_draws_are_whole(rng, rate, clauses, is_whole):
    db = analysed(rng.poisson(rate, 60), clauses)
    assert (db.execute("SIMULATE FROM p HORIZON 2").df().value % 1 == 0).all() == is_whole
    [(distribution,)] = db.execute("SELECT distribution FROM (DESCRIBE p)")
    assert distribution == ("count" if is_whole else "continuous")


@pytest.mark.parametrize("wrong", [2.5, -1])
def test_a_count_must_be_one(wrong):
    with pytest.raises(trcrpdb.DataError, match=rf"x is {wrong} at 2.*CONTINUOUS OF \(x\)"):
        analysed([1, wrong, 3], "DISTRIBUTION COUNT")


@pytest.mark.parametrize(("cycle", "noise"), [(4, 0.1), (14, 0.1), (28, 0.1), (14, 0)])
def test_a_standing_order_comes_on_its_day(rng, cycle, noise):
    truth = 50.0 * (np.arange(15 * cycle) % cycle == 3)
    days = pd.date_range("2022-01-03", periods=14 * cycle)
    orders = np.round(truth[:-cycle] * rng.lognormal(0, noise, len(days)))
    db = population({"day": days, "x": orders}, "", "FOR 20 ITERATIONS", models=2)
    rows = db.execute("FORECAST FROM p HORIZON ?", (cycle,)).df()
    assert rows["mean"].tolist() == pytest.approx(truth[-cycle:], rel=0.15, abs=0.5)


@pytest.mark.parametrize(
    "sales",
    [
        [(100, 1, 2.0), (102, 1, 2.5)],
        [(100, 0, 2.0), (101, 2, 2.5)],
        [(100, 2, 2.0), (101, 2, 2.5)],
        [(100, 2, 2.0)],
        [(day, 1 + day % 5 // 3, 2.0 + day % 2) for day in range(100)],
    ],
)
def test_a_product_that_has_long_been_dead_stays_so(rng, sales):
    rows = [(day, "dead", *rest) for day, *rest in sales]
    for sku, day in np.ndindex(5, 300):
        price = rng.choice([2, 2, 1.5])
        rows += [(day, sku, units, price)] if (units := rng.poisson(12 / price**2)) else []
    log = pd.DataFrame(rows, columns=["step", "sku", "units", "price"]).astype({"sku": str})
    clauses = "TIME step, SERIES BY (sku), COVARIATES (price), ABSENT ZERO"
    db = population(log, clauses, "FOR 20 ITERATIONS", models=4)
    assert db.execute("FORECAST 'dead' FROM p HORIZON 28").df()["mean"].mean() < 0.1


@pytest.mark.parametrize(
    ("days", "rate_at"),
    [
        (1096, lambda days: 3.0 * (days.month > 10)),
        (1096, lambda days: 12.0 * (days.month > 10)),
        (760, lambda days: 1 + 47.0 * (np.arange(len(days)) % 14 == 3)),
    ],
    ids=["a slow Christmas line", "a Christmas line", "an order among small sales"],
)
def test_a_steep_season(rng, days, rate_at):
    rates = rate_at(days := pd.date_range("2023-01-01", periods=days))
    db = population({"day": days[:-84], "x": rng.poisson(rates[:-84])}, "", models=2)
    means, rates = db.execute("FORECAST FROM p HORIZON 84").df()["mean"], rates[-84:]
    assert means[rates > 1].mean() == pytest.approx(rates.max(), rel=0.25)
    assert means[rates <= 1].mean() == pytest.approx(rates.min(), abs=0.1 * rates.max())


def test_demand_that_comes_in_bursts_keeps_its_mean(rng):
    values = np.repeat(rng.random((4, 80)) < 0.08, 5, axis=1) * rng.poisson(20, (4, 400))
    rows = parts(values).execute("FORECAST FROM p HORIZON 60 WHERE step > 20").df()
    assert rows["mean"].mean() == pytest.approx(values.mean(), rel=0.5)


def test_one_sale_on_a_named_day_does_not_make_a_rare_product_boom():
    weeks = pd.date_range("2021-01-04", periods=100, freq="7D")
    sold = 1 * weeks.isin(pd.to_datetime(["2021-05-31", "2021-09-06", "2022-03-07"]))
    db = population({"week": weeks, "x": sold}, "HOLIDAYS ('US')", "FOR 20 ITERATIONS", models=2)
    with warnings.catch_warnings(action="ignore", category=trcrpdb.Warning):
        assert db.execute("FORECAST FROM p HORIZON 52").df()["mean"].max() < 1
