import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trcrpdb

from ..helpers import long_shop, population


def following(times, clause="", horizon=2):
    """The times of a forecast after some times."""
    db = trcrpdb.connect()
    db.execute("CREATE TABLE t (time, x)")
    db.executemany("INSERT INTO t VALUES (?, 0.5)", [(time,) for time in times])
    db.execute(f"CREATE POPULATION p FOR t (TIME time {clause})")
    return [row[1] for row in db.execute("FORECAST FROM p HORIZON ?", (horizon,))]


def dates(start, periods, frequency):
    return [str(day.date()) for day in pd.date_range(start, periods=periods, freq=frequency)]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (dates("2020-01-31", 12, "ME"), ["2021-01-31", "2021-02-28"]),
        (dates("2020-01-01", 12, "MS"), ["2021-01-01", "2021-02-01"]),
        (dates("2020-01-31", 12, "BME"), ["2021-01-29", "2021-02-26"]),
        (["2020-11-30", "2020-12-30", "2021-01-30"], ["2021-02-28", "2021-03-30"]),
        (dates("2019-03-31", 6, "QE"), ["2020-09-30", "2020-12-31"]),
        (dates("2010-01-01", 6, "YS"), ["2016-01-01", "2017-01-01"]),
        (dates("2020-01-04", 9, "7D"), ["2020-03-07", "2020-03-14"]),
        (dates("2020-01-06", 15, "B"), ["2020-01-27", "2020-01-28"]),
        (
            ["2020-01-01T22:00", "2020-01-01T22:30", "2020-01-01T23:30"],
            ["2020-01-02T00:00", "2020-01-02T00:30"],
        ),
        (
            ["2021-03-28 00:00+01:00", "2021-03-28 01:00+01:00", "2021-03-28 03:00+02:00"],
            ["2021-03-28 04:00+02:00", "2021-03-28 05:00+02:00"],
        ),
        (
            ["2021-03-26 23:00:00Z", "2021-03-27 23:00:00Z", "2021-03-28 22:00:00Z"],
            ["2021-03-29 22:00:00Z", "2021-03-30 22:00:00Z"],
        ),
        (
            ["2020-01-01 08:00:00", "2020-01-01 16:00:00", "2020-01-02"],
            ["2020-01-02 08:00:00", "2020-01-02 16:00:00"],
        ),
        (
            ["2020-01-01 00:00:00", "2020-01-01 00:00:00.500000", "2020-01-01 00:00:01"],
            ["2020-01-01 00:00:01.500000", "2020-01-01 00:00:02"],
        ),
        ([1600000000, 1600003600, 1600007200], [1600010800, 1600014400]),
        ([20200130, 20200131, 20200201], [20200202, 20200203]),
        ([1990, 1995, 2005], [2010, 2015]),
        (["1990", "1991"], ["1992", "1993"]),
        (["2020-10", "2020-11"], ["2020-12", "2021-01"]),
        (["2020Q2", "2020Q3"], ["2020Q4", "2021Q1"]),
    ],
)
def test_the_step_and_the_spelling_carry_on(times, expected):
    assert following(times) == following(times[::-1]) == expected


@pytest.mark.parametrize("frequency", ["D", "B", "7D", "ME", "QS"])
def test_the_step_is_found_with_rows_absent(frequency):
    every = dates("2000-01-01", 62, frequency)
    kept = [*np.random.default_rng(0).choice(every[:59], 41, replace=False), every[59]]
    assert following(kept) == every[60:]


def test_irregular_times_need_every():
    times = ["2020-01-01 08:13", "2020-01-02 17:40", "2020-01-04 01:01", "2020-01-05 12:00"]
    with pytest.raises(trcrpdb.DataError, match=r"not evenly spaced.*EVERY 1 DAY.*EVERY ROW"):
        following(times)
    assert [time[:10] for time in following(times, "EVERY 1 DAY")] == ["2020-01-06", "2020-01-07"]
    assert following(times, "EVERY ROW") == [None, None]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([*dates("2024-01-01", 30, "D"), "2204-01-31"], "2204-01-31"),
        (["2020-01-01", "2020-01-02", "2020-01-02"], "more than one row.*2020-01-02"),
        (["2020-01-01", "2020-02-30"], "2020-02-30"),
        ([1997.4, 1997.41], "1997.4"),
        (["2020-01-01", None], "Row 2 of t has no time"),
        ([], "t has no rows"),
    ],
)
def test_bad_times_are_named(times, message):
    with pytest.raises(trcrpdb.DataError, match=message):
        following(times)


def test_a_holiday_among_weekdays_is_a_gap(db):
    days = dates("2020-12-14", 15, "B")
    db.load(pd.DataFrame({"day": [day for day in days if day != "2020-12-25"], "x": 1.0}), "t")
    rows = db.executescript("CREATE POPULATION p FOR t; INFER MISSING FROM p").fetchall()
    assert [row[1] for row in rows] == ["2020-12-25"]


def test_a_mistyped_year_among_weeks_is_named():
    weeks = dates("2024-01-06", 30, "7D")
    with pytest.raises(trcrpdb.DataError, match="2204-02-03 in time is far"):
        following([week.replace("2024-02-03", "2204-02-03") for week in weeks])


def test_unsorted_rows_give_the_same_forecast():
    frames = (long_shop(), long_shop().sample(frac=1, random_state=0))
    fitted = (
        population(frame, "SERIES BY (store, item)", "FOR 2 ITERATIONS", models=1)
        for frame in frames
    )
    first, second = (db.execute("FORECAST FROM p HORIZON 2").fetchall() for db in fitted)
    assert first == second


@pytest.mark.parametrize(("merge", "expected"), [("SUM", 9), ("MEAN", 4.5), ("LAST", 2)])
def test_duplicates_are_merged_as_asked(db, merge, expected):
    frame = pd.DataFrame(
        {"at": ["2020-01-01 08:00", "2020-01-01 17:30", "2020-01-01 19:00"], "x": [7, 2, None]}
    )
    population(frame, f"TIME at EVERY 1 DAY, DUPLICATES {merge}", None, db)
    assert db.execute("INFER * FROM p").fetchall() == [("2020-01-01 00:00", expected)]


def test_sentinels_empty_columns_and_infinities(db):
    frame = pd.DataFrame({"x": [5, -200, "tbd", 5], "empty": None})
    population(frame, "MISSING (-200, 'tbd')", None, db)
    assert db.execute("INFER x FROM p").fetchall() == [(5,)] * 4
    db.execute("UPDATE t SET x = 6 WHERE rowid = 1")
    assert db.execute("ANALYZE p FOR 1 ITERATION").fetchone()[3].endswith("not modelled: empty.")
    db.execute("UPDATE t SET x = 1e999 WHERE rowid = 4")
    with pytest.raises(trcrpdb.DataError, match="x holds inf in row 4"):
        db.execute("INFER x FROM p")


STAMPS = st.datetimes().map(str) | st.dates().map(str) | st.dates().map(lambda day: str(day)[:7])
ANY_TIMES = st.one_of(
    st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(1990, 2030), max_size=12),
    *(st.lists(kind, max_size=12) for kind in STAMPS.element_strategies),
    st.lists(st.floats() | st.text(max_size=8) | st.binary(max_size=2) | STAMPS, max_size=5),
)
UNITS = ["ROW", "3 STEPS", "2 HOURS", "DAY", "WEEKDAY", "WEEK", "5 MONTHS", "9999999999999 YEARS"]


@given(ANY_TIMES, st.sampled_from(["", *(f"EVERY {unit}" for unit in UNITS)]))
def test_any_times_give_a_calendar_or_one_of_our_errors(times, clause):
    try:
        outcome = following(times, clause)
    except trcrpdb.Error:
        return
    assert len(outcome) == 2


@given(
    st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    st.sampled_from(["D", "3D", "B", "W", "MS", "ME", "QE", "YS", "YE"]),
)
def test_any_regular_dates_carry_on_as_pandas_would(start, frequency):
    every = dates(start, 16, frequency)
    assert following(every[:14]) == every[14:]


def test_a_step_finer_than_the_times_gives_distinct_times(db):
    db.load(pd.DataFrame({"day": ["2020-01-01", "2020-01-02"], "x": 1}), "t")
    db.execute("CREATE POPULATION p FOR t (TIME day EVERY 12 HOURS, ABSENT MISSING)")
    times = db.execute("FORECAST FROM p HORIZON 3").df().time.tolist()
    assert times == ["2020-01-02 12:00", "2020-01-03", "2020-01-03 12:00"]
