"""Print what every statement gives under both models, so that two checkouts can be compared.

    PYTHONPATH=CHECKOUT python tests/recording.py [MODEL ...] > FILE

It prints rows, warnings, errors and the stored tables in full precision. The last digits depend on
the machine, so no recording is kept in the project. It uses only the public interface.
"""

import re
import sys
import warnings

import numpy as np
import pandas as pd

import trcrpdb


def wide(rng):
    """Weeks with gaps, a typo, a level shift, a promotion known ahead, and two idle series."""
    steps = 130
    shared = rng.normal(size=steps).cumsum()
    promotion = (rng.random(steps) < 0.2).astype(float)
    frame = pd.DataFrame(
        {
            "at": pd.date_range("2021-01-02", periods=steps, freq="7D").strftime("%Y-%m-%d"),
            "x": 50 + shared + 0.3 * rng.normal(size=steps) + 9 * promotion,
            "y": 20 + shared + 0.3 * rng.normal(size=steps) + 15 * (np.arange(steps) > 70),
            "z": np.exp(3 + 0.3 * rng.normal(size=steps).cumsum()),
            "promotion": promotion,
            "flat": 4.0,
            "empty": np.nan,
        }
    )
    frame.loc[[10, 11, 60], "x"] = frame.loc[steps - 3 :, ["x", "y"]] = np.nan
    frame.loc[40, "y"] = 400
    return frame


def long(rng):
    """Months in which December doubles; one shop opens late."""
    months = pd.date_range("2018-01-01", periods=54, freq="MS")
    frame = pd.concat(
        pd.DataFrame(
            {
                "at": months.strftime("%Y-%m-%d"),
                "shop": shop,
                "item": item,
                "x": (level + rng.normal(size=54)) * np.where(months.month == 12, 2, 1),
                "y": rng.poisson(level / 10, 54),
            }
        )[44 * (shop == 3) :]
        for shop in (1, 2, 3)
        for item, level in (("tea", 20 + shop), ("rye", 50 + shop))
    ).reset_index(drop=True)
    return frame.drop([5, 70, 71])


def faulty(rng):
    """The same, with a word among one shop's numbers."""
    frame = long(rng).astype({"x": object})
    frame.loc[120, "x"] = "shut"
    return frame


def daily(rng):
    """A shop that is closed on Sundays and busy on Saturdays, and its total for the month."""
    days = pd.date_range("2022-01-03", periods=140)
    sales = (30 + 2 * rng.normal(size=140)) * np.array([1, 1, 1, 1, 1, 3, 0])[days.day_of_week]
    total = pd.Series(10 + rng.random(140)).groupby(days.month).cumsum()
    frame = pd.DataFrame({"at": days.strftime("%Y-%m-%d"), "x": sales, "y": total})
    frame.loc[[20, 33, 34], "x"] = np.nan
    return frame


# Each is a table, its clauses, the names of two series, and the values of its keys in a new row.
CASES = [
    (wide, "SEASON AUTO, TRANSFORM AUTO", "x", "y", ""),
    (
        wide,
        "INDEPENDENT (x, z), DEPENDENT (x, y), WINDOW 2, BOUNDS BETWEEN 0 AND 99",
        "x",
        "z",
        "",
    ),
    (daily, "SEED 3", "x", "y", ""),
    (long, "SERIES BY (shop, item), VARIABLES (x)", "1/tea", "2/rye", ", 1 shop, 'tea' item"),
    (long, "PARTITION BY (shop), SERIES BY (item)", "1/tea/x", "2/rye/y", ", 1 shop, 'tea' item"),
    (faulty, "PARTITION BY (shop, item), VARIABLES (x)", "1/tea", "2/tea", ", 1 shop, 'tea' item"),
]

SCRIPT = """
GUESS SCHEMA FOR t
CREATE POPULATION p FOR t (TIME at, MODEL {model}, {clauses})
DESCRIBE p
DIAGNOSE p
FORECAST FROM p HORIZON 1
ESTIMATE CORRELATION FROM p
INITIALIZE 3 MODELS FOR p
INITIALIZE 3 MODELS FOR p
INITIALIZE 4 MODELS IF NOT EXISTS FOR p
FORECAST '{a}' FROM p HORIZON 1
ANALYZE p FOR 18 ITERATIONS CHECKPOINT 7 ITERATIONS
ANALYZE p MODELS 1-2 FOR 2 ITERATIONS
ANALYZE p MODELS 9 FOR 2 ITERATIONS
DROP MODELS 3 FROM p
DESCRIBE p
DIAGNOSE p
FORECAST FROM p HORIZON 13 LEVEL 0.8 QUANTILES (0.025, 0.6)
FORECAST '{b}', x FROM p HORIZON 2 USING MODELS 0-1 USING 300 SAMPLES
FORECAST '{a}' FROM p HORIZON 2 GIVEN (SELECT max(at) at, 40 x {keys} FROM t)
FORECAST '{b}' FROM p HORIZON 2 GIVEN (SELECT max(at) at, 4000 x {keys} FROM t)
FORECAST nothing FROM p HORIZON 1
FORECAST FROM p HORIZON 1 USING MODELS 8
FORECAST FROM p HORIZON 1 SUMMARY
FORECAST x FROM p HORIZON 3 TOTAL
FORECAST x FROM p HORIZON 3 ROLLUP (shop) CUMULATIVE
DECOMPOSE '{a}' FROM p HORIZON 2
INFER MISSING FROM p
INFER MISSING '{a}' FROM p LEVEL 0.5 QUANTILES (0.1)
INFER * FROM p
INFER x, at FROM p
SIMULATE FROM p HORIZON 2 USING 3 SAMPLES
SIMULATE MISSING x FROM p USING 2 SAMPLES
ESTIMATE DEPENDENCE PROBABILITY FROM p
ESTIMATE DEPENDENCE PROBABILITY WITH '{a}' FROM p
ESTIMATE DEPENDENCE PROBABILITY OF '{a}' WITH '{b}' BY p
ESTIMATE MUTUAL INFORMATION FROM p
ESTIMATE MUTUAL INFORMATION WITH '{b}' FROM p
ESTIMATE CORRELATION OF '{a}' WITH '{b}' BY p
ESTIMATE CLUSTERS FROM p THRESHOLD 0.6
ESTIMATE CLUSTERS FROM p INTO 2
ESTIMATE REGIMES OF '{a}' FROM p
ESTIMATE SIMILARITY TO '2022-01-01' IN THE CONTEXT OF '{a}' FROM p
ESTIMATE PREDICTIVE PROBABILITY FROM p
DETECT ANOMALIES FROM p LEVEL 0.95
DETECT CHANGES FROM p
DETECT EPISODES FROM p
SELECT * FROM (FORECAST FROM p HORIZON 2) WHERE series IN ('{a}', '{b}', 'nothing')
SELECT * FROM (ESTIMATE DEPENDENCE PROBABILITY FROM p) WHERE name0 = '{a}'
SELECT * FROM (INFER MISSING FROM p) WHERE series = 'nothing'
SELECT * FROM trcrp_forecast('p', 2, '{a}', 0.7, 100)
SELECT * FROM trcrp_infer_missing('p', 'x')
SELECT * FROM trcrp_simulate('p', 1, 'x', 2)
SELECT * FROM trcrp_simulate_missing('p', '{a}', 2)
SELECT * FROM trcrp_dependence('p')
SELECT * FROM trcrp_mutual_information('p')
SELECT * FROM trcrp_correlation('p')
SELECT * FROM trcrp_describe('p')
SELECT * FROM trcrp_diagnose('p')
SELECT * FROM trcrp_series_clusters('p', 0.5)
SELECT * FROM trcrp_regimes('p', '{b}')
SELECT * FROM trcrp_predictive_probability('p', '{b}')
SELECT * FROM trcrp_similarity('p', '2022-03-01', '{b}')
SELECT * FROM trcrp_anomalies('p', 'x', 0.9)
CREATE VIEW v AS FORECAST x FROM p HORIZON 1
SELECT * FROM v
UPDATE t SET x = x + 3 WHERE rowid = 30
SELECT * FROM v
DELETE FROM t WHERE at = (SELECT max(at) FROM t)
SELECT * FROM v
ANALYZE p FOR 2 ITERATIONS
UPDATE t SET x = 30 * x WHERE rowid <= 45
SELECT * FROM v
DROP VIEW v
ALTER POPULATION p ADD VARIABLE y
ALTER POPULATION p RENAME TO q
FORECAST FROM q HORIZON 1
ALTER POPULATION q DROP VARIABLE y
ALTER POPULATION q RENAME TO p
ANALYZE p FOR 2 ITERATIONS
ANALYZE p MODELS 0 FOR 2 ITERATIONS USING EXACT
ANALYZE p MODELS 1 FOR 2 ITERATIONS USING SMC 4 PARTICLES
DIAGNOSE p
INFER MISSING x FROM p
UPDATE t SET x = x / 30 WHERE rowid <= 45
FORECAST x FROM p HORIZON 1
DROP MODELS FROM p
INITIALIZE 1 MODEL FOR p
BACKTEST x FROM p HORIZON 6 FOLDS 2
SELECT * FROM trcrp_backtest('p', 1, 1, '{a}', 2, 0.5)
SELECT * FROM trcrp_backtest_summary('p', 2, 1, '{b}')
BACKTEST '{a}' FROM p HORIZON 500 FOLDS 2 SUMMARY
ANALYZE p
UPDATE trcrp_clusters SET regimes = '[]' WHERE rowid = (SELECT max(rowid) FROM trcrp_clusters)
UPDATE trcrp_populations SET revision = 'damaged'
FORECAST x FROM p HORIZON 1
DESCRIBE p
BACKTEST x FROM p HORIZON 1 FOLDS 1 SUMMARY
ANALYZE p FOR 1 ITERATION
DROP POPULATION p
"""


def record(db, statement):
    print(">", statement)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            cursor = db.execute(statement)
            rows = cursor.fetchall()
            print([column[:2] for column in cursor.description or ()], *rows, sep="\n")
        except trcrpdb.Error as error:
            print(type(error).__name__, error)
    for warning in heard:
        print("Warning:", warning.message)
    if re.match("ALTER|ANALYZE|CREATE POPULATION|DROP|INITIALIZE", statement):
        stored = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name GLOB 'trcrp_*'"
        for (table,) in sorted(db.execute(stored).fetchall()):
            rows = db.execute(f'SELECT * FROM "{table}"').fetchall()
            if table == "trcrp_populations":
                rows = [row[:-1] for row in rows]  # Its revision is random.
            print(table, *rows, sep="\n")


def main():
    for model in sys.argv[1:] or ("ADAPTIVE", "CLASSIC"):
        for table, clauses, a, b, keys in CASES:
            print("#", model, table.__name__, clauses)
            db = trcrpdb.connect(seed=1)
            db.load(table(np.random.default_rng(0)), "t")
            script = SCRIPT.format(model=model, clauses=clauses, a=a, b=b, keys=keys)
            for statement in script.strip().splitlines():
                record(db, statement)


if __name__ == "__main__":
    main()
