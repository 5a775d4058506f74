"""Statements that reach every kernel of a model, on a small table. As a program, it prints JSON."""

import gc
import json
import sys

import numpy as np
import pandas as pd

from ...helpers import population

FORECAST = "FORECAST FROM p HORIZON 3 USING 40 SAMPLES"


def table():
    """A season, gaps, an outlier, a shift in level, and a flag that is known one step further."""
    rng, steps = np.random.default_rng(0), np.arange(48)
    shared = rng.normal(size=48).cumsum() + 3 * np.sin(steps * np.pi / 3)
    flag = (rng.random(48) < 0.3).astype(float)
    a, b = 30 + shared + 0.3 * rng.normal(size=(2, 48))
    c = 10 + rng.normal(size=48) + 9 * (steps > 30)
    frame = pd.DataFrame({"step": steps, "a": a + 6 * flag, "b": b, "c": c, "flag": flag})
    frame.loc[[0, 10, 11, 47], "a"] = frame.loc[47, ["b", "c"]] = np.nan
    frame.loc[20, "b"] = 90
    return frame


def answers(model):
    """The rows of each query, in order."""
    db = population(table(), f"TIME step, MODEL {model}, SEASON (6)", "FOR 3 ITERATIONS", models=3)
    samplers = ("EXACT", "SMC 4 PARTICLES") if model == "CLASSIC" else ()
    statements = [
        *(f"ANALYZE p FOR 2 ITERATIONS USING {sampler}" for sampler in samplers),
        FORECAST,
        "INFER MISSING FROM p USING 40 SAMPLES",
        "DETECT ANOMALIES FROM p",
        "ESTIMATE CLUSTERS FROM p INTO 2",
        "UPDATE t SET b = b + 1 WHERE step = 40",
        "INSERT INTO t VALUES (48, 31, 30, 19, 0), (49, 32, 31, 20, 0)",
        FORECAST,
    ]
    if model == "ADAPTIVE":  # The new series leaves a long stretch in which none runs.
        statements += [
            "DECOMPOSE a FROM p HORIZON 2",
            "DETECT CHANGES FROM p",
            "ESTIMATE REGIMES OF c FROM p",
            "INSERT INTO t (step, c) VALUES (300, 19), (301, 20)",
            "CREATE VIEW v AS SELECT step, a, b, iif(step > 99, c, NULL) AS c FROM t",
            "CREATE POPULATION q FOR v (TIME step EVERY 1 STEP, DEPENDENT (a, b))",
            "INITIALIZE 1 MODEL FOR q",
            "FORECAST FROM q HORIZON 1 USING 4 SAMPLES",
        ]
    results = [db.execute(statement).fetchall() for statement in statements]
    return results[len(samplers) :]


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as the command does, which shortens compiling
    json.dump(answers(sys.argv[1]), sys.stdout)
