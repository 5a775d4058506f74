"""Mutual information, correlation, similarity, predictive probability and anomalies."""

import numpy as np
import pytest
from scipy import stats

import trcrpdb

from ..helpers import autoregression, population, weekly_pair


def test_information_of_a_bivariate_normal(model):
    rng = np.random.default_rng(0)
    a, b = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 1000).T
    db = population(
        {"a": a, "b": b, "c": rng.normal(size=1000)},
        f"MODEL {model}, WINDOW 0, DEPENDENT (a, b)",
        models=4,
    )
    found = dict(db.execute("ESTIMATE MUTUAL INFORMATION WITH a FROM VARIABLES OF p"))
    assert found == {
        "a": None,
        "b": pytest.approx(-np.log(1 - 0.64) / 2, abs=0.09),
        "c": pytest.approx(0, abs=0.03),
    }
    assert db.execute("ESTIMATE MUTUAL INFORMATION OF b WITH a BY p").fetchone()[
        0
    ] == pytest.approx(found["b"])


def test_information_through_a_covariate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=505)
    y = np.append(x[:500] + 0.5 * rng.normal(size=500), [np.nan] * 5)
    found = population({"x": x, "y": y}, models=4).execute(
        "ESTIMATE MUTUAL INFORMATION OF x WITH y BY p"
    )
    assert found.fetchone()[0] == pytest.approx(np.log(5) / 2, abs=0.1)


def test_correlation_is_pearsons_and_needs_no_models(db):
    frame = weekly_pair().assign(flat=0.1, far=lambda rows: 1e9 - rows.b)
    rows = (
        population(frame, budget=None, db=db)
        .execute("ESTIMATE CORRELATION FROM PAIRWISE VARIABLES OF p")
        .df()
    )
    expected = frame.drop(columns="week").corr()
    expected["flat"] = expected.loc["flat"] = np.nan
    np.testing.assert_allclose(rows.value, expected.to_numpy().ravel(), atol=1e-6)


def test_similarity_finds_the_times_in_the_same_state(model):
    high = np.arange(160) // 20 % 2 == 1
    db = population(
        {"x": 8 * high + np.random.default_rng(0).normal(size=160) / 2}, f"MODEL {model}, WINDOW 1"
    )
    rows = db.execute("ESTIMATE SIMILARITY TO ? IN THE CONTEXT OF x FROM p", (30,)).df()
    settled = np.arange(160) % 20 > 1
    assert (list(rows), rows.value[29]) == (["time", "value"], 1)
    assert rows.value[high & settled].mean() > 0.6
    assert rows.value[~high & settled].max() < 0.05
    with pytest.raises(
        trcrpdb.ProgrammingError, match=r"999 is not a time of p\. They run 1, 2 \.\.\. 160"
    ):
        db.execute("ESTIMATE SIMILARITY TO 999 IN THE CONTEXT OF x FROM p")


@pytest.mark.parametrize("transform", ["NONE", "LOG"])
def test_predictive_probability_of_independent_values(model, transform):
    truth = stats.norm(50, 3) if transform == "NONE" else stats.lognorm(0.5, scale=1e4)
    values = truth.rvs(600, random_state=0)
    db = population({"x": values}, f"MODEL {model}, WINDOW 0, TRANSFORM {transform}", models=4)
    rows = db.execute("ESTIMATE PREDICTIVE PROBABILITY OF x FROM p").df()
    assert list(rows) == ["series", "time", "actual", "log_density", "tail_probability"]
    assert np.abs(rows.log_density - truth.logpdf(values))[100:].mean() < 0.1
    true_tails = 2 * np.minimum(truth.cdf(values), truth.sf(values))
    # ADAPTIVE lets its level wander, so its tails are calibrated but only near the true ones.
    allowed = {"ADAPTIVE": 0.08, "CLASSIC": 0.06}[model]
    assert np.abs(rows.tail_probability - true_tails)[100:].mean() < allowed
    assert stats.kstest(rows.tail_probability[100:], "uniform").pvalue > 0.01


def related_series(rng, steps=500):
    shared = autoregression(rng, steps, 0.9, 0.4)
    return np.array(
        [shared + autoregression(rng, steps, 0.5, 0.3) + rng.normal(size=steps) for _ in range(4)]
    )


def test_planted_spikes_are_found(model):
    rng = np.random.default_rng(0)
    values, planted = related_series(rng), set()
    for series in range(4):
        for step in (*rng.choice(np.arange(10, 490, 7), 4, replace=False), 499)[
            : 4 + (series == 0)
        ]:
            values[series, step] += 6 * values[series].std() * rng.choice([-1, 1])
            planted.add((f"s{series}", step + 1))
    db = population({f"s{i}": row for i, row in enumerate(values)}, f"MODEL {model}", models=6)
    rows = db.execute("DETECT ANOMALIES FROM p").df()
    assert list(rows) == ["series", "time", "actual", "value", "lower", "upper", "tail_probability"]
    found = set(zip(rows.series, rows.time, strict=True))
    assert len(planted & found) >= 0.9 * len(planted)
    assert ("s0", 500) in found
    assert not rows.actual.between(rows.lower, rows.upper).any()


@pytest.mark.parametrize("level", [0.9, 0.99])
def test_clean_data_is_flagged_at_about_the_nominal_rate(model, level):
    values = related_series(np.random.default_rng(1))
    db = population({f"s{i}": row for i, row in enumerate(values)}, f"MODEL {model}", models=6)
    flagged = len(db.execute("DETECT ANOMALIES IN * FROM p LEVEL ?", (level,)).fetchall())
    assert 0.5 < flagged / values.size / (1 - level) < 1.6


def test_a_value_that_only_the_other_series_contradict_is_found():
    frame = weekly_pair(300)
    frame.loc[150, "a"] = frame.b[150] + 1.8 * np.sign(10 - frame.b[150])
    rows = (
        population(frame, models=4)
        .execute("DETECT ANOMALIES IN a FROM p ORDER BY tail_probability LIMIT 1")
        .df()
    )
    assert rows.time.tolist() == [str(frame.week[150].date())]
