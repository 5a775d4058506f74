"""Days that recur and that nobody has named: their discovery, and their effects on forecasts."""

import numpy as np
import pandas as pd
import pytest

from ...helpers import population
from .days import DAY, EASTERS, THANKSGIVINGS, YEARS, fitted, found, noisy, panel


def described(columns, clauses=""):
    return found(population(columns, clauses, None))


def weeks_with(times, dates, *, is_named_by_its_end=False):
    starts = times - 6 * is_named_by_its_end * DAY
    return np.any([(starts <= date) & (date < starts + 7 * DAY) for date in dates], axis=0)


def is_payday(times):
    return times.isin([pd.offsets.BDay().rollback(time) for time in times[times.day == 25]])


# Each: its times, the factor at each, the horizon, and the label.
KINDS = {
    "Easter": (
        pd.date_range("2021-01-01", "2024-04-10"),
        lambda t: 1 + 1.5 * t.isin(EASTERS - DAY) - 0.6 * t.isin(EASTERS),
        20,
        "Easter",
    ),
    # In 2024 the fourth Friday is a week before it.
    "the day after Thanksgiving": (
        pd.date_range("2022-06-01", "2024-12-05"),
        lambda t: 1 + 2.0 * t.isin(THANKSGIVINGS + DAY),
        20,
        "fourth Thursday of November",
    ),
    "a closed date": (
        pd.date_range("2021-03-01", "2024-08-20"),
        lambda t: 1.0 * ((t.month != 8) | (t.day != 15)),
        10,
        "August 15",
    ),
    "the end of the month": (
        pd.date_range("2023-03-01", "2024-03-05"),
        lambda t: 1 + 1.0 * t.is_month_end + 0.4 * (t + DAY).is_month_end,
        10,
        "last day of the month",
    ),
    "a payday": (
        pd.date_range("2023-01-01", "2024-08-28"),
        lambda t: 1 + 0.8 * is_payday(t),
        10,
        "day 25 of the month or the working day before",
    ),
    "the third working day": (
        pd.date_range("2023-01-01", "2024-06-10"),
        lambda t: 1 + 1.0 * t.isin(t[t.day == 1] - DAY + 3 * pd.offsets.BDay()),
        45,
        "working day 3 of the month",
    ),
    "the end of the quarter, on which the history ends": (
        pd.date_range("2023-04-01", "2024-10-05"),
        lambda t: 1 + 2.0 * t.is_quarter_end,
        97,
        "last day of the quarter's last month",
    ),
    "Easter in weeks that are named by their ends": (
        pd.date_range("2018-01-05", "2024-05-03", freq="7D"),
        lambda t: 1 + 1.0 * weeks_with(t, EASTERS - 2 * DAY, is_named_by_its_end=True),
        10,
        "Easter",
    ),
    "the first of the month in hours": (
        pd.date_range("2023-11-20", "2024-06-02 23:00", freq="3h"),
        lambda t: (1 + 0.7 * (t.day == 1)) * (1 + 0.5 * np.sin(t.hour.to_numpy() / 3.82)),
        24,
        "day 1 of the month",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_day_is_found_is_forecast_and_is_no_anomaly(kind):
    times, factor, horizon, label = KINDS[kind]
    truth = 500 * np.asarray(factor(times)) * np.where(times.day_of_week == 2, 1.2, 1)
    db = fitted(times, truth, horizon)
    rows = db.execute("FORECAST FROM p HORIZON ?", (horizon,)).df()
    assert found(db) == {label}
    assert rows.value.to_numpy() == pytest.approx(truth[-horizon:], rel=0.1)
    assert db.execute("DETECT ANOMALIES FROM p LEVEL 0.99999").fetchall() == []


@pytest.mark.parametrize("frequency", ["D", "7D"])
@pytest.mark.parametrize("noise", ["normal", "spikes", "a walk", "counts"])
def test_noise_seldom_grows_a_holiday(noise, frequency):
    rng, trials, false = np.random.default_rng(1), 20, 0
    for _ in range(trials):
        times = pd.date_range("2019-01-01", periods=rng.integers(150, 800), freq=frequency)
        values = 50 + rng.normal(size=len(times))
        if noise == "spikes":
            values += 30 * (rng.random(len(times)) < rng.choice([0.004, 0.02, 0.08]))
        values = {"a walk": values.cumsum() - 50 * np.arange(len(times))}.get(noise, values)
        values = rng.poisson(0.7, len(times)) if noise == "counts" else values
        false += described({"time": times, "x": values}, "SEASON NONE, WINDOW 2") != {"none"}
    assert false <= 1


def test_a_peak_every_other_week_is_no_holiday():
    times = pd.date_range("2021-01-01", periods=1100)
    assert described({"time": times, "x": noisy(100 + 200 * (np.arange(1100) % 14 == 3))}) == {
        "none"
    }


def test_the_top_of_a_smooth_season_is_no_holiday():
    times = pd.date_range("2015-01-03", periods=416, freq="7D")
    winters = np.exp(2 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 40) / 365.25))
    walks = np.exp(0.04 * np.random.default_rng(0).normal(size=(10, 416)).cumsum(axis=1))
    assert described(panel(times, winters * walks, 0.01), "SERIES BY (shop)") == {"none"}


def test_series_share_the_evidence_for_a_faint_day():
    times = pd.date_range("2021-01-01", "2024-03-25")
    table = panel(times, np.tile(100 + 20 * times.isin(EASTERS), (30, 1)), noise=0.15)
    assert described(table[table.shop == 0], "IGNORE (shop)") == {"none"}
    db = population(table, "SERIES BY (shop)", "FOR 5 ITERATIONS", models=2)
    rows = db.execute("FORECAST FROM p HORIZON 7").df().pivot(index="step", columns="shop").value
    assert (rows.loc[6] / rows.loc[5]).between(1.1, 1.3).all()


def test_a_day_of_one_series_is_not_given_to_the_others():
    times = pd.date_range("2020-01-01", "2024-02-10")
    truth = np.full((8, len(times)), 100.0)
    truth[3, (times.month == 2) & (times.day == 14)] = 600
    db = population(panel(times, truth, 0.05), "SERIES BY (shop)", "FOR 5 ITERATIONS", models=2)
    rows = db.execute("FORECAST FROM p HORIZON 4 WHERE step = 4").df()
    assert rows.value.to_numpy() == pytest.approx(truth.max(axis=1), rel=0.1)


def test_an_effect_that_has_changed_follows_its_latest_occasions():
    times = pd.date_range("2022-01-01", "2024-07-02")
    truth = 100.0 * np.where(times.day == 1, np.where(times.year < 2024, 4, 2), 1)
    rows = fitted(times, truth, 3).execute("FORECAST FROM p HORIZON 3").df()
    assert rows.value[1] == pytest.approx(200, rel=0.15)


def test_the_end_of_a_quarter_is_told_from_the_ends_of_other_months():
    times = pd.date_range("2022-01-01", "2024-06-30")
    truth = 100 * (1 + 0.5 * times.is_month_end + 1.5 * times.is_quarter_end)
    values = fitted(times, truth, 70).execute("FORECAST FROM p HORIZON 70").df().value
    assert values.to_numpy() == pytest.approx(truth[-70:], rel=0.1)


def at_the_years_end(t):
    return (t + 8 * DAY).day_of_year <= 9


@pytest.mark.parametrize(
    ("start", "end", "is_shut"),
    [
        ("2020-06-01", "2025-01-20", at_the_years_end),
        ("2021-01-04", "2025-01-20", at_the_years_end),
        ("2020-01-01", "2024-08-25", lambda t: t.isocalendar().week.isin([31, 32]).to_numpy()),
    ],
)
def test_a_shutdown_among_closed_weekends_has_the_right_ends(start, end, is_shut):
    times = pd.date_range(start, end)
    truth = 100.0 * ~is_shut(times) * (times.day_of_week < 5)
    rows = fitted(times, truth, 40).execute("FORECAST FROM p HORIZON 40").df()
    assert rows["mean"].to_numpy() == pytest.approx(truth[-40:], rel=0.1)


def test_a_day_beside_a_shutdown_that_has_only_been_on_weekends_is_in_doubt():
    times = pd.date_range("2022-06-01", "2024-12-24")
    truth = 100.0 * ~at_the_years_end(times) * (times.day_of_week < 5)
    rows = fitted(times, truth, 2).execute("FORECAST FROM p HORIZON 2").df()
    assert rows.lower.tolist() == pytest.approx([93, 0], abs=5)
    assert rows.upper.tolist() == pytest.approx([107, 107], abs=6)


@pytest.mark.parametrize(
    ("before", "last", "clauses"), [(0, 100, ""), (200, 100, ""), (200, 0, "HOLIDAYS ('DE')")]
)
def test_a_day_that_was_otherwise_last_time_may_be_either(before, last, clauses):
    times = pd.date_range("2019-01-01", "2023-12-26")
    is_day = (times.month == 12) & (times.day == 26)
    truth = np.where(is_day, np.where(times.year < 2022, before, last), 100.0)
    [row] = fitted(times, truth, 1, clauses).execute("FORECAST FROM p HORIZON 1").df().itertuples()
    assert row.lower <= 1.1 * min(before, last)
    assert row.upper >= max(before, last)


def office(times):
    return 500 * np.array([1.2, 1, 1, 1, 0.9, 0, 0])[times.day_of_week]


def in_august(t):
    mondays = pd.to_datetime([f"{year}-07-31" for year in YEARS]) + pd.offsets.Week(weekday=0)
    return t.isin(np.concatenate([mondays + day * DAY for day in range(14)]))


def last_working_days(t):
    ends = t[t.is_quarter_end]
    return t.isin(np.concatenate([pd.bdate_range(end=end, periods=3) for end in ends]))


# Each: its first and last days, its horizon, and its truth.
PATTERNS = {
    "a payday on which the shop is shut at Christmas": (
        ("2023-01-01", "2026-01-31", 50),
        lambda t: np.where(t.day == 25, 900.0 * (t.month != 12), 500),
    ),
    "a fortnight from the first Monday of August": (
        ("2022-01-01", "2025-08-31", 45),
        lambda t: office(t) * ~in_august(t),
    ),
    "the last three working days of a quarter": (
        ("2022-01-01", "2025-07-03", 14),
        lambda t: office(t) * (1 + 0.6 * last_working_days(t)),
    ),
    "the week before Christmas, twice": (
        ("2022-01-01", "2024-12-31", 20),
        lambda t: 100.0 + 100 * ((t.month == 12) & t.day.isin(range(18, 25))),
    ),
    "every second Friday": (
        ("2023-01-06", "2025-12-31", 60),
        lambda t: (500.0 + 200 * (t.day_of_week == 5)) * (1 + 0.5 * (np.arange(len(t)) % 14 == 0)),
    ),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_days_that_overlap_or_run_together(pattern):
    (first, last, horizon), truth_at = PATTERNS[pattern]
    truth = truth_at(times := pd.date_range(first, last))
    rows = fitted(times, truth, horizon).execute("FORECAST FROM p HORIZON ?", (horizon,)).df()
    assert rows["mean"].to_numpy() == pytest.approx(truth[-horizon:], rel=0.12)


def test_a_flag_that_closes_the_shop_hides_no_holiday_and_overrules_one():
    times = pd.date_range("2022-01-01", "2025-04-30")
    is_open = ~((times.month == 5) & (times.day == 1) | times.isin(EASTERS))
    columns = {"time": times, "x": noisy(300.0 * is_open), "open": 1 * is_open}
    db = population(columns, "COVARIATES (open)", "FOR 10 ITERATIONS", models=2)
    query = "SELECT value FROM (FORECAST FROM p HORIZON 1)"
    assert db.execute(query).fetchall() == [(0,)]
    db.execute("INSERT INTO t VALUES ('2025-05-01', NULL, 1)")
    assert db.execute(query).fetchone()[0] == pytest.approx(300, rel=0.1)


def test_a_series_that_is_nothing_but_a_monthly_payment():
    times = pd.date_range("2023-01-01", "2024-03-03")
    truth = 950.0 * (times.day == 1)
    db = population({"time": times[:-5], "x": truth[:-5]}, "", "FOR 5 ITERATIONS", models=1)
    assert db.execute("FORECAST FROM p HORIZON 5").df().value.tolist() == pytest.approx(truth[-5:])


def test_a_day_that_comes_into_view_after_analyze_is_found_by_the_next_query():
    times = pd.date_range("2023-10-05", "2024-04-02")
    truth = 100 + 300.0 * (times.day == 1)
    db = fitted(times, truth, 125)
    assert found(db) == {"none"}
    rows = zip(times[-125:-3].strftime("%F"), noisy(truth)[-125:-3].tolist(), strict=True)
    db.executemany("INSERT INTO t VALUES (?, ?)", rows)
    rows = db.execute("FORECAST FROM p HORIZON 3").df()
    assert rows.value.to_numpy() == pytest.approx(truth[-3:], rel=0.1)
