"""Public tasks beside published scores: python -m tests.benchmarks.suite DATA [--tasks a,b]."""

import time
import warnings

import numpy as np
import pandas as pd

import trcrpdb

from ..retail import DECILES, quantile_losses, quantile_names
from .common import arguments, peak_megabytes, report, variants

_TARGETS = {"TiRex": 0.93, "Chronos-2": 1.0}
_SCORES, _STATISTICAL = ("loss", "MASE"), ["AutoARIMA", "AutoETS", "AutoTheta"]
_SAME = (">=", 0.998), ("<=", 1.002)
_MOST_ANALYSES = 5


def read_task(folder, name):
    """Its protocol, its rows, and the first time of each window."""
    task = pd.read_csv(folder / "suite" / "tasks.csv", index_col="task").loc[name]
    table = pd.read_csv(folder / "suite" / f"{name}.csv.gz")
    times = np.sort(table.time.unique())
    return task, table, times[len(times) - task.horizon * np.arange(task.windows, 0, -1)]


def ours(task, table, starts, seed=0, clauses=""):
    """Each window's rows, with their deciles. Many windows share the first one's ANALYZE."""
    covariates = [] if pd.isna(task.known_covariates) else task.known_covariates.split(";")
    clauses += f", COVARIATES ({', '.join(covariates)})" * bool(covariates)
    db, times = trcrpdb.connect(seed=seed), np.sort(table.time.unique())
    for window, start in enumerate(starts):
        end = times[times.searchsorted(start) + task.horizon - 1]
        known = table[table.time <= end].copy() if covariates else table[table.time < start].copy()
        known.loc[known.time >= start, "value"] = np.nan
        db.execute("DROP TABLE IF EXISTS t")
        db.load(known, "t")
        if window == 0 or len(starts) <= _MOST_ANALYSES:
            db.execute("DROP POPULATION IF EXISTS p")
            db.execute(f"CREATE POPULATION p FOR t (TIME time, SERIES BY (series){clauses})")
            db.execute("ANALYZE p")
        rows = db.execute(f"FORECAST FROM p HORIZON ? {DECILES}", (int(task.horizon),)).df()
        rows = rows[["series_key", "time", *quantile_names()]].rename(
            columns={"series_key": "series"}
        )
        rows["time"] = rows.time.astype(str)
        yield table.astype({"time": str}).merge(rows).dropna(subset=["value", "q50"])
    db.close()


def scaled_mean(task, table, starts, windows, column):
    """Of a column over its series' seasonal naive error: by series, and then by window."""
    wide, means = table.pivot(index="time", columns="series", values="value"), []
    for start, window in zip(starts, windows, strict=True):
        scales = wide[wide.index < start].diff(task.season).abs().mean()
        means.append((window.groupby("series")[column].mean() / scales[scales > 0]).mean())
    return np.mean(means)


def loss_of(task, table, starts, windows):
    """The weighted or the scaled quantile loss, and the coverage of the 10% to 90% interval."""
    windows = [w.assign(loss=quantile_losses(w.value, w[quantile_names()])) for w in windows]
    rows = pd.concat(windows)
    coverage = rows.value.between(rows.q10, rows.q90).mean()
    if task.loss == "WQL":
        return rows.loss.sum() / rows.value.abs().sum(), coverage
    return scaled_mean(task, table, starts, windows, "loss"), coverage


def naive_mase(task, table, starts):
    """That of the seasonal naive forecast, by which the scorer is checked."""
    wide, windows = table.pivot(index="time", columns="series", values="value"), []
    for start in starts:
        last_cycle = wide[wide.index < start].ffill().to_numpy()[-task.season :]
        actual = wide[wide.index >= start][: task.horizon]
        errors = (actual - last_cycle[np.arange(task.horizon) % task.season]).abs()
        windows.append(errors.melt(value_name="error").dropna())
    return scaled_mean(task, table, starts, windows, "error")


def run_task(folder, name, seed, clause):
    """Its loss, its coverage, the CPU seconds of the product, and the scorer's naive MASE."""
    task, table, starts = read_task(folder, name)
    began = time.process_time()
    windows = list(ours(task, table, starts, seed, clause and f", {clause}"))
    seconds = time.process_time() - began
    return *loss_of(task, table, starts, windows), seconds, naive_mase(task, table, starts)


def run_suite(folder, names, seed, clause):
    """The geometric mean of the losses."""
    published = pd.read_csv(folder / "suite" / "published.csv")
    losses, mases = (published.pivot(index="task", columns="model", values=v) for v in _SCORES)
    ratios, figures = losses.loc[names].div(losses.SeasonalNaive[names], axis=0), {}
    for name in names:
        loss, coverage, seconds, mase = run_task(folder, name, seed, clause)
        figures[name] = loss / losses.SeasonalNaive[name], coverage, seconds
        limit = 1.1 * ratios.loc[name, _STATISTICAL].min()
        report(f"{name}: loss over seasonal naive's", figures[name][0], ("<=", limit))
        report(f"{name}: coverage of 80% intervals", coverage)
        report(f"{name}: CPU seconds", seconds)
        report(f"{name}: naive MASE over the published", mase / mases.SeasonalNaive[name], *_SAME)
    own = pd.DataFrame(figures, index=["loss", "coverage", "seconds"]).T
    for peer, target in _TARGETS.items():
        mean = np.exp(np.log(own.loss / ratios[peer]).mean())
        report(f"geometric mean over {peer}'s, as published", mean, ("<=", target))
    report("mean coverage of 80% intervals", own.coverage.mean(), (">=", 0.74), ("<=", 0.86))
    report("CPU seconds", own.seconds.sum(), ("<=", 400))
    report("peak MB", peak_megabytes(), ("<=", 2000))
    return np.exp(np.log(own.loss).mean())


def main():
    options = arguments(__doc__, tasks="")
    every = pd.read_csv(options.data / "suite" / "tasks.csv").task.tolist()
    names, means = options.tasks.split(",") if options.tasks else every, {}
    warnings.simplefilter("ignore", trcrpdb.Warning)
    for variant, clause in variants(options).items():
        print(variant, flush=True)
        means[variant] = run_suite(options.data, names, options.seed, clause)
    if {"default", "one-regime"} <= means.keys():
        report(
            "REGIMES NONE over the default", means["one-regime"] / means["default"], (">=", 1.02)
        )


if __name__ == "__main__":
    main()
