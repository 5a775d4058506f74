"""Years and periods as one number, dates that keep to months, and jitter."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import trcrpdb

from .test_calendars import dates, following


def coded(years, count, base=100):
    return [year * base + period for year in years for period in range(1, count + 1)]


def iso_weeks(first, count):
    return [int((first + timedelta(weeks=n)).strftime("%G%V")) for n in range(count)]


def retail_periods(years, quarter):
    """Each year ends on the Saturday nearest to 31 January, and any 53rd week comes last."""

    def end_of(year):
        return (latest := date(year, 2, 3)) - timedelta((latest.weekday() - 5) % 7)

    weeks = np.cumsum(quarter * 4)[:-1].tolist()
    ends = ([end_of(y) + timedelta(weeks=n) for n in weeks] + [end_of(y + 1)] for y in years)
    return [str(day) for own in ends for day in own]


CALENDARS = {
    "months": coded(range(2019, 2025), 12),
    "months as text": list(map(str, coded(range(2019, 2025), 12))),
    "quarters": coded(range(2010, 2025), 4, 10),
    "padded quarters": coded(range(2010, 2025), 4),
    "13 periods": coded(range(2019, 2025), 13),
    "ISO weeks": iso_weeks(date(2019, 3, 4), 460),
    "CDC weeks": [w for y in range(2013, 2027) for w in coded([y], 52 + (y in (2014, 2020, 2025)))],
    "52 weeks": coded(range(2018, 2028), 52),
    "days": [int(day.strftime("%Y%j")) for day in pd.date_range("2023-10-01", periods=500)],
    "1st and 15th": dates("2022-01-01", 60, "SMS"),
    "15th and last": dates("2022-01-15", 60, "SME"),
    "15th and 30th": [min(day, day[:8] + "30") for day in dates("2022-01-15", 60, "SME")],
    "ten days": [day[:8] + n for day in dates("2022-01", 24, "MS") for n in ("01", "11", "21")],
    "third Fridays": dates("2020-01-01", 48, "WOM-3FRI"),
    "last Thursdays": dates("2020-01-01", 48, pd.offsets.LastWeekOfMonth(weekday=3)),
    "every four weeks": dates("2021-02-01", 48, "28D"),
    "every two weeks": dates("2021-02-01", 48, "14D"),
    **{
        "-".join(map(str, quarter)): retail_periods(range(2016, 2036), quarter)
        for quarter in ((4, 4, 5), (4, 5, 4), (5, 4, 4))
    },
}


@pytest.mark.parametrize("name", CALENDARS)
def test_the_first_times_give_the_rest_even_with_a_gap(name):
    times = CALENDARS[name]
    seen = len(times) // 3
    history = times[:4] + times[5:seen]
    assert following(history, horizon=len(times) - seen) == times[seen:]


@pytest.mark.parametrize(
    ("times", "clause", "expected"),
    [
        (coded([2024], 12), "", [202501, 202502]),
        (coded([2024], 12), "EVERY 1 WEEK", [202413, 202414]),
        (coded([2024], 12), "EVERY 1 STEP", [202413, 202414]),
        (coded([2023, 2024], 12), "EVERY 1 MONTH", [202501, 202502]),
        (list(range(200001, 200013)), "", [200013, 200014]),
        (list(range(202350, 202413)), "", [202413, 202414]),
        (list(range(20231, 20260)), "", [20260, 20261]),
        ([*coded([2017], 53), *coded([2018], 52)], "", [201901, 201902]),
    ],
)
def test_numbers_that_could_be_read_two_ways(times, clause, expected):
    assert following(times, clause) == expected


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([*coded([2022, 2023, 2024], 12), 202331], "202331 is not a year and a period"),
        ([*coded([2022, 2023], 52), 202272], "202272 is not a year and a period"),
        ([*coded([2022, 2023], 52), 202200, 202300], "count from 0"),
        (["2020", "2021", "2020Q1", "2020Q2"], "mixes 2 years such as 2020, 2 quarters"),
    ],
)
def test_times_that_cannot_be_one_calendar(times, message):
    with pytest.raises(trcrpdb.DataError, match=message):
        following(times)


def partitioned(db, **times):
    rows = [(time, key, 0.5) for key, own in times.items() for time in own]
    db.load(pd.DataFrame(rows, columns=["period", "k", "x"]), "t")
    db.execute("CREATE POPULATION p FOR t (PARTITION BY (k))")
    rows = db.execute("SELECT series, time FROM (FORECAST FROM p HORIZON 1 FROM EACH END)")
    return dict(rows.fetchall())


def test_a_partition_with_only_a_years_first_weeks_has_weeks_too(db):
    weeks = coded([2023], 52) + coded([2024], 12)
    assert partitioned(db, new=weeks[52:], old=weeks) == {"new": 202413, "old": 202413}


@pytest.mark.parametrize("name", ["13 periods", "1st and 15th", "third Fridays", "4-4-5"])
def test_a_partition_that_ends_early_is_stretched_along_its_calendar(db, name):
    times = CALENDARS[name]
    assert partitioned(db, a=times[:24], b=times[:30]) == {"a": times[24], "b": times[30]}
    assert {row[1] for row in db.execute("FORECAST FROM p HORIZON 1")} == {times[30]}


def test_months_as_numbers_have_a_years_season(db, rng):
    months = np.array(coded(range(2019, 2025), 12))
    x = 50 + 30 * (months % 100 == 12) + rng.normal(size=len(months))
    db.load(pd.DataFrame({"month": months, "x": x}), "t")
    db.executescript("CREATE POPULATION p FOR t; ANALYZE p FOR 10 ITERATIONS")
    values = dict(db.execute("SELECT time, value FROM (FORECAST FROM p HORIZON 12)").fetchall())
    assert (values[202511], values[202512]) == pytest.approx((50, 80), abs=3)


def jittered(rng, step, early, late, count=100, start="2024-01-01 00:00"):
    misses = pd.to_timedelta(rng.integers(early, late + 1, count), "s")
    return (pd.date_range(start, periods=count, freq=step) + misses).astype(str)


@pytest.mark.parametrize("clause", ["", "EVERY 5 MINUTES"])
@pytest.mark.parametrize(("sensors", "early", "late"), [(1, -2, 2), (1, 1, 40), (40, -2, 2)])
def test_readings_that_are_a_little_off_leave_no_gap(db, rng, clause, sensors, early, late):
    for sensor in range(sensors):
        times = jittered(rng, "5min", early, late)
        db.load(pd.DataFrame({"time": times, "k": sensor, "x": 0.5}), "t", "append")
    db.execute(f"CREATE POPULATION p FOR t (TIME time {clause}, SERIES BY (k))")
    counts = db.execute("SELECT DISTINCT observed, missing, every FROM (DESCRIBE p)").fetchall()
    assert counts == [(100, 0, "5 minutes")]
    assert db.execute("FORECAST FROM p HORIZON 1").fetchone()[1] == "2024-01-01 08:20:00"


def test_a_missed_reading_is_a_gap_and_a_very_late_one_is_not(db, rng):
    times = list(jittered(rng, "1h", -20, 20, start="2024-01-01 00:30"))
    times[10] = "2024-01-01 10:55:00"
    db.load(pd.DataFrame({"time": times[:5] + times[6:], "x": 0.5}), "t")
    db.execute("CREATE POPULATION p FOR t")
    assert [row[1] for row in db.execute("INFER MISSING FROM p")] == ["2024-01-01 05:30:00"]
    assert len(db.execute("INFER * FROM p").fetchall()) == 100


def test_an_exact_step_that_is_not_round_is_kept():
    times = pd.date_range("2024-01-01", periods=10, freq="61min").astype(str)
    assert following(list(times[:9]), horizon=1) == [times[9]]


def test_times_at_random_are_still_refused(rng):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(60, 600, 50).cumsum(), "s")
    with pytest.raises(trcrpdb.DataError, match="not evenly spaced"):
        following(list(times.astype(str)))
