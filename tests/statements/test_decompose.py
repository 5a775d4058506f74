import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import population, weekly_pair

DAYS, HORIZON = pd.date_range("2024-01-01", periods=300), 10


@pytest.fixture(scope="module")
def known():
    """Parts that add, with a gap, and with the last promotions unknown."""
    rng = np.random.default_rng(0)
    parts = pd.DataFrame(index=DAYS.strftime("%F"))
    parts["trend"] = 200 + 0.2 * np.arange(300)
    parts["season 7"] = np.array([-10, -10, -5, 0, 5, 30, -10])[DAYS.day_of_week]
    parts["promo"] = 40 * (rng.random(300) < 0.2)
    parts["day 20 of the month"] = 90 * (DAYS.day == 20)
    x = parts.sum(axis=1).to_numpy() + rng.normal(size=300)
    x[[100, *range(-HORIZON, 0)]] = np.nan
    columns = {"day": DAYS, "x": x, "promo": parts.promo.to_numpy() / 40}
    table = pd.DataFrame(columns)[:-4]
    return parts, x, population(table, "COVARIATES (promo), TRANSFORM NONE", models=2)


def components(db, query):
    return db.execute(query).df().pivot(index="time", columns="component", values="value")


def test_the_components_are_the_true_ones(known):
    parts, _, db = known
    found = components(db, "DECOMPOSE FROM p HORIZON 6")
    assert set(found) == {*parts, "shared", "remainder"}
    for name, most in zip(parts, (2, 2, 1.5, 12), strict=True):
        assert (found[name] - parts[name][:-4]).abs().max() < most, name


def test_they_add_up_to_the_values_and_then_to_the_forecasts_mean(known):
    _, x, db = known
    found = components(db, f"DECOMPOSE x FROM p HORIZON {HORIZON}")
    means = db.execute(f"FORECAST x FROM p HORIZON {HORIZON}").df()["mean"]
    totals = np.append(x[:-HORIZON], means)
    assert found.sum(axis=1, skipna=False).to_numpy() == pytest.approx(totals, nan_ok=True)
    assert found.promo.iloc[-4:].between(4, 13).all()  # It is drawn, and is on a fifth of the time.
    assert found.remainder.iloc[-HORIZON:].abs().max() < 1


def test_a_closure_takes_the_whole_value_and_effects_may_multiply():
    rng = np.random.default_rng(0)
    x = 100 * np.exp(0.005 * np.arange(300) + 0.02 * rng.normal(size=300)) * (DAYS.day_of_week < 6)
    x *= np.where(DAYS.day_of_week == 5, 2, 1)
    found = components(population({"day": DAYS, "x": x}, models=2), "DECOMPOSE FROM p")
    assert found.sum(axis=1).to_numpy() == pytest.approx(x, abs=1e-9)
    assert (found.remainder.abs() < 0.15 * found.trend).all()
    assert (found["season 7"] / found.trend)[6::7].to_numpy() == pytest.approx(-1, abs=0.01)


def test_what_two_series_share_and_the_function():
    db = population(weekly_pair().assign(flat=3, empty=np.nan), "VARIABLES (a, b, flat, empty)")
    rows = db.execute("DECOMPOSE FROM p HORIZON 2").df()
    shared = rows[rows.component == "shared"].pivot(index="time", columns="series", values="value")
    assert list(shared) == ["a", "b", "flat"]
    assert shared.a.corr(shared.b) > 0.95
    assert shared.a.std() > 1
    assert set(rows[(rows.series == "flat") & (rows.component == "trend")].value) == {3}
    called = db.execute("SELECT * FROM trcrp_decompose('p', 2, 'a')").fetchall()
    assert called == db.execute("DECOMPOSE a FROM p HORIZON 2").fetchall()


def test_its_picture_has_the_fit_and_a_chart_for_each_component(known):
    figure = known[2].execute("DECOMPOSE FROM p HORIZON 6").plot()
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles == ["x", *(f"x: {name}" for name in (*known[0], "remainder"))]


def test_the_papers_model_has_no_components():
    db = population(weekly_pair(), "MODEL CLASSIC", None)
    with pytest.raises(trcrpdb.NotSupportedError, match="does not apply to MODEL CLASSIC"):
        db.execute("DECOMPOSE FROM p")


@pytest.mark.parametrize("name", ["trend", "shared", "remainder"])
def test_a_holiday_with_the_name_of_a_part_is_kept_apart(db, rng, name):
    places = [17, 58, 101, 163, 204, 251]
    x = 100 + rng.normal(size=300) + 50 * np.isin(np.arange(300), places)
    db.load(pd.DataFrame({"date": DAYS[places], "name": name}), "events")
    population({"day": DAYS, "x": x}, "HOLIDAYS FROM events", db=db, models=1)
    parts = components(db, "DECOMPOSE FROM p")
    assert parts[f"holiday {name}"].iloc[places].tolist() == pytest.approx([50] * 6, abs=4)
    assert parts.sum(axis=1).tolist() == pytest.approx(x)
