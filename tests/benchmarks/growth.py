"""What ten times the data cost, on generated data: python -m tests.benchmarks.growth."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import trcrpdb
from trcrpdb.model.preparation.continuous import continuous_pilot
from trcrpdb.model.preparation.periods import periods_of
from trcrpdb.model.preparation.phases.profiles import _profile_of
from trcrpdb.model.preparation.seasons import _waveforms_over, useful_harmonics
from trcrpdb.population.population import open_population

from ..helpers import population, weekly_pair
from .appending import hourly_loads
from .common import peak_megabytes, report

MOST_GROWTH = ("<=", 12)
ITERATIONS = 12


def long_series(steps):
    """Three series that stay for a while at one of four levels."""
    rng = np.random.default_rng(0)
    levels = 3 * rng.normal(size=(4, 3))[np.repeat(rng.integers(4, size=steps // 25), 25)]
    return pd.DataFrame(levels + rng.normal(size=(steps, 3))).add_prefix(
        "s"
    ), "WINDOW 3, DEPENDENT (*)"


def many_series(count):
    """Noisy copies of nine random walks, as a long table."""
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(9, 51)).cumsum(axis=1)[rng.integers(9, size=count)]
    wide = pd.DataFrame(walks + 0.3 * rng.normal(size=walks.shape))
    frame = wide.rename_axis(index="k", columns="step").stack().rename("x").reset_index()
    return frame, "SERIES BY (k), WINDOW 5"


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def one_chain(make, size, model):
    """ms per iteration, MB beyond what a tiny population takes, clusters and regimes."""
    frame, clauses = make(size)
    population(weekly_pair(), f"MODEL {model}", "FOR 2 ITERATIONS", models=1)
    before, db = peak_megabytes(), trcrpdb.connect(threads=1)
    population(frame, f"MODEL {model}, {clauses}", f"FOR {ITERATIONS} ITERATIONS", db, models=1)
    began = time.process_time()
    db.execute(f"ANALYZE p FOR {3 * ITERATIONS} ITERATIONS")
    each = 1000 * (time.process_time() - began) / (3 * ITERATIONS)
    found = dict(db.execute("SELECT quantity, value FROM (DIAGNOSE p)").fetchall())
    return np.array([each, peak_megabytes() - before, found["clusters"], found["regimes"]])


def growth(model, make, unit, size):
    small, large = (in_a_new_process(one_chain, make, n, model) for n in (size, 10 * size))
    for n, figures in ((size, small), (10 * size, large)):
        for what, figure in zip(
            ("ms per iteration", "MB", "clusters", "regimes"), figures, strict=True
        ):
            report(f"{model}, {n:,} {unit}: {what}", figure)
    time_ratio, memory_ratio, clusters, regimes = large / small
    allowance = max(clusters if unit == "series" else regimes, 1)
    is_undivided = (model, unit) == ("ADAPTIVE", "steps")
    report(f"{model}, ten times the {unit}: time", time_ratio, *[MOST_GROWTH] * is_undivided)
    found = "clusters" if unit == "series" else "regimes"
    report(f"  over the growth in {found}", time_ratio / allowance, MOST_GROWTH)
    report(f"{model}, ten times the {unit}: memory", memory_ratio, MOST_GROWTH)


def choosing_seasons(steps):
    """CPU seconds for one hourly series: its periods and their forms, and then its whole model."""
    db = trcrpdb.connect()
    db.load(hourly_loads(1, steps).reset_index(), "t")
    db.execute("CREATE POPULATION p FOR t")
    [partition] = open_population(db._session, "p").recent.values()
    [subject], settings = partition.prepared.subjects, partition.settings
    began = time.process_time()
    pilot = continuous_pilot(subject, settings)
    useful_harmonics(pilot.smooth, periods_of({0: pilot}, settings, [])[0])
    seasons = time.process_time() - began
    _waveforms_over.cache_clear()
    _profile_of.cache_clear()
    began = time.process_time()
    _ = partition.prepared.specifications
    return seasons, time.process_time() - began


def write_sales(path, count):
    rng, rows = np.random.default_rng(0), np.arange(count)
    frame = pd.DataFrame(
        {
            "day": (np.datetime64("2015-01-01") + rows // 1000).astype(str),
            "item": np.char.add("item ", (rows % 1000).astype(str)),
            "units": rng.poisson(40, count),
            "takings": rng.lognormal(5, 1, count).round(4),
        }
    )
    frame.to_csv(path, index=False)


def import_file(path):
    db, began = trcrpdb.connect(f"{path}.db"), time.perf_counter()
    db.execute("CREATE TABLE t FROM ?", (path,))
    return time.perf_counter() - began, peak_megabytes()


def importing():
    with tempfile.TemporaryDirectory() as scratch:
        figures = []
        for count in (1_000_000, 3_000_000):
            in_a_new_process(write_sales, f"{scratch}/{count}.csv", count)
            figures.append(in_a_new_process(import_file, f"{scratch}/{count}.csv"))
    (seconds, megabytes), (_, more) = figures
    report("importing a million rows of four columns: seconds", seconds, ("<", 10))
    report("  peak MB", megabytes)
    report("  peak MB for three million, over that", more / megabytes, ("<=", 1.1))


def stored_size(model):
    """At lengths of run at which a chain holds as many samples."""
    db, sizes = population(weekly_pair(), f"MODEL {model}", None, models=4), []
    for iterations in (250, 4000 - 250):
        db.executescript(f"ANALYZE p FOR {iterations} ITERATIONS; VACUUM")
        sizes += db.execute("SELECT sum(payload) FROM dbstat WHERE name GLOB 'trcrp_*'").fetchone()
    report(f"{model}: bytes stored at 4,000 iterations, over 250", sizes[1] / sizes[0], ("<=", 1.1))


def main():
    seasons, whole = in_a_new_process(choosing_seasons, 52_000)
    report("choosing the seasons of 52,000 steps: seconds", seasons, ("<=", 2))
    report("  with its transform and its units too", whole)
    for model in ("ADAPTIVE", "CLASSIC"):
        stored_size(model)
        growth(model, long_series, "steps", 10_000)
        growth(model, many_series, "series", 200)
    importing()


if __name__ == "__main__":
    main()
