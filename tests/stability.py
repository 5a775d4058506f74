"""The error that DIAGNOSE reports beside the real one, for the tests and the benchmarks."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .helpers import autoregression, population

ANSWERS = {
    "forecast": "FORECAST FROM p HORIZON 12 WHERE step IN (1, 4, 12)",
    "fill": "INFER MISSING FROM p",
}
DRAWS = 1000


def loose_panel(series, steps, seed=0):
    """Gappy series that follow one process, from hardly at all to closely."""
    rng = np.random.default_rng(seed)
    values = np.linspace(0.1, 1.5, series)[:, None] * autoregression(rng, steps, 0.9)
    values += [autoregression(rng, steps, 0.5) for _ in range(series)]
    for own in values:
        first = rng.integers(5, steps - 12)
        own[first : first + 6] = np.nan
    return pd.DataFrame(values.T).add_prefix("s")


def reported_errors(db):
    rows = db.execute("DIAGNOSE p").df().set_index("quantity")
    return rows.value[rows.advice.notna()].drop("iterations")


def reported_and_real(frame, seeds, clauses="", budget="", models=None):
    """For each kind of answer, the mean reported error and the spread over seeds."""
    fits = [population(frame, f"SEED {seed}, {clauses}", budget, models=models) for seed in seeds]
    reported = (pd.concat(map(reported_errors, fits), axis=1) ** 2).mean(axis=1)
    pairs = "SELECT value FROM (ESTIMATE DEPENDENCE PROBABILITY FROM p) WHERE name0 < name1"
    real = {"dependence": np.var([db.execute(pairs).fetchall() for db in fits], 0, ddof=1).mean()}
    for kind, query in ANSWERS.items():
        rows = np.array([db.execute(query).df()[["value", "lower", "upper"]] for db in fits])
        deviations = (rows[..., 2] - rows[..., 1]).mean(axis=0) / (2 * ndtri(0.95))
        variances = (rows / deviations[:, None]).var(axis=0, ddof=1).mean(axis=0)
        # A query's own draws add these variances to a normal's median and to its 5% point.
        # These fills come in antithetic pairs, which add next to nothing to a median.
        real[f"{kind} medians"] = variances[0] - (kind == "forecast") * 1.57 / DRAWS
        real[f"{kind} intervals"] = variances[1:].mean() - 4.47 / DRAWS
    return pd.DataFrame({"reported": reported, "real": real}).clip(lower=0) ** 0.5
