import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import population
from ..structures import SHORT_HISTORIES, with_a_shared_step, with_changes, without_structure

BUDGET = "FOR 10 ITERATIONS"


def changes(values, clauses="", options="", **others):
    db = population({"x": values, **others}, clauses, BUDGET, models=2)
    return db.execute(f"DETECT CHANGES IN x FROM p {options}").df()


@pytest.mark.parametrize("name", with_changes(np.random.default_rng(0)))
def test_a_planted_change_is_found_once_with_its_kind(name):
    values, planted = with_changes(np.random.default_rng(3))[name]
    rows = changes(values)
    assert list(rows) == ["series", "time", "kind", "probability", "before", "after"]
    assert rows.kind.tolist() == [kind for _, kind in planted]
    assert (rows.time - 1).tolist() == pytest.approx([step for step, _ in planted], abs=8)


@pytest.mark.parametrize(
    "name", sorted(without_structure(np.random.default_rng(0)).keys() - {"prices"})
)
def test_a_series_that_goes_on_as_it_was_has_none(name):
    assert changes(without_structure(np.random.default_rng(3))[name]).empty


@pytest.mark.parametrize(
    ("make", "sides"),
    [
        (lambda t, noise: 1000 - 300 * (t >= 150) + 20 * noise, (1000, 700)),
        (lambda t, noise: np.where(t >= 150, 4e6, 1e6) * np.exp(0.1 * noise), (1e6, 4e6)),
        (lambda t, noise: 900 + 3 * t - 5 * (t - 150).clip(0) + 4 * noise, (3, -2)),
        (lambda t, noise: noise * np.where(t >= 150, 40, 5), (5, 40)),
    ],
)
def test_before_and_after_are_in_the_datas_units(rng, make, sides):
    [row] = changes(make(np.arange(300), rng.normal(size=300))).itertuples()
    assert (row.before, row.after) == pytest.approx(
        sides, rel=0.1 if row.kind != "volatility" else 0.25
    )


@pytest.mark.parametrize(("steps", "extra"), [(slice(150, 154), 8), (slice(146, 150), -8)])
def test_an_overshoot_or_a_dip_beside_a_change_is_no_part_of_it(rng, steps, extra):
    values = 50 + 20 * (np.arange(300) >= 150) + rng.normal(size=300)
    values[steps] += extra
    [row] = changes(values).itertuples()
    assert (row.time, row.before, row.after) == pytest.approx((151, 50, 70), abs=0.9)


def test_those_of_a_count_are_its_means(rng):
    counts = rng.poisson(np.repeat([0.5, 3], 200))
    [row] = changes(counts).itertuples()
    assert (row.before, row.after) == pytest.approx(counts.reshape(2, -1).mean(axis=1), rel=0.03)


def test_a_short_outage_and_a_flagged_promotion_are_no_changes(rng):
    promo = 1 * np.isin(np.arange(600) // 30, [3, 9, 15])
    values = 100 + 30 * promo + rng.normal(size=600)
    values[400:404] -= 40
    assert changes(values, "COVARIATES (promo)", promo=promo).empty


def test_a_change_that_two_series_share_shows_in_both(rng):
    shared = 50 + 10 * (np.arange(200) >= 120) + rng.normal(size=200)
    db = population({name: shared + rng.normal(size=200) / 3 for name in "ab"}, budget=BUDGET)
    assert db.execute("SELECT series, time FROM (DETECT CHANGES FROM p)").fetchall() == [
        ("a", 121),
        ("b", 121),
    ]


def test_a_change_within_a_gap_is_at_the_first_value_after_it(rng):
    values = 8.0 * (np.arange(200) >= 100) + rng.normal(size=200)
    values[:20] = values[90:110] = np.nan
    days = pd.date_range("2024-01-01", periods=200)
    assert changes(values, day=days).time.tolist() == ["2024-04-20"]


def test_new_rows_count_without_analyze(rng):
    db = population({"x": rng.normal(size=150)}, budget=BUDGET)
    db.executemany("INSERT INTO t VALUES (?)", [(x,) for x in (9 + rng.normal(size=6)).tolist()])
    assert db.execute("SELECT time, kind FROM trcrp_changes('p')").fetchall() == [(151, "level")]


def test_a_lower_threshold_adds_doubtful_changes(rng):
    values = rng.normal(size=(30, 80)) + 1.2 * (np.arange(80) >= 40)
    db = population(pd.DataFrame(values.T).add_prefix("s"), "INDEPENDENT (*)", BUDGET, models=2)
    doubtful, sure = (
        db.execute("DETECT CHANGES FROM p THRESHOLD ?", (t,)).df() for t in (0.1, 0.8)
    )
    assert len(doubtful) > len(sure) > 0
    assert doubtful[doubtful.probability >= 0.8].values.tolist() == sure.values.tolist()


@pytest.mark.parametrize(
    ("clauses", "options", "message"),
    [
        ("", "THRESHOLD 0", "a probability"),
        ("", "THRESHOLD 3", "a probability, above 0 and at most 1, and 3 is not"),
        ("MODEL CLASSIC", "", "does not apply"),
    ],
)
def test_what_cannot_be_asked_says_why(rng, clauses, options, message):
    with pytest.raises(trcrpdb.Error, match=message):
        changes(rng.normal(size=30), clauses, options)


def test_a_meter_whose_rate_doubles_changes_its_slope(rng):
    rows = changes((rng.gamma(10, 1, 500) * np.repeat([1, 2], [300, 200])).cumsum())
    [row] = rows.query("kind != 'volatility'").itertuples()
    assert (row.kind, row.time) == ("slope", pytest.approx(301, abs=3))
    assert (row.before, row.after) == pytest.approx((10, 20), rel=0.15)


def test_a_shop_that_shuts_falls_to_nothing(rng):
    sales = np.resize([160, 170, 180, 200, 240, 320, 260], 500) * np.exp(
        0.06 * rng.normal(size=500)
    )
    sales[300:] = 0
    [row] = changes(sales, day=pd.date_range("2022-01-03", periods=500)).itertuples()
    assert (row.time, row.after) == ("2022-10-30", pytest.approx(0, abs=1e-6))


def test_every_step_of_a_price_list_is_a_change():
    lengths, prices = [40, 14, 83, 30, 61, 22, 50, 75], [10, 8, 10, 8.5, 11, 9, 11, 12.5]
    rows = changes(np.repeat(prices, lengths))
    assert (rows.time - 1).tolist() == np.cumsum(lengths)[:-1].tolist()
    assert rows.after.tolist() == pytest.approx(prices[1:])


@pytest.mark.parametrize("name", SHORT_HISTORIES)
def test_a_season_of_few_cycles_does_not_echo_a_step_in_the_others(rng, name):
    frame, time = with_a_shared_step(rng, *SHORT_HISTORIES[name])
    db, has_step = population(frame, models=2), ~frame.columns[1:].str.startswith("season")
    rows = db.execute("DETECT CHANGES FROM p").df()
    assert (rows.series.tolist(), set(rows.time)) == (frame.columns[1:][has_step].tolist(), {time})
    error = 16 / len(frame) ** 0.5  # the standard one, if a slope is fitted too
    assert (rows.after - rows.before).tolist() == pytest.approx([40] * 10, abs=3.2 * error)
    regimes = db.execute("ESTIMATE REGIMES FROM p").df().groupby("series", sort=False).regime
    assert regimes.max().tolist() == has_step.tolist()


def test_a_season_that_two_steps_hide_from_the_model_makes_no_changes_or_regimes(rng):
    t, weeks = np.arange(110), pd.date_range("2022-01-03", periods=110, freq="7D")
    stairs = np.digitize(t, [40, 75])
    values = 300 + 20 * np.sin(2 * np.pi * t / 52.18) - 60 * stairs + rng.normal(0, 4, 110)
    db = population({"week": weeks, "x": values}, models=2)
    assert not db.execute("DECOMPOSE x FROM p WHERE component LIKE 'season%'").fetchall()
    rows = db.execute("DETECT CHANGES FROM p").df()
    assert rows.time.tolist() == ["2022-10-10", "2023-06-12"]
    assert db.execute("ESTIMATE REGIMES FROM p").df().regime.tolist() == stairs.tolist()


def test_real_steps_that_are_a_year_apart_are_both_found(rng):
    t, weeks = np.arange(156), pd.date_range("2022-01-03", periods=156, freq="7D")
    values = 100 + 20 * np.sin(2 * np.pi * t / 52.18) + 25 * (t >= 50) + 25 * (t >= 102)
    rows = changes(values + rng.normal(0, 4, 156), week=weeks)
    assert rows.time.tolist() == ["2022-12-19", "2023-12-18"]


@pytest.mark.parametrize(("steps", "frequency"), [(730, "D"), (104, "7D"), (24, "MS")])
def test_a_december_that_every_series_has_every_year_is_no_news(rng, steps, frequency):
    times = pd.date_range("2021-01-01", periods=steps, freq=frequency)
    days = (times - pd.to_datetime(times.year.astype(str) + "-12-24")).days.to_numpy()
    logs = 0.6 * np.exp(days / 30) * (days <= 0) + rng.normal(0, 0.04, (6, steps))
    db = population(pd.DataFrame(500 * np.exp(logs.T)).add_prefix("s").assign(at=times), models=2)
    assert db.execute("DETECT CHANGES FROM p").fetchall() == []
    assert db.execute("DETECT EPISODES FROM p WHERE score > 3").fetchall() == []


def test_a_stockout_is_not_mirrored_in_the_other_year(rng):
    counts, days = rng.poisson(3, (730, 20)), pd.date_range("2021-01-01", periods=730)
    counts[400:430] = 0
    frame = pd.DataFrame(counts).add_prefix("s").assign(day=days)
    db = population(frame, "INDEPENDENT (*)", BUDGET, models=1)
    assert db.execute("DETECT CHANGES FROM p WHERE time < '2022'").fetchall() == []


def test_the_logarithms_bend_in_a_straight_line_is_no_turn_and_no_dip(rng):
    lines = np.linspace(20, 750, 730) * np.exp(rng.normal(0, 0.1, (4, 730)))
    db = population(pd.DataFrame(lines.T).add_prefix("s"), budget=BUDGET, models=2)
    assert db.execute("DETECT CHANGES FROM p WHERE kind = 'slope'").fetchall() == []
    assert db.execute("DETECT EPISODES FROM p WHERE score > 3").fetchall() == []


@pytest.mark.parametrize("rates", [(10, 14.5), (14.5, 10)])
def test_a_slope_need_change_by_only_a_third_of_the_smaller_one(rng, rates):
    rows = changes((rng.gamma(100, 0.01, 500) * np.repeat(rates, [300, 200])).cumsum())
    [row] = rows.query("kind == 'slope'").itertuples()
    assert (row.before, row.after) == pytest.approx(rates, rel=0.05)


def test_a_series_too_young_for_its_peers_season_is_warned_of(rng):
    weeks = pd.date_range("2020-01-06", periods=156, freq="7D")
    values = 200 + 60 * np.sin(2 * np.pi * np.arange(156) / 52.18) + rng.normal(0, 5, (4, 156))
    values[3, :106], values[3, 130:] = np.nan, values[3, 130:] + 100
    frame = pd.DataFrame(values.T, columns=["a", "b", "c", "new"]).assign(week=weeks)
    with pytest.warns(trcrpdb.Warning, match="may be only that season: new\\."):
        rows = population(frame, models=2).execute("DETECT CHANGES FROM p").df()
    assert set(rows.series) == {"new"}


@pytest.mark.parametrize("first", [100, 250])
def test_a_step_in_a_fortnight_of_office_hours_does_not_come_back_each_week(rng, first):
    hours = pd.date_range("2024-03-04", periods=380 + 168, freq="h")
    is_open = (hours.hour >= 8) & (hours.hour < 18) & (hours.day_of_week < 5)
    means = 100.0 + 40 * is_open + 40 * (np.arange(len(hours)) >= first)
    db = population({"x": means[:380] + rng.normal(0, 3, 380), "at": hours[:380]}, models=2)
    [row] = db.execute("DETECT CHANGES FROM p").df().itertuples()
    assert pd.Timestamp(row.time) == hours[first]
    assert row.after - row.before == pytest.approx(40, abs=3)
    forecast = db.execute("FORECAST x FROM p HORIZON 168").df()
    assert np.abs(forecast.value - means[380:]).mean() < 5  # With half of the step echoed, 14.


@pytest.mark.parametrize(("growth", "factor"), [(0.001, 0.7), (-0.001, 1.4)])
def test_a_step_that_undoes_a_years_growth_is_put_in_its_own_year(rng, growth, factor):
    t, days = np.arange(730), pd.date_range("2022-01-01", periods=730)
    values = 200 * np.exp(growth * t + rng.normal(0, 0.08, 730)) * np.where(t >= 500, factor, 1)
    assert days.get_indexer(changes(values, day=days).time) == pytest.approx([500], abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_machine_that_is_off_idle_or_running_changes_at_each_switch(seed):
    rng = np.random.default_rng(seed)
    states = (rng.integers(1, 3, 26).cumsum() % 3).repeat(rng.integers(25, 90, 26))
    levels, deviations = np.array([[0, 12, 60], [0, 0.5, 3]])[:, states]
    rows = changes(rng.normal(levels, deviations)).query("kind == 'level'")
    switches = set(np.flatnonzero(np.diff(states)) + 2)  # Its times count from 1.
    assert set(rows.time[rows.probability > 0.9]) <= switches <= set(rows.time)
