"""Three folds on three panels, beside the peers: python -m tests.benchmarks.panels DATA."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

import trcrpdb

from .common import arguments, report, report_coverage, variants
from .peers import UNIVARIATE

FOLDS = 3


class Panel(NamedTuple):
    file: str
    keys: list[str]
    period: int
    horizon: int


PANELS = {
    "tourism": Panel("tourism-quarterly.csv", ["region", "purpose"], 4, 8),
    "macro": Panel("macro-monthly.csv", [], 12, 12),
    "air": Panel("air-hourly.csv", [], 24, 24),
}


def ours(folder, panel, clauses, seed):
    """MASE, coverage, and the CPU seconds from the table to the last forecast."""
    clauses = ", ".join(
        filter(None, [clauses, panel.keys and f"SERIES BY ({', '.join(panel.keys)})"])
    )
    db = trcrpdb.connect(seed=seed)
    db.execute("CREATE TABLE t FROM ?", (folder / panel.file,))
    began = time.process_time()
    db.execute(f"CREATE POPULATION p FOR t ({clauses})")
    rows = db.execute("BACKTEST FROM p HORIZON ? FOLDS ? SUMMARY", (panel.horizon, FOLDS)).df()
    return rows.mase.mean(), rows.coverage.mean(), time.process_time() - began


def peer(folder, panel, method):
    """MASE and CPU seconds. A peer is told the period, and given gaps filled by straight lines."""
    frame = pd.read_csv(folder / panel.file, index_col=0)
    frame = frame.pivot(columns=panel.keys) if panel.keys else frame
    method(frame.iloc[:60, 0].interpolate(), panel.horizon, panel.period)  # Imports are not timed.
    began, scores = time.process_time(), []
    for cutoff in len(frame) - panel.horizon * np.arange(1, FOLDS + 1):
        for _, column in frame.items():
            history, actual = column.iloc[:cutoff], column.iloc[cutoff : cutoff + panel.horizon]
            forecast = method(
                history.interpolate(limit_direction="both"), panel.horizon, panel.period
            )
            scores.append(
                (actual - forecast).abs().mean() / history.diff(panel.period).abs().mean()
            )
    return np.nanmean(scores), time.process_time() - began


def main():
    options = arguments(__doc__)
    ours(options.data, PANELS["tourism"]._replace(horizon=26), "", 0)  # Compiling is not timed.
    ratios, costs = [], []
    for name, panel in PANELS.items():
        # Ours is timed before the peers and after them, in case the machine's speed drifts.
        before = ours(options.data, panel, "", options.seed)[2]
        peers = {label: peer(options.data, panel, method) for label, method in UNIVARIATE.items()}
        for label, (mase, seconds) in peers.items():
            report(f"{name}, {label}: MASE", mase)
            report(f"{name}, {label}: CPU seconds", seconds)
        for label, clauses in variants(options).items():
            mase, coverage, seconds = ours(options.data, panel, clauses, options.seed)
            report(f"{name}, {label}: MASE", mase)
            if not clauses:
                ratios.append(mase / min(score for score, _ in peers.values()))
                report(f"{name}: ratio to the best peer", ratios[-1], ("<=", 1.03))
                report_coverage(name, coverage)
                seconds = (before + seconds) / 2
                report(f"{name}: CPU seconds", seconds)
                costs.append(seconds / peers["AutoETS"][1])
                report(f"{name}: over AutoETS's", costs[-1])
                report(f"{name}: over AutoTheta's", seconds / peers["AutoTheta"][1], ("<=", 1))
    if ratios:
        report("geometric mean of the ratios", np.exp(np.log(ratios).mean()), ("<=", 0.93))
        mean_cost = np.exp(np.log(costs).mean())
        report("geometric mean of the CPU seconds over AutoETS's", mean_cost, ("<=", 0.15))


if __name__ == "__main__":
    main()
