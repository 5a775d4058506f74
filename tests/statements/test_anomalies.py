import numpy as np
import pytest

from ..helpers import autoregression, population, weekly_pair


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


def test_a_logarithm_does_not_hide_a_spike(rng):
    values = rng.gamma(1.5, 40, 2000)
    values[1200] = 800
    db = population({"x": values}, "TRANSFORM LOG", "FOR 10 ITERATIONS", models=2)
    tails = db.execute("ESTIMATE PREDICTIVE PROBABILITY FROM p").df().tail_probability
    assert tails[1200] < 1e-4
    rows = db.execute("DETECT ANOMALIES FROM p LEVEL 0.98").df()
    assert 10 <= (rows.actual > rows.upper).sum() <= 30
    assert ((rows.actual > rows.upper) | (rows.actual < rows.lower)).all()


@pytest.mark.parametrize("floor", [0, 50])
def test_skewed_noise_is_no_surprise(rng, floor):
    db = population({"x": floor + rng.exponential(20, 1500)}, budget="FOR 10 ITERATIONS", models=2)
    tails = db.execute("ESTIMATE PREDICTIVE PROBABILITY FROM p").df().tail_probability
    assert tails.min() > 1e-5
    assert 0.03 < (tails < 0.05).mean() < 0.07
