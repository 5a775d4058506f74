"""Every query stays sound on small, strange panels, also after they change."""

import numpy as np
import pandas as pd
import pytest

from ..helpers import population

QUERIES = [
    "FORECAST FROM p HORIZON 7 USING 50 SAMPLES",
    "INFER MISSING FROM p USING 50 SAMPLES",
    "INFER * FROM p USING 50 SAMPLES",
    "ESTIMATE MUTUAL INFORMATION FROM p",
    "ESTIMATE CORRELATION FROM p",
    "ESTIMATE CLUSTERS FROM p",
    "ESTIMATE CLUSTERS FROM p INTO 2",
    "ESTIMATE REGIMES FROM p",
    "ESTIMATE PREDICTIVE PROBABILITY FROM p",
    "DETECT ANOMALIES FROM p",
    "DIAGNOSE p",
    "DESCRIBE p",
]
STRUCTURE = ["DETECT CHANGES FROM p THRESHOLD 0.01", "DETECT EPISODES FROM p"]
CLAUSES = [
    "SEED 1",
    "WINDOW 0",
    "WINDOW 9",
    "DEPENDENT (*)",
    "INDEPENDENT (*)",
    "SEASON (2, 7.5)",
    "SEASON AUTO, TRANSFORM AUTO",
]


def strange_series(rng, steps):
    t = np.arange(steps)
    values = [
        rng.normal(size=steps),
        rng.normal(size=steps).cumsum().cumsum(),
        rng.standard_cauchy(steps),
        np.exp(4 * rng.normal(size=steps)),
        1.0 * (rng.random(steps) < 0.2),
        rng.poisson(1, steps) * 1.0,
        np.sin(t),
        1.0 * (t % 3),
        1.0 * t,
        1.0 * (t > steps // 2),
        1e9 + rng.normal(size=steps) / 1000,
        np.ones(steps),
    ][rng.integers(12)] * rng.choice([1, -1, 1e-200, 1e200])
    gaps = [
        t < 0,
        rng.random(steps) < 0.6,
        t < steps - 2,
        t > steps // 3,
        t % 2 == 0,
        t > steps - 3,
    ]
    return np.where(gaps[rng.integers(6)], np.nan, values)


def check_every_query(db, model):
    for query in QUERIES + STRUCTURE * (model == "ADAPTIVE"):
        rows = db.execute(query).df()
        assert not np.isinf(rows.select_dtypes("number").to_numpy(float)).any(), query
        if "upper" in rows:
            modelled = rows[
                rows.series.isin(db.execute("DESCRIBE p WHERE status = 'ok'").df().series)
            ]
            assert (
                (modelled.lower <= modelled.value) & (modelled.value <= modelled.upper)
            ).all(), query


@pytest.mark.parametrize("seed", range(14))
def test_every_query_is_sound(model, seed):
    rng = np.random.default_rng(seed)
    steps = int(rng.choice([3, 6, 15, 40, 90]))
    frame = pd.DataFrame(
        {name: strange_series(rng, steps) for name in "abcd"[: rng.integers(1, 5)]}
    )
    frame = frame.assign(time=range(steps), always=rng.normal(size=steps))
    db = population(frame[:-1], f"MODEL {model}, {CLAUSES[seed % 7]}", "FOR 5 ITERATIONS", models=2)
    check_every_query(db, model)
    db.load(frame[1:].assign(a=strange_series(rng, steps - 1)), "t", if_exists="replace")
    check_every_query(db, model)
    db.execute("ANALYZE p FOR 2 ITERATIONS")
