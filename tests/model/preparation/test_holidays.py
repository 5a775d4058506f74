"""The days that HOLIDAYS names, from a country's calendar or from a table."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import trcrpdb
from trcrpdb.data.holidays import dates_in

from ...helpers import population
from .days import DAY, EASTERS, THANKSGIVINGS, fitted, found, panel


def test_days_that_fill_most_of_the_year_do_not_wreck_weekly_series(db):
    times, rng = pd.date_range("2012-01-07", periods=420, freq="7D"), np.random.default_rng(0)
    walks = 100 * np.exp(0.02 * rng.normal(size=(3, 420)).cumsum(axis=1))
    days = times[(times.month > 3) | (times.day > 20)]
    db.load(pd.DataFrame({"date": days, "name": days.strftime("%B")}), "h")
    population(panel(times, walks, 0.001), "SERIES BY (shop), HOLIDAYS FROM h", db=db, models=2)
    rows = db.execute("FORECAST FROM p HORIZON 4").df()
    assert rows.value.to_numpy() == pytest.approx(walks[:, -1].repeat(4), rel=0.04)
    assert (rows.upper / rows.lower).max() < 1.25


def test_a_public_holiday_is_like_a_sunday_hour_by_hour():
    times = pd.date_range("2024-05-06", "2024-07-05 23:00", freq="h")
    is_off = (times.day_of_week > 4) | times.normalize().isin(
        pd.to_datetime([*holidays.US(years=2024)])
    )
    truth = np.where(~is_off & (times.hour >= 8) & (times.hour < 17), 100.0, 20.0)
    db = fitted(times, truth, 72, "HOLIDAYS ('US')")
    with pytest.warns(trcrpdb.Warning, match="never had Independence Day"):
        rows = db.execute("FORECAST FROM p HORIZON 72").df()
    assert rows.value.to_numpy() == pytest.approx(truth[-72:], rel=0.2)


def test_a_named_day_needs_only_one_occasion_and_brings_its_neighbours():
    times = pd.date_range("2023-09-01", "2024-12-01")
    truth = 100 * (1 + 2.0 * times.isin(THANKSGIVINGS + DAY)) * ~times.isin(THANKSGIVINGS)
    rows = fitted(times, truth, 5, "HOLIDAYS ('us')").execute("FORECAST FROM p HORIZON 5").df()
    assert rows.value.to_numpy() == pytest.approx(truth[-5:], rel=0.12)
    assert found(fitted(times, truth, 5, "HOLIDAYS NONE")) == {"none"}


def around_easter(last_year):
    """February to April of a year, for monthly sales that rise in the month of Easter Sunday."""
    times = pd.date_range("2015-01-01", f"{last_year}-04-01", freq="MS")
    sundays = pd.to_datetime([easter(year) for year in range(2015, last_year + 1)])
    truth = 100 + 60.0 * times.to_period("M").isin(sundays.to_period("M"))
    return fitted(times, truth, 3, "HOLIDAYS ('DE-BB')")


def test_a_named_day_that_moves_between_months():
    db = around_easter(2027)
    assert "Christmas Day" not in found(db).pop()
    values = db.execute("FORECAST FROM p HORIZON 3").df().value
    assert values.tolist() == pytest.approx([100, 160, 100], rel=0.1)


def test_days_that_have_always_shared_a_month_leave_a_doubt_when_they_part():
    db = around_easter(2024)  # Its Easter Sunday is in March, and the Monday in April.
    draws = db.execute("SIMULATE FROM p HORIZON 3 USING 200 SAMPLES").df()
    is_high = draws.pivot(index="sample", columns="step", values="value") > 130
    assert is_high.mean().between(0.2, 0.8).tolist() == [False, True, True]
    assert (is_high.sum(axis=1) == 1).mean() > 0.95


def test_the_week_before_a_holiday_may_be_in_the_month_before():
    days = pd.date_range("2015-01-01", "2024-04-30")  # Easter Monday is then April 1.
    is_holy = days.isin(np.concatenate([EASTERS - back * DAY for back in range(7)]))
    truth = pd.Series(100 + 300.0 * is_holy, days).resample("MS").mean()
    db = fitted(truth.index, truth.to_numpy(), 3, "HOLIDAYS ('FR')")
    values = db.execute("FORECAST FROM p HORIZON 3").df().value
    assert values.tolist() == pytest.approx(truth[-3:].tolist(), rel=0.15)


def test_days_off_in_lieu_are_one_holiday():
    assert len({day.name for day in dates_in("CN", 2016, 2024)}) < 25


def test_a_holiday_for_a_key_that_no_series_has_gets_a_warning(db):
    times = pd.date_range("2024-01-01", periods=9)
    db.load(pd.DataFrame({"date": times[:2], "name": "fair", "shop": [0, 7]}), "events")
    table, clauses = panel(times, np.ones((2, 9)), 0.04), "SERIES BY (shop), HOLIDAYS FROM events"
    with pytest.warns(trcrpdb.Warning, match="events has rows for 7, which no series has"):
        population(table, clauses, None, db)


def test_a_table_of_holidays_is_live_and_may_be_for_some_keys(db):
    times, fairs = pd.date_range("2024-01-01", "2024-06-30"), ["2024-02-07", "2024-05-17"]
    truth = np.array([100 + 150 * times.isin(pd.to_datetime(fairs)), np.full(len(times), 100)])
    db.load(pd.DataFrame({"Date": fairs, "name": "fair", "shop": 0}), "events")
    population(panel(times, truth, 0.04), "SERIES BY (shop), HOLIDAYS FROM events", db=db, models=2)
    query = "SELECT value FROM (FORECAST FROM p HORIZON 2) WHERE step = 2"
    assert np.ravel(db.execute(query).fetchall()) == pytest.approx([100, 100], rel=0.06)
    db.execute("INSERT INTO events VALUES ('2024-07-02', 'fair', 0)")
    assert np.ravel(db.execute(query).fetchall()) == pytest.approx([250, 100], rel=0.1)


@pytest.mark.parametrize(
    ("clauses", "message"),
    [
        ("HOLIDAYS ('USAA')", "no country or market 'USAA'.*Did you mean USA"),
        ("HOLIDAYS ('DE-XX')", "no subdivision 'XX' of DE. Choose from"),
        ("HOLIDAYS ('US'), HOLIDAYS NONE", "Keep one"),
        ("HOLIDAYS ('US'), MODEL CLASSIC", "does not apply to MODEL CLASSIC"),
        ("HOLIDAYS ('US'), TIME time EVERY ROW", "needs times that are dates"),
        ("HOLIDAYS FROM nothing", "no table or view named nothing"),
        ("HOLIDAYS FROM t", "needs the columns date and name"),
        ("HOLIDAYS FROM bad", "has the date '25.12.2024'. Write it as"),
    ],
)
def test_a_mistake_is_named(db, clauses, message):
    db.execute("CREATE TABLE bad AS SELECT '25.12.2024' AS date, 'x' AS name")
    with pytest.raises(trcrpdb.DatabaseError, match=message):
        population({"time": pd.date_range("2024", periods=9), "x": range(9)}, clauses, None, db)


def test_a_named_day_that_has_closed_some_months_closes_the_coming_one():
    times = pd.date_range("2015-01-01", "2026-06-01", freq="MS")
    truth = 100.0 * ~times.to_period("M").isin(EASTERS.to_period("M"))
    rows = fitted(times, truth, 6, "HOLIDAYS ('DE-BB')").execute("FORECAST FROM p HORIZON 6").df()
    assert rows.value.tolist() == pytest.approx(truth[-6:], rel=0.1)
