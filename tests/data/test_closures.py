"""A market's closures are steps for the model, and results do not show them."""

import numpy as np
import pandas as pd
import pytest

from ..helpers import population
from .test_clocks import times_of

NYSE = "HOLIDAYS ('NYSE')"
WEEK = np.array([60, 40, 45, 50, 80])
CLOSED = ["2023-11-23", "2023-12-25", "2024-01-01", "2024-01-15"]
DAYS = pd.bdate_range("2023-09-05", "2024-01-19", freq="C", holidays=CLOSED)
OPEN = DAYS.astype(str).tolist()


def trading(last="2023-12-21"):
    days = DAYS[DAYS.slice_indexer(None, last)]
    noise = np.random.default_rng(0).normal(size=len(days))
    return pd.DataFrame({"time": days.astype(str), "x": WEEK[days.day_of_week] + noise})


def test_forecasts_skip_closures_and_the_week_keeps_its_phase():
    frame = trading()
    db, ahead = population(frame, NYSE, "FOR 10 ITERATIONS", models=1), slice(len(frame), None)
    rows = db.execute("FORECAST FROM p HORIZON 18").df()
    assert (rows.time.tolist(), rows.step.tolist()) == (OPEN[ahead], list(range(1, 19)))
    assert rows.value.tolist() == pytest.approx(WEEK[DAYS[ahead].day_of_week], abs=4)
    assert times_of(db, "SIMULATE FROM p HORIZON 18 USING 1 SAMPLE") == OPEN[ahead]
    assert times_of(db, "INFER MISSING FROM p") == []
    assert (
        times_of(db, "INFER * FROM p")
        == times_of(db, "ESTIMATE REGIMES FROM p")
        == OPEN[: len(frame)]
    )


def test_folds_count_trading_days():
    frame = trading("2024-01-03")
    db, query = population(frame, NYSE, None, models=1), "BACKTEST FROM p HORIZON 4 FOLDS 2"
    rows = db.execute(query).df()
    assert rows[["time", "actual"]].to_numpy().tolist() == frame[-8:].to_numpy().tolist()
    assert rows.cutoff.unique().tolist() == ["2023-12-20", "2023-12-27"]
    assert rows.value.tolist() == pytest.approx(rows.actual.tolist(), abs=4)
    mae = db.execute(f"{query} SUMMARY").df().mae[0]
    assert mae == pytest.approx((rows.value - rows.actual).abs().mean())


def test_a_row_on_a_closure_is_kept_and_only_a_value_opens_it():
    frame = pd.concat(trading().assign(k=k, x=0.5) for k in "ab")
    db = population(frame, f"SERIES BY (k), {NYSE}", None)
    db.execute("INSERT INTO t VALUES ('2023-11-23', NULL, 'a')")
    thanksgiving = "INFER k, x, time FROM p WHERE time = '2023-11-23'"
    assert db.execute(thanksgiving).fetchall() == [("a", None, "2023-11-23")]
    db.execute("UPDATE t SET x = 0.5")
    assert [row[:2] for row in db.execute(thanksgiving)] == [("a", 0.5), ("b", 0.5)]


@pytest.mark.parametrize(
    ("clauses", "gaps"),
    [
        (f"TIME time EVERY 1 WEEKDAY, ABSENT ZERO, {NYSE}", []),
        (f"PARTITION BY (k), {NYSE}", []),
        ("HOLIDAYS ('US')", ["2023-11-23"]),
        (f"TIME time EVERY 1 DAY, ABSENT MISSING, {NYSE}", ["2023-11-23", "2023-11-25"]),
    ],
)
def test_only_a_market_closes_and_only_on_a_calendar_without_weekends(clauses, gaps):
    db = population(trading().assign(k="a", x=0.5), clauses, None)
    assert times_of(db, "INFER * FROM p WHERE time IN ('2023-11-23', '2023-11-25')") == gaps


def test_trading_hours_skip_a_closure_and_follow_the_markets_clock():
    hours = pd.date_range("2023-10-02 09:30", "2023-11-28", freq="h", tz="America/New_York")
    is_open = hours.strftime("%F").isin(OPEN) & hours.hour.isin(range(9, 16))
    times = hours[is_open].tz_convert("UTC").strftime("%FT%TZ").tolist()
    clauses = f"{NYSE}, TIME ZONE 'America/New_York'"
    db = population({"time": times[:-17], "x": 0.5}, clauses, None)
    assert times_of(db, "FORECAST FROM p HORIZON 17") == times[-17:]
    assert times_of(population({"time": times, "x": 0.5}, clauses, None), "INFER * FROM p") == times
