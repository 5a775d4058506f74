"""100,000 generated series in partitions, on Dask: python -m tests.benchmarks.scale."""

import argparse
import tempfile
import time
from contextlib import closing

import numpy as np
import pandas as pd

import trcrpdb

from ..cluster import local_cluster
from .common import peak_megabytes, report

STORES, ITEMS, WEEKS, HORIZON = 1000, 100, 104, 13
DASK_STORES = 12
APART = "PARTITION BY (store), SERIES BY (item)"


def store_sales(store):
    """Items with their own levels and yearly seasons, and the store's good and bad weeks."""
    rng, weeks = np.random.default_rng(store), np.arange(WEEKS + HORIZON)
    level, height, phase, exposure = rng.random((4, ITEMS, 1))
    logs = 3 + 2 * level + 0.3 * height * np.sin(2 * np.pi * (weeks / 52.18 + phase))
    logs += exposure * 0.04 * rng.normal(size=len(weeks)).cumsum()
    units = rng.poisson(np.exp(logs + 0.05 * rng.normal(size=logs.shape)))
    dates = (np.datetime64("2023-01-02") + 7 * weeks).astype(str)
    columns = {"week": np.tile(dates, ITEMS), "item": np.repeat(range(ITEMS), len(weeks))}
    frame = pd.DataFrame(columns | {"store": store, "units": units.ravel()})
    is_past = frame.week < dates[WEEKS]
    return frame[is_past], frame[~is_past]


def load_stores(db, count):
    for store in range(count):
        for frame, table in zip(store_sales(store), ("sales", "later"), strict=True):
            db.load(frame, table, "append")


def seconds(db, script):
    began = time.perf_counter()
    db.executescript(script).fetchall()
    return time.perf_counter() - began


def whole_job(scratch, client, stores):
    """The client's process has the scheduler too, so its time and its memory include that."""

    def cpu_seconds():
        return np.array([time.process_time(), sum(client.run(time.process_time).values())])

    with closing(trcrpdb.connect(f"{scratch}/sales.db", scheduler=client)) as db:
        began, before, count = time.perf_counter(), cpu_seconds(), stores * ITEMS
        load_stores(db, stores)
        learning = seconds(db, f"CREATE POPULATION p FOR sales ({APART}); ANALYZE POPULATION p")
        forecasting = seconds(db, f"CREATE TABLE outlook AS FORECAST FROM p HORIZON {HORIZON}")
        name, whole = f"{count:,} series", time.perf_counter() - began
        ours, theirs = cpu_seconds() - before
        report(f"{name}: CREATE POPULATION and ANALYZE, seconds", learning)
        report(f"{name}: FORECAST, seconds", forecasting)
        report(f"{name}: in all with loading, minutes", whole / 60, ("<", 20 * stores / STORES))
        report(f"{name}: the client's peak memory, MB", peak_megabytes(), ("<", 2000))
        report(f"{name}: the client's share of the CPU time", ours / (ours + theirs))
        report("  so the workers that it can keep busy", theirs / ours)
        [(rows, coverage)] = db.execute(
            """SELECT count(value), avg(units BETWEEN lower AND upper)
               FROM outlook JOIN later USING (store, item) WHERE time = week"""
        )
        report(f"{name}: forecasts", rows, (">=", count * HORIZON))
        report(f"{name}: coverage of 90% intervals", coverage)
        [(stored, size)] = db.execute(
            "SELECT sum(pgsize * (name GLOB '*trcrp_*')), sum(pgsize) FROM dbstat"
        )
        report(f"{name}: kB stored for each", stored / count / 1000, ("<=", 10))
        report("  with its rows and its forecasts", size / count / 1000)


def on_workers(count):
    """The seconds and the traffic of each kind of task."""
    jobs = {
        f"ANALYZE of {DASK_STORES} partitions": "ANALYZE POPULATION apart",
        "ANALYZE of one store": "ANALYZE whole FOR 300 ITERATIONS",
        "BACKTEST of one store, 4 folds": f"BACKTEST FROM whole HORIZON {HORIZON} FOLDS 4 STRIDE 1",
    }
    with local_cluster(count) as client, closing(trcrpdb.connect(scheduler=client)) as db:
        load_stores(db, DASK_STORES)
        db.executescript(
            f"""CREATE POPULATION apart FOR sales ({APART});
                CREATE VIEW one AS SELECT week, item, units FROM sales WHERE store = 0;
                CREATE POPULATION whole FOR one (SERIES BY (item));
                BACKTEST '0' FROM whole HORIZON 1 FOLDS 2"""  # which warms the workers up
        )
        cluster, figures = db._session.workers, {}
        for name, statement in jobs.items():
            cluster.traffic = type(cluster.traffic)()
            figures[name] = seconds(db, statement), cluster.traffic
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="not used")
    parser.add_argument("--stores", type=int, default=STORES, help=f"of {ITEMS} series each")
    stores = parser.parse_args().stores
    with tempfile.TemporaryDirectory() as scratch, local_cluster(2) as client:
        whole_job(scratch, client, stores)
    one, two = on_workers(1), on_workers(2)
    for name, (elapsed, traffic) in two.items():
        report(f"{name}: seconds on one worker", one[name][0])
        report("  speed-up on two", one[name][0] / elapsed)
        report("  tasks", traffic.tasks)
        report("  kB sent once to each worker", traffic.shared / 1000)
        report("  kB sent per task", traffic.sent / traffic.tasks / 1000)
        report("  kB returned per task", traffic.received / traffic.tasks / 1000)


if __name__ == "__main__":
    main()
