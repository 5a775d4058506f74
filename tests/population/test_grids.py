"""A column for each month or quarter gets a warning, with a view where the years are clear."""

import calendar

import numpy as np
import pandas as pd
import pytest

import trcrpdb

MONTHS, QUARTERS = list(calendar.month_abbr[1:]), ["Q1", "Q2", "Q3", "Q4"]
YEARS = [2021, 2022, 2023]


def grid(names, **others):
    cells = np.arange(3 * len(names)).reshape(3, -1) + 0.5
    return pd.DataFrame(others | dict(zip(names, cells.T, strict=True)))


def warning_of(db, frame, clauses=""):
    db.load(frame, "t")
    with pytest.warns(trcrpdb.Warning, match="a column for each") as caught:
        db.execute(f"CREATE POPULATION p FOR t ({clauses})")
    return next(text for one in caught if "a column for each" in (text := str(one.message)))


@pytest.mark.parametrize("kind", [int, float, str])
@pytest.mark.parametrize(
    ("names", "period", "following"),
    [(MONTHS, "month", "2024-01"), (QUARTERS, "quarter", "2024Q1")],
)
def test_the_offered_view_is_one_series_in_order(db, names, period, following, kind):
    frame = grid(names, Year=list(map(kind, YEARS)), Total=[9.5, 8.5, 7.5])
    said = warning_of(db, frame)
    db.execute(said[said.index("CREATE VIEW") :])
    values = db.execute(f"SELECT value FROM t_by_{period} ORDER BY {period}").df().value
    assert values.tolist() == frame[names].to_numpy().ravel().tolist()
    db.execute(f"CREATE POPULATION q FOR t_by_{period}")
    db.execute("ANALYZE q FOR 1 ITERATION")
    assert db.execute("FORECAST FROM q HORIZON 1").df().time.tolist() == [following]


def test_the_offered_view_keeps_the_keys(db):
    frame = pd.concat(grid(MONTHS, year=YEARS, value=shop) for shop in "ab")
    said = warning_of(db, frame.reset_index(drop=True), "SERIES BY (value)")
    db.execute(said[said.index("CREATE VIEW") :])
    rows = db.execute("SELECT * FROM t_by_month WHERE month = '2022-02'").fetchall()
    assert rows == [("a", "2022-02", 13.5), ("b", "2022-02", 13.5)]


@pytest.mark.parametrize(
    "frame",
    [
        grid(MONTHS[3:] + MONTHS[:3], year=YEARS),
        grid(QUARTERS, fiscal_year=YEARS),
        grid(MONTHS, year=[1, 2, 3]),
        grid(MONTHS, date=["2021-01-01", "2021-01-02", "2021-01-03"]),
        grid(MONTHS[:6], product=["tea", "jam", "oil"]),
    ],
)
def test_no_view_is_offered_where_the_years_are_unclear(db, frame):
    assert "CREATE VIEW" not in warning_of(db, frame)


@pytest.mark.parametrize(
    ("names", "clauses"),
    [(["April", "May", "June"], ""), (QUARTERS, "VARIABLES (Q1, Q2, Q3, Q4)")],
)
def test_columns_that_are_meant_as_series_get_no_warning(db, recwarn, names, clauses):
    db.load(grid(names, year=YEARS), "t")
    db.execute(f"CREATE POPULATION p FOR t ({clauses})")
    assert not recwarn.list
