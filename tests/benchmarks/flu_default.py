"""The default model and its peers on the flu: python -m tests.benchmarks.flu_default DATA."""

from functools import partial

import numpy as np
import pandas as pd

from . import peers
from .common import arguments, read_flu, report, report_coverage, variants
from .flu import SEASONS, imputation_scores, impute, rolling_forecasts, with_actuals


def imputation(flu, gaps, options):
    for name, method in (
        ("linear interpolation", peers.linear_interpolation),
        ("DynamicFactorMQ", peers.dynamic_factor),
    ):
        report(f"imputation, {name}", imputation_scores(flu, gaps, method).error.mean())
    for name, clauses in variants(options).items():
        scores = imputation_scores(
            flu, gaps, partial(impute, clauses=clauses, seed=options.seed)
        ).mean()
        report(f"imputation, {name}", scores.error, *([] if clauses else [("<=", 0.31)]))
        if not clauses:
            report_coverage("imputation", scores.covered)


def forecasts(flu, options):
    def show(name, seasons, last_target=(), mean_target=()):
        for season, rows in zip(SEASONS, seasons, strict=True):
            report(
                f"forecasts {season}, {name}",
                rows.error.mean(),
                *(last_target if season == "2014-15" else ()),
            )
        report(
            f"forecasts over three seasons, {name}",
            np.mean([rows.error.mean() for rows in seasons]),
            *mean_target,
        )

    show("LightGBM", [with_actuals(peers.lightgbm(flu, season), flu) for season in SEASONS])
    for name, clauses in variants(options).items():
        seasons = [rolling_forecasts(flu, season, clauses, seed=options.seed) for season in SEASONS]
        if clauses:
            show(name, seasons)
        else:
            show(name, seasons, [("<=", 0.62)], [("<=", 0.62)])
            report_coverage("forecasts", pd.concat(seasons).covered.mean())


def main():
    options = arguments(__doc__)
    flu = read_flu(options.data)
    imputation(flu, pd.read_csv(options.data / "flu-gaps.csv"), options)
    forecasts(flu, options)


if __name__ == "__main__":
    main()
