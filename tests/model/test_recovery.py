"""On data simulated from ADAPTIVE's own equations, it finds the parameters and is calibrated."""

import json

import numpy as np
import pandas as pd
import pytest

from ..helpers import autoregression, population

SERIES, STEPS, HORIZON = 30, 300, 8


@pytest.fixture(scope="module")
def simulated():
    """Three groups of ten series; the last has no factor. Returns the truth and its population."""
    rng, t = np.random.default_rng(0), np.arange(STEPS + HORIZON)
    truth = pd.DataFrame(
        {
            "noise": rng.uniform(0.4, 1.5, SERIES),
            "drift": rng.uniform(-0.2, 0.2, SERIES),
            "amplitude": rng.uniform(1, 4, SERIES),
            "loading": rng.uniform(0.6, 1.5, SERIES)
            * rng.choice([-1, 1], SERIES)
            * (np.arange(SERIES) < 20),
        }
    )
    factors = [
        autoregression(rng, len(t), 0.7) + 0.3 * rng.normal(size=len(t)).cumsum() for _ in range(3)
    ]
    values = np.array(
        [
            row.drift * t
            + row.amplitude * np.cos(2 * np.pi * t / 12)
            + row.loading * factors[index // 10]
            + 0.15 * rng.normal(size=len(t)).cumsum()
            + row.noise * rng.normal(size=len(t))
            for index, row in truth.iterrows()
        ]
    )
    shown = np.where(rng.random((SERIES, STEPS)) < 0.1, np.nan, values[:, :STEPS])
    clauses = "SEASON (12), TRANSFORM NONE, BOUNDS BETWEEN NULL AND NULL"
    return (
        truth,
        values,
        population({f"s{i}": row for i, row in enumerate(shown)}, clauses, models=8),
    )


def test_the_parameters_are_recovered(simulated):
    truth, _, db = simulated
    rows = db.execute(
        "SELECT series, choices, parameters FROM trcrp_assignments JOIN trcrp_series USING (series)"
    )
    found = []
    for series, choices, parameters in rows:
        choices, parameters = json.loads(choices), json.loads(parameters)
        unit, coefficients = choices["size"] * choices["scale"], parameters["coefficients"]
        noise = unit * np.exp(parameters["dynamics"][0])
        found.append(
            (
                series,
                noise,
                unit * coefficients[0] / 10,
                unit * coefficients[3],
                unit * abs(parameters["loading"]),
            )
        )
    found = pd.DataFrame(found, columns=["series", *truth]).groupby("series").mean()
    assert np.median(found.noise / truth.noise) == pytest.approx(1, abs=0.15)
    assert np.corrcoef(found.noise, truth.noise)[0, 1] > 0.9
    np.testing.assert_allclose(found.drift, truth.drift, atol=0.07)
    # A group's ten series all see the chance cycle in their one factor, so errors come in tens.
    assert np.median(np.abs(found.amplitude - truth.amplitude)) < 0.2
    assert np.corrcoef(found.amplitude, truth.amplitude)[0, 1] > 0.9
    for group in (slice(0, 10), slice(10, 20)):
        assert np.corrcoef(found.loading[group], truth.loading[group].abs())[0, 1] > 0.9


def test_the_clusters_are_recovered(simulated):
    clusters = simulated[2].execute("ESTIMATE CLUSTERS FROM p").df().cluster
    assert clusters.tolist() == [0] * 10 + [1] * 10 + list(range(2, 12))


@pytest.mark.parametrize("level", [0.5, 0.9])
@pytest.mark.parametrize(
    ("query", "tolerance"),
    [(f"FORECAST FROM p HORIZON {HORIZON}", 0.1), ("INFER MISSING FROM p", 0.04)],
)
def test_intervals_are_calibrated(simulated, query, tolerance, level):
    _, values, db = simulated
    rows = db.execute(f"{query} LEVEL {level}").df()
    actual = values[rows.series.str[1:].astype(int), rows.time - 1]
    assert np.mean((rows.lower < actual) & (actual < rows.upper)) == pytest.approx(
        level, abs=tolerance
    )
