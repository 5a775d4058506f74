"""Planted dependence, and its absence: python -m tests.benchmarks.dependence DATA."""

import numpy as np
import pandas as pd

from ..synthetic import FOLLOWER_NOISE, follower, mixture, season_in_common, square, trend_in_common
from .clustering import analyzed, correlation, dependence
from .common import arguments, report

SEEDS, WIDTH = range(5), 2 * 1.645


def fits(case, *more):
    return [analyzed(case(np.random.default_rng(seed), *more), "", seed) for seed in SEEDS]


def followers(lag):
    dbs = fits(follower, lag)
    least = min(dependence(db).loc["x", "y"] for db in dbs)
    report(f"y follows x by {lag}: least dependence", least, (">=", 0.9))
    rows = pd.concat(db.execute("FORECAST y FROM p HORIZON ?", (lag,)).df() for db in dbs)
    widest = (rows.upper - rows.lower).max() / (WIDTH * FOLLOWER_NOISE)
    report(f"y follows x by {lag}: widest interval over the noise's", widest, ("<=", 1.3))


def main():
    options = arguments(__doc__)
    followers(1)
    followers(3)
    least = min(dependence(db).loc["x", "y"] for db in fits(square))
    report("y = x²: least dependence", least, (">=", 0.8))
    matrices = list(map(dependence, fits(mixture)))
    least = min(matrix["m"].min() for matrix in matrices)
    report("m = f + g: least dependence on a copy", least, (">=", 0.9))
    most = max(one.filter(like="f").filter(like="g", axis=0).max(axis=None) for one in matrices)
    report("m = f + g: most between copies of f and of g", most, ("<=", 0.2))
    for case in (season_in_common, trend_in_common):
        most = max(dependence(db).loc["x", "y"] for db in fits(case))
        report(f"only a {case.__name__.replace('_', ' ')}: most dependence", most, ("<=", 0.2))
    gdp = pd.read_csv(options.data / "gapminder-gdp.csv")
    pair = (dependence(analyzed(gdp, "SERIES BY (country)", options.seed + n)) for n in (0, 1))
    report("GDP: correlation between two seeds", correlation(*pair), (">=", 0.85))


if __name__ == "__main__":
    main()
