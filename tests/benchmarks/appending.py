"""What new rows cost, on generated data: python -m tests.benchmarks.appending."""

import tempfile
import time
from contextlib import closing

import numpy as np
import pandas as pd
import sqlalchemy as sa

import trcrpdb

from .common import report

DAY, WEEK, YEAR = 24, 168, 8766
REPEATS = 7


def hourly_loads(series, steps):
    """Each has a day's shape, quieter weekends, a year's swing and a share of the weather."""
    rng, hours = np.random.default_rng(series), np.arange(steps)
    height, phase, exposure = rng.random((3, series, 1))
    weather, own = np.zeros(steps), np.zeros((series, steps))
    shocks = np.random.default_rng(0).normal(size=(steps, 1 + series))
    for hour in hours[1:]:
        weather[hour] = 0.98 * weather[hour - 1] + 0.3 * shocks[hour, 0]
        own[:, hour] = 0.7 * own[:, hour - 1] + shocks[hour, 1:]
    days = sum(np.sin(2 * np.pi * k * (hours / DAY + phase)) / k for k in (1, 2, 3))
    values = 100 + (8 + 8 * height) * days - 6 * (hours % WEEK >= 5 * DAY) + own
    values += 5 * np.sin(2 * np.pi * hours / YEAR) + exposure * weather
    times = pd.date_range("2019-01-07", periods=steps, freq="h").strftime("%Y-%m-%d %H:%M")
    return pd.DataFrame(values.T.round(2), pd.Index(times, name="hour")).add_prefix("s")


def seconds_after_appends(series, steps, batch):
    """Of the forecast after each batch of new rows. There is only the one ANALYZE."""
    frame, seconds = hourly_loads(series, steps + REPEATS * batch).reset_index(), []
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(trcrpdb.connect(f"{scratch}/a.db")) as db,
    ):
        db.load(frame[:steps], "t")
        db.executescript(f"CREATE POPULATION p FOR t; ANALYZE p; FORECAST FROM p HORIZON {batch}")
        for first in range(steps, len(frame), batch):
            db.load(frame[first : first + batch], "t", "append")
            began = time.perf_counter()
            db.execute("FORECAST FROM p HORIZON ?", (batch,)).fetchall()
            seconds.append(time.perf_counter() - began)
    return seconds


def seconds_of_syncs(steps):
    """Of the first night, and of a later one with a new day. Each has a new connection."""
    frame, seconds = hourly_loads(3, steps + DAY).reset_index(), []
    job = {"population": "p", "push": "FORECAST FROM p HORIZON 24", "into": "outlook"}
    with tempfile.TemporaryDirectory() as scratch:
        engine = sa.create_engine(f"duckdb:///{scratch}/w.duckdb", poolclass=sa.NullPool)
        for rows in (frame[:steps], frame[steps:]):
            rows.to_sql(
                "loads", engine, index=False, if_exists="append", method="multi", chunksize=2000
            )
            with closing(trcrpdb.connect(f"{scratch}/a.db")) as db:
                began = time.perf_counter()
                trcrpdb.sync(db, engine, pull="SELECT * FROM loads", key="hour", **job)
                seconds.append(time.perf_counter() - began)
    return seconds


def main():
    short, long = (np.median(seconds_after_appends(3, steps, DAY)) for steps in (4800, 48_000))
    report("3 series of 4,800 hours, after a new day: seconds", short, ("<=", 0.2))
    report("  with ten times the history: times that", long / short, ("<=", 2))
    weekly = seconds_after_appends(14, 2 * YEAR, WEEK)
    report("14 series of two years, after a new week: seconds", np.median(weekly), ("<=", 5))
    report("  the slowest week", max(weekly))
    for steps in (4800, 48_000):
        first, later = seconds_of_syncs(steps)
        report(f"sync of 3 series of {steps:,} hours: the first night, seconds", first)
        report("  a night with a new day", later)


if __name__ == "__main__":
    main()
