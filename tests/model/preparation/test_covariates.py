"""Numbers, flags and categories that explain a series."""

import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ...helpers import autoregression, population

STEPS = 160


def planned(truth, horizon, clauses, rng, **inputs):
    """A population whose inputs are known through the horizon."""
    x = truth * np.exp(0.03 * rng.normal(size=len(truth)))
    x[len(x) - horizon :] = np.nan
    columns = {"day": pd.date_range("2024-01-01", periods=len(x)), "x": x} | inputs
    return population(columns, clauses, "FOR 20 ITERATIONS", models=2)


def medians(db, horizon, more=""):
    return db.execute(f"FORECAST x FROM p HORIZON {horizon} {more}").df().value.to_numpy()


@pytest.mark.parametrize("words", [("No", "Yes"), ("N", "y "), ("FALSE", "TRUE"), (None, "Y")])
def test_a_column_of_yes_and_no_is_a_flag_unasked(rng, words):
    is_on = np.append(rng.random(STEPS) < 0.2, [False, True])
    db = planned(100 + 80 * is_on, 2, "", rng, promo=np.array(words, object)[is_on * 1])
    assert medians(db, 2) == pytest.approx([100, 180], rel=0.04)
    assert db.execute("SELECT series, covariates FROM (DESCRIBE p)").fetchall() == [("x", "promo")]


@pytest.mark.parametrize("clauses", ["", "COVARIATES (promo)"])
def test_a_rare_and_huge_effect_is_not_taken_for_outliers(rng, clauses):
    is_on = np.isin(np.arange(STEPS), [30, 77, 121, STEPS - 1])
    db = planned(100 + 1900 * is_on, 2, clauses, rng, promo=1 * is_on)
    assert medians(db, 2) == pytest.approx([100, 2000], rel=0.06)


@pytest.mark.parametrize("typo", [1e15, 1e30])
def test_a_vast_typo_leaves_the_effect_and_the_intervals_alone(rng, typo):
    heat = rng.normal(size=602)
    truth = 100 + 10 * np.sin(2 * np.pi * np.arange(602) / 7) + 10 * heat
    db = planned(np.where(np.arange(602) == 590, typo, truth), 2, "", rng, heat=heat)
    rows = db.execute("FORECAST x FROM p HORIZON 2").df()
    assert list(rows.value) == pytest.approx(truth[-2:], rel=0.04)
    assert (rows.upper - rows.lower).max() < 20


def test_each_category_has_its_own_effect_and_a_new_one_gets_a_warning(rng):
    lifts = {"none": 1, "TV": 3, "flyer": 1.5}
    kinds = [*rng.choice(list(lifts), STEPS, p=[0.7, 0.15, 0.15]), *lifts]
    truth = 50.0 * np.array([lifts[kind] for kind in kinds])
    db = planned(truth, 3, "COVARIATES (kind)", rng, kind=kinds)
    assert medians(db, 3) == pytest.approx(truth[-3:], rel=0.04)
    given = "GIVEN (SELECT '2024-06-09' AS day, '{}' AS kind)"
    assert medians(db, 1, given.format(" tv")) == pytest.approx([150], rel=0.04)
    with pytest.warns(trcrpdb.Warning, match="kind = 'radio', which the history does not"):
        rows = db.execute(f"FORECAST FROM p HORIZON 1 {given.format('radio')}").df()
    assert rows.upper[0] > 1.3 * rows.lower[0]
    with pytest.warns(trcrpdb.Warning, match=r"q ignores kind.*COVARIATES \(kind\)"):
        db.execute("CREATE POPULATION q FOR t")
    db.execute("CREATE POPULATION r FOR t (IGNORE (kind))")


def test_a_column_that_explains_nothing_new_gets_no_hint(rng):
    names = pd.date_range("2024-01-01", periods=STEPS).day_name()
    truth = np.where(names == "Saturday", 130.0, 100.0)
    db = planned(truth, 1, "", rng, weekday=names, clerk=rng.choice(["a", "b", "c"], STEPS))
    assert db.execute("SELECT covariates FROM (DESCRIBE p)").fetchall() == [("none",)]


@pytest.mark.parametrize("clauses", ["", "COVARIATES (degrees)"])
def test_demand_that_rises_with_both_heat_and_cold(rng, clauses):
    degrees = np.append(18 + autoregression(rng, 250, 0.6, 6), [4, 18, 31])
    truth = 200 + 5 * np.maximum(15 - degrees, 0) + 9 * np.maximum(degrees - 22, 0)
    db = planned(truth, 3, clauses, rng, degrees=degrees)
    assert medians(db, 3) == pytest.approx(truth[-3:], rel=0.04)


def test_a_price_what_if_is_right_across_the_range_and_warns_beyond_it(rng):
    price = rng.uniform(1, 4, STEPS).round(2)
    db = planned(900 * price**-2, 0, "COVARIATES (price)", rng, price=price)
    given = "GIVEN (SELECT '2024-06-09' AS day, {} AS price)"
    for tried in (1, 2, 4):
        assert medians(db, 1, given.format(tried)) == pytest.approx([900 / tried**2], rel=0.04)
    with pytest.warns(trcrpdb.Warning, match="price far outside"):
        medians(db, 1, given.format(199))


def test_a_far_number_warns_in_a_panel_too(rng):
    days, prices = pd.date_range("2024-01-01", periods=STEPS), rng.uniform(2, 3, (6, STEPS))
    prices[1:] *= 40
    units = 900 * prices**-1 * np.exp(0.03 * rng.normal(size=prices.shape))
    columns = {"day": np.tile(days, 6), "item": np.repeat(list("abcdef"), STEPS)}
    columns |= {"price": prices.ravel(), "units": units.ravel()}
    db = population(columns, "SERIES BY (item), COVARIATES (price)", "FOR 5 ITERATIONS", models=2)
    query = (
        "FORECAST a FROM p HORIZON 1 GIVEN (SELECT '2024-06-09' AS day, 'a' AS item, {} AS price)"
    )
    assert db.execute(query.format(4)).df().value[0] == pytest.approx(225, rel=0.15)
    with pytest.warns(trcrpdb.Warning, match="price far outside"):
        db.execute(query.format(25))


def test_many_covariates(rng):
    inputs, effects = rng.normal(size=(14, 300)), rng.uniform(2, 6, 14) * rng.choice([-1, 1], 14)
    names, truth = [f"c{n}" for n in range(14)], 100 + effects @ inputs
    db = planned(
        truth, 10, f"COVARIATES ({', '.join(names)})", rng, **dict(zip(names, inputs, strict=True))
    )
    assert medians(db, 10) == pytest.approx(truth[-10:], abs=3)


def test_a_covariate_that_is_known_only_for_the_past_is_drawn(rng):
    visits = 50 + autoregression(rng, 400, 0.9, 3)
    visits[-1] += 15
    db = planned(4 * visits, 0, "COVARIATES (visits)", rng, visits=visits)
    rows = db.execute("FORECAST FROM p HORIZON 30").df()
    assert rows.value[0] == pytest.approx(4 * (50 + 0.9 * (visits[-1] - 50)), rel=0.04)
    widths = (rows.upper - rows.lower) / (2 * 1.645 * 4)
    assert [widths[0], widths[29]] == pytest.approx([3.5, 7], rel=0.3)


@pytest.mark.parametrize("words", [(0, 1), ("No", "Yes")])
def test_a_flag_that_closes_the_shop_gives_exactly_zero(rng, words):
    is_open = np.append(rng.random(STEPS) > 0.15, [True, False, True])
    db = planned(300.0 * is_open, 3, "", rng, open=np.array(words)[is_open * 1])
    assert medians(db, 3) == pytest.approx([300, 0, 300], rel=0.03)
    later = db.execute("SIMULATE x FROM p HORIZON 20 WHERE step > 3").df().value
    assert (later == 0).mean() == pytest.approx(0.15, abs=0.06)
    assert later[later > 0].between(250, 350).mean() > 0.98


@pytest.mark.parametrize(
    ("level", "noise"),
    [
        (100.0 + np.arange(460), 0.08),
        (100 * np.exp(np.arange(460) / 200), 0.15),
        (np.repeat([100.0, 300], [250, 210]), 0.1),
        (np.repeat([100.0, 150, 200], [200, 170, 90]), 0),
    ],
    ids=["a line", "growth", "a shift", "steps"],
)
def test_a_drawn_covariate_keeps_its_level_and_its_trend(rng, level, noise):
    visits = (level * rng.lognormal(0, noise, 460))[:400]
    db = planned(2 * visits, 0, "COVARIATES (visits)", rng, visits=visits)
    assert medians(db, 60)[-10:].mean() == pytest.approx(2 * level[-10:].mean(), rel=0.15)


def test_a_word_among_a_few_prices_gets_a_warning_whose_cure_works(rng):
    price = rng.choice([1.0, 2.0, 4.0], STEPS)
    cells = np.where(np.arange(STEPS) == 7, "TBD", price.astype(str))
    with pytest.warns(trcrpdb.Warning, match=r"price is taken as a category.*'TBD'.*MISSING"):
        planned(100 / price, 0, "COVARIATES (price)", rng, price=cells)
    db = planned(100 / price, 0, "COVARIATES (price), MISSING ('TBD')", rng, price=cells)
    given = "GIVEN (SELECT '2024-06-09' AS day, 3 AS price)"
    assert medians(db, 1, given) == pytest.approx([33], rel=0.1)


def test_a_what_if_that_misses_its_series_or_its_step_is_named(rng):
    weeks, price = pd.date_range("2024-01-01", periods=30, freq="7D"), rng.uniform(1, 3, 30)
    table = pd.DataFrame({"week": weeks, "item": "Milk", "x": 9 / price, "price": price})
    db = population(table, "SERIES BY (item), COVARIATES (price)", "FOR 2 ITERATIONS", models=1)
    query = "FORECAST FROM p HORIZON 1 GIVEN (SELECT ? AS week, ? AS item, 2 AS price)"
    for item in ("milk", "Mlik", None):
        with pytest.warns(trcrpdb.Warning, match=f"rows for {item or 'NULL'}, which the table"):
            db.execute(query, ("2024-07-29", item))
    with pytest.raises(trcrpdb.DataError, match=r"GIVEN rows do not fit.*2024-07-31"):
        db.execute(query, ("2024-07-31", "Milk"))


def test_a_changed_plan_counts_at_once_and_a_backtest_does_not_see_it(rng):
    is_on = np.append(rng.random(STEPS) < 0.3, False)
    db = planned(100 + 80 * is_on, 1, "COVARIATES (promo)", rng, promo=1 * is_on)
    query = "SELECT value FROM (BACKTEST FROM p HORIZON 1 FOLDS 1)"
    before = db.execute(query).fetchall()
    db.execute("UPDATE t SET promo = 1 - promo WHERE day >= '2024-06-08'")
    assert db.execute(query).fetchall() == before
    db.execute("UPDATE t SET promo = 1 - promo WHERE day = '2024-06-08'")
    assert medians(db, 1) == pytest.approx([180], rel=0.04)


def test_a_number_full_of_gaps_gets_a_warning(rng):
    discount = np.where(rng.random(STEPS) < 0.3, rng.uniform(5, 20, STEPS), np.nan)
    with pytest.warns(trcrpdb.Warning, match="discount is missing at many steps.*coalesce"):
        planned(100 + np.nan_to_num(discount), 0, "COVARIATES (discount)", rng, discount=discount)


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ("COVARIATES (prize)", "no column named prize in t. Did you mean price"),
        ("COVARIATES (price), VARIABLES (price)", "in both VARIABLES and COVARIATES"),
        ("COVARIATES (price), MODEL CLASSIC", "does not apply to MODEL CLASSIC"),
        ("COVARIATES (note), IGNORE (typo)", "note has 160 categories"),
        ("COVARIATES (typo)", "typo holds '1,5' in row 8"),
    ],
)
def test_a_mistake_is_named(rng, clauses, message):
    price, notes = rng.random(STEPS), [f"n{n}" for n in range(STEPS)]
    typo = ["1,5" if n == 7 else str(n) for n in range(STEPS)]
    with pytest.raises(trcrpdb.DatabaseError, match=message):
        planned(np.ones(STEPS), 0, clauses, rng, price=price, note=notes, typo=typo)


def test_a_covariate_in_tiny_units_is_not_taken_for_damage(rng):
    price = rng.normal(size=101)
    sales = np.append(50 + 5 * price[:-1] + rng.normal(size=100) / 10, np.nan)
    db = population({"x": sales, "price": 1e-200 * price}, "COVARIATES (price)", "FOR 5 ITERATIONS")
    [(value,)] = db.execute("SELECT value FROM (FORECAST x FROM p HORIZON 1)")
    assert value == pytest.approx(50 + 5 * price[-1], abs=0.3)
