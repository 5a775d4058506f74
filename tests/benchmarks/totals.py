"""Sums of the tourism panel, beside MinT: python -m tests.benchmarks.totals DATA [--only ours]."""

import time
import warnings

import numpy as np
import pandas as pd

import trcrpdb

from .common import arguments, report, variants

CUTS, HORIZON, PERIOD = range(40, 77, 4), 4, 4
PERCENTS = np.arange(1, 100)
QUANTILES = [f"q{percent}" for percent in PERCENTS]
LEVELS = {
    "whole": [],
    "purposes": ["purpose"],
    "regions": ["region"],
    "bottom": ["region", "purpose"],
}
# The median's errors before sums were calibrated, rounded up. Calibration must not worsen them.
MEDIAN_ERRORS = {"whole": 5.1, "purposes": 6.0, "regions": 11.1, "bottom": 17.9}
METHODS = ("normality", "bootstrap")


def windows(table):
    """The rows before each cut, and those of the quarters after it."""
    steps = table.quarter.rank(method="dense")
    for cut in CUTS:
        yield table[steps <= cut], table[steps.between(cut + 1, cut + HORIZON)]


def ours(history, ahead, clauses, seed):
    """Rows of `level`, `actual` and the quantiles."""
    db, frames = trcrpdb.connect(seed=seed), []
    db.load(history, "t")
    db.executescript(
        f"CREATE POPULATION p FOR t (SERIES BY (region, purpose), {clauses}); ANALYZE p"
    )
    query = f"FORECAST FROM p HORIZON {HORIZON} QUANTILES ({', '.join(map(str, PERCENTS / 100))})"
    for level, keys in LEVELS.items():
        rows = db.execute(f"{query} TOTAL" + f" BY ({', '.join(keys)})" * bool(keys)).df()
        actual = ahead.groupby([*keys, "quarter"]).trips.sum().rename("actual")
        frames.append(rows.join(actual, on=[*keys, "time"]).assign(level=level))
    return pd.concat(frames)


def mint(history, ahead, seed):
    """The same rows for each `method`, from AutoETS on every sum, reconciled by mint_shrink."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    table = pd.concat([history, ahead]).rename(columns={"trips": "y"})
    table = table.assign(ds=pd.to_datetime(table.quarter), whole="whole")
    sums, matrix, tags = aggregate(table, [["whole", *keys] for keys in LEVELS.values()])
    level_of = {
        name: level for level, keys in LEVELS.items() for name in tags["/".join(["whole", *keys])]
    }
    is_past, frames = sums.ds < ahead.quarter.min(), []
    forecaster = StatsForecast([AutoETS(season_length=PERIOD)], freq="QS")
    base = forecaster.forecast(df=sums[is_past], h=HORIZON, fitted=True, level=[90])
    fitted = forecaster.forecast_fitted_values()
    for method in METHODS:
        rows = HierarchicalReconciliation([MinTrace("mint_shrink")]).reconcile(
            base, tags, matrix, fitted, list(range(0, 100, 2)), method, seed=seed
        )
        # Its quantiles are the ends of central intervals.
        ends = {
            f"AutoETS/MinTrace_method-mint_shrink-{'lo' if p < 50 else 'hi'}-{abs(100 - 2 * p)}": q
            for p, q in zip(PERCENTS, QUANTILES, strict=True)
        }
        rows = rows.merge(sums[~is_past]).rename(columns=ends | {"y": "actual"})
        frames.append(rows.assign(level=rows.unique_id.map(level_of), method=method))
    return pd.concat(frames)


def scores(rows):
    """Coverage of the 90% intervals, and the median's error and CRPS as percentages of the sum."""
    actual = rows.actual.to_numpy()
    errors = actual[:, None] - rows[QUANTILES].to_numpy()
    crps = 2 * (errors * (PERCENTS / 100 - (errors < 0))).mean(axis=1)
    covered, scale = rows.actual.between(rows.q5, rows.q95), actual.sum() / 100
    return covered.mean(), np.abs(actual - rows.q50.to_numpy()).sum() / scale, crps.sum() / scale


def report_levels(name, rows, has_targets=False):
    """Returns the scaled CRPS, averaged over the levels."""
    by_level = {level: scores(rows[rows.level == level]) for level in LEVELS}
    for level, (coverage, error, crps) in by_level.items():
        calibrated, no_worse = [(">=", 0.8), ("<=", 0.97)], [("<=", MEDIAN_ERRORS[level])]
        report(f"{name}, {level}: coverage of 90% intervals", coverage, *calibrated * has_targets)
        report(f"{name}, {level}: error of the median, %", error, *no_worse * has_targets)
        report(f"{name}, {level}: scaled CRPS, %", crps)
    mean = np.mean([crps for _, _, crps in by_level.values()])
    report(f"{name}: scaled CRPS over the levels, %", mean)
    return mean


def main():
    options = arguments(__doc__, only="ours,mint")
    table, peer = pd.read_csv(options.data / "tourism-quarterly.csv"), None
    if "mint" in options.only:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            began = time.process_time()
            rows = pd.concat(mint(*window, options.seed) for window in windows(table))
        peer = min(report_levels(f"MinT, {one}", rows[rows.method == one]) for one in METHODS)
        report("MinT, both methods: CPU seconds", time.process_time() - began)
    for name, clauses in variants(options).items() if "ours" in options.only else ():
        began = time.process_time()
        rows = pd.concat(ours(*window, clauses, options.seed) for window in windows(table))
        crps = report_levels(name, rows, has_targets=True)
        report(f"{name}: CPU seconds", time.process_time() - began)
        if peer:
            report(f"{name}: CRPS over that of the better MinT", crps / peer, ("<", 1))


if __name__ == "__main__":
    main()
