"""How long a query takes once the chains are there: python -m tests.benchmarks.queries DATA."""

import tempfile
import time
from contextlib import closing

import numpy as np

import trcrpdb

from .common import arguments, read_flu, report
from .speed import workloads

REPEATS = 15
QUERY = "FORECAST FROM p HORIZON 10 USING 1000 SAMPLES"


def milliseconds(db):
    began = time.perf_counter()
    db.execute(QUERY).fetchall()
    return 1000 * (time.perf_counter() - began)


def table_reads(db):
    statements, plain = [], db._session.db
    plain.exec_trace = lambda cursor, sql, values: statements.append(sql) or True
    db.execute(QUERY)
    plain.exec_trace = None
    return sum("FROM `t`" in sql for sql in statements)


def forecasts(flu, name, clauses, targets, seed):
    """Medians. Each appended row is taken in by the chains as ANALYZE left them."""
    frame, _ = workloads(flu)["W1"]
    later = flu.loc[frame.index[-1] + 1 :, frame.columns]
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(trcrpdb.connect(f"{scratch}/a.db", seed=seed)) as db,
    ):
        db.load(frame, "t")
        db.executescript(f"CREATE POPULATION p FOR t ({clauses}); ANALYZE POPULATION p; {QUERY}")
        repeated = np.median([milliseconds(db) for _ in range(10 * REPEATS)])
        report(f"{name}: forecast, ms", repeated, *targets[:1])
        report(f"{name}: reads of the unchanged table", table_reads(db), ("<=", 0))
        appended = []
        for row in range(REPEATS):
            db.load(later.iloc[[row]], "t", "append")
            appended.append(milliseconds(db))
            db.executescript(f"ANALYZE p FOR 1 ITERATION; {QUERY}")
        report(f"{name}: forecast after an appended row, ms", np.median(appended), *targets[1:])


def dependence_seconds(folder):
    """In a new connection, so that reading the stored samples counts."""
    with tempfile.TemporaryDirectory() as scratch:
        with closing(trcrpdb.connect(f"{scratch}/gdp.db")) as db:
            db.execute("CREATE TABLE t FROM ?", (folder / "gapminder-gdp.csv",))
            db.executescript(
                "CREATE POPULATION p FOR t (SERIES BY (country)); ANALYZE POPULATION p"
            )
        began = time.perf_counter()
        with closing(trcrpdb.connect(f"{scratch}/gdp.db")) as db:
            db.execute("ESTIMATE DEPENDENCE PROBABILITY FROM p ORDER BY value DESC").fetchall()
        return time.perf_counter() - began


def main():
    options = arguments(__doc__)
    flu, targets = read_flu(options.data), [("<=", 20), ("<=", 40)]
    forecasts(flu, "W1", f"MODEL CLASSIC, {workloads(flu)['W1'][1]}", targets, options.seed)
    forecasts(flu, "W1's table, default model", "", [], options.seed)
    report("pairwise dependence of 200 series, seconds", dependence_seconds(options.data), ("<", 1))


if __name__ == "__main__":
    main()
