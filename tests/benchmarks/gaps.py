"""Hidden points and long gaps, beside the peers: python -m tests.benchmarks.gaps DATA."""

import time
import warnings

import numpy as np
import pandas as pd

from .clustering import analyzed
from .common import arguments, report, report_coverage, variants

PANELS = ("nycweather", "latraffic", "stocks")
SEEDS, BLOCK = 3, 24


def points(shape, rng):
    return rng.random(shape) < 0.2


def blocks(shape, rng):
    """Runs that neither touch each other nor an end, placed anew for each series."""
    (steps, count), hidden = shape, np.zeros(shape, bool)
    for series in range(count):
        while hidden[:, series].sum() + BLOCK <= 0.15 * steps:
            start = rng.integers(1, steps - BLOCK)
            if not hidden[start - 1 : start + BLOCK + 1, series].any():
                hidden[start : start + BLOCK, series] = True
    return hidden


def cases(folder, name, kind):
    """The whole panel, and a copy with gaps, for each seed."""
    whole = pd.read_csv(folder / "jobs" / "gaps" / f"{name}.csv", index_col="time")
    for seed in range(SEEDS):
        yield whole, whole.mask(kind(whole.shape, np.random.default_rng(seed)))


def error(whole, gappy, filled):
    """The mean absolute error, in each series' standard deviations."""
    return np.nanmean(((filled - whole) / whole.std()).where(gappy.isna()).abs())


def ours(whole, gappy, clauses, seed):
    """The error, the coverage and the CPU seconds."""
    began = time.process_time()
    rows = analyzed(gappy.reset_index(), clauses, seed).execute("INFER MISSING FROM p").df()
    seconds = time.process_time() - began
    value, lower, upper = (
        rows.pivot(index="time", columns="series", values=column).reindex_like(whole)
        for column in ("value", "lower", "upper")
    )
    is_covered = ((lower <= whole) & (whole <= upper)).to_numpy()
    is_scored = (gappy.isna() & whole.notna()).to_numpy()
    return error(whole, gappy, value), is_covered[is_scored].mean(), seconds


def interpolated(standard):
    return pd.DataFrame(standard).interpolate(limit_direction="both").to_numpy()


def iterative(standard):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return IterativeImputer(random_state=0).fit_transform(standard)


def iterative_with_neighbours(standard):
    frame = pd.DataFrame(standard)
    wide = pd.concat([frame, frame.shift(1), frame.shift(-1)], axis=1).to_numpy()
    return iterative(wide)[:, : standard.shape[1]]


def soft_impute(standard):
    """Mazumder, Hastie and Tibshirani (2010), shrinking by a 50th of the largest singular value."""
    is_gap, filled = np.isnan(standard), np.nan_to_num(standard)
    shrinkage = np.linalg.norm(filled, 2) / 50
    for _ in range(200):
        left, values, right = np.linalg.svd(filled, full_matrices=False)
        filled = np.where(is_gap, left * (values - shrinkage).clip(0) @ right, standard)
    return filled


def dynamic_factors(standard):
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    fit = DynamicFactorMQ(standard, factors=1, factor_multiplicities=4, standardize=False).fit(
        maxiter=30, disp=False
    )
    return fit.smoother_results.smoothed_forecasts.T


PEERS = {
    "linear interpolation": interpolated,
    "IterativeImputer": iterative,
    "IterativeImputer with a lag and a lead": iterative_with_neighbours,
    "SoftImpute": soft_impute,
    "DynamicFactorMQ": dynamic_factors,
}


def peer(whole, gappy, method):
    mean, deviation = gappy.mean().to_numpy(), gappy.std().to_numpy()
    with warnings.catch_warnings(action="ignore"):
        filled = mean + deviation * method((gappy.to_numpy() - mean) / deviation)
    return error(whole, gappy, pd.DataFrame(filled, whole.index, whole.columns))


def main():
    options = arguments(__doc__)
    for kind in (points, blocks):
        ratios = []
        for name in PANELS:
            label, own = f"{kind.__name__}, {name}", list(cases(options.data, name, kind))
            errors = {
                other: np.mean([peer(*case, method) for case in own])
                for other, method in PEERS.items()
            }
            for other, figure in errors.items():
                report(f"{label}, {other}", figure)
            for variant, clauses in variants(options).items():
                scores = np.mean([ours(*case, clauses, options.seed) for case in own], axis=0)
                report(f"{label}, {variant}", scores[0])
                if not clauses:
                    ratios.append(scores[0] / min(errors.values()))
                    report(f"{label}: ratio to the best peer", ratios[-1], ("<=", 1.03))
                    report_coverage(label, scores[1])
                    report(f"{label}: CPU seconds", scores[2])
        if ratios:
            mean = np.exp(np.log(ratios).mean())
            report(f"{kind.__name__}: geometric mean of the ratios", mean, ("<=", 0.92))


if __name__ == "__main__":
    main()
