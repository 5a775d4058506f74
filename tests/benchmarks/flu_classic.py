"""The paper's model on the flu tasks: python -m tests.benchmarks.flu_classic DATA."""

from functools import partial

import pandas as pd

from .common import arguments, read_flu, report, report_coverage
from .flu import CLASSIC, DELAY, imputation_scores, impute, rolling_forecasts


def main():
    options = arguments(__doc__, sampler="FAST", iterations=100)
    flu, gaps = read_flu(options.data), pd.read_csv(options.data / "flu-gaps.csv")
    settings = {
        "clauses": CLASSIC,
        "budget": f"FOR {options.iterations} ITERATIONS USING {options.sampler}",
        "seed": options.seed,
    }
    scores = imputation_scores(flu, gaps, partial(impute, **settings)).mean()
    report(f"imputation, {options.sampler}", scores.error, ("<=", 0.5))
    report_coverage("imputation", scores.covered)
    rows = rolling_forecasts(flu, "2014-15", **settings)
    report(f"forecasts 2014-15, {options.sampler}", rows.error.mean(), ("<=", 0.68))
    report_coverage("forecasts", rows.covered.mean())
    by_horizon = rows.groupby(rows.step - DELAY + 1).error.mean().expanding().mean()
    print("cumulative error by horizon:", *(f"{error:.2f}" for error in by_horizon))


if __name__ == "__main__":
    main()
