"""Regimes against one regime, on series that switch: python -m tests.benchmarks.switching."""

import numpy as np

from ..synthetic import one_step_error, switching_drift, threshold_autoregression
from .common import report

SEEDS = 3


def main():
    for series in (threshold_autoregression, switching_drift):
        for clauses in ("REGIMES AUTO", "REGIMES NONE"):
            errors = [
                one_step_error(series(np.random.default_rng(seed), 500), 100, clauses)
                for seed in range(SEEDS)
            ]
            report(f"{series.__name__}, {clauses}: one-step error", np.mean(errors))


if __name__ == "__main__":
    main()
