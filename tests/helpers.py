"""Short ways to a fitted population, and to the docs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

import trcrpdb

PROJECT = Path(__file__).parents[1]


def blocks(page, language):
    """The fenced examples of a docs page."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def population(columns, clauses="", budget="FOR 60 ITERATIONS", db=None, models=None):
    """A connection with table t made from some columns, and population p analysed on it."""
    db = db or trcrpdb.connect()
    db.load(pd.DataFrame(columns), "t")
    db.execute(f"CREATE POPULATION p FOR t ({clauses})")
    if models:
        db.execute("INITIALIZE ? MODELS FOR p", (models,))
    if budget is not None:
        db.execute(f"ANALYZE POPULATION p {budget}")
    return db


def forecast(values, horizon, clauses="", options=""):
    """The forecast of one series, as a frame."""
    db = population({"x": values}, clauses)
    return db.execute(f"FORECAST x FROM p HORIZON {horizon} {options}").df()


def autoregression(rng, steps, rho, deviation=1.0):
    values = np.zeros(steps + 50)
    for t in range(1, len(values)):
        values[t] = rho * values[t - 1] + deviation * rng.normal()
    return values[50:]


def spread(draws):
    """The deviation of the normal with the same 90% interval, which rare jumps do not sway."""
    return np.ptp(np.quantile(draws, [0.05, 0.95])) / (2 * 1.645)


def weekly_pair(steps=80, seed=0):
    """Two gappy series that move together, on Saturdays."""
    rng = np.random.default_rng(seed)
    shared = 10 + autoregression(rng, steps, 0.8)
    frame = pd.DataFrame({"week": pd.date_range("2020-01-04", periods=steps, freq="7D")})
    frame["a"], frame["b"] = shared + 0.2 * rng.normal(size=(2, steps))
    frame.loc[[10, 11, 30], "a"] = np.nan
    return frame


def long_shop(steps=40, seed=0):
    """Units of two items in each of two stores, by month."""
    rng = np.random.default_rng(seed)
    months = pd.date_range("2020-01-01", periods=steps, freq="MS")
    return pd.concat(
        pd.DataFrame(
            {"month": months, "store": store, "item": item, "units": level + rng.normal(size=steps)}
        )
        for store in (7, 12)
        for item, level in (("tea", 20 + store), ("rye", 50 + store))
    )


def stores(count):
    """The same table for more stores."""
    return pd.concat(long_shop(seed=n).query("store == 7").assign(store=n) for n in range(count))


def iterations(db):
    return [count for (count,) in db.execute("SELECT iterations FROM trcrp_models ORDER BY model")]
