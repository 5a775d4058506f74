"""Intervals follow the size of a series' errors, by phase and of late."""

import numpy as np
import pandas as pd
import pytest

from trcrpdb.model.predictive.volatility import volatility_of
from trcrpdb.model.protocol import Residuals

from ...helpers import population

BUDGET, WIDTH = "FOR 20 ITERATIONS", 2 * 1.645


def volatility(values, periods=(), floors=0.0):
    nothing = np.zeros(len(values))
    return volatility_of(Residuals(values, nothing + floors, nothing, nothing), periods)


def widths(columns, horizon, clauses="", asked="x"):
    db = population(columns, clauses, BUDGET, models=4)
    rows = db.execute(f"FORECAST {asked} FROM p HORIZON {horizon}").df()
    return (rows.upper - rows.lower).to_numpy()


@pytest.mark.parametrize("kind", ["noise", "walk", "heavy tails"])
def test_steady_errors_are_left_alone(kind):
    rng = np.random.default_rng(0)
    errors = rng.standard_t(4 if kind == "heavy tails" else 100, (300, 400))
    found = [volatility(one.cumsum() if kind == "walk" else one, [7]) for one in errors]
    assert np.mean([one.rise > 1 for one in found]) < 0.02
    assert np.mean([len(one.by_phase) > 1 for one in found]) < 0.02


@pytest.mark.parametrize("ago", [1, 2, 5])
@pytest.mark.parametrize("kind", ["outlier", "shift", "slope"])
def test_one_event_is_no_rise(kind, ago):
    rng, since = np.random.default_rng(0), np.arange(300) - (299 - ago)
    event = {"outlier": since == 1, "shift": since > 0, "slope": since.clip(0)}[kind]
    rises = [volatility(rng.normal(size=300) + 60 * event).rise for _ in range(50)]
    assert np.mean(np.array(rises) > 1) <= 0.1


def test_a_variance_that_is_known_is_no_rise():
    floors = np.repeat([0.0, 400], [290, 10])
    values = np.random.default_rng(0).normal(size=300) * np.sqrt(1 + floors)
    assert volatility(values).rise > 8
    assert volatility(values, floors=floors).rise == 1


@pytest.mark.parametrize("walks", [False, True])
def test_a_rise_is_measured(walks):
    errors = np.random.default_rng(0).normal(size=(100, 300)) * np.repeat([1, 6], [270, 30])
    found = [volatility(one.cumsum() if walks else one).deviation for one in errors]
    assert np.median(found) == pytest.approx(6 * (0.42 if walks else 0.54) / 0.45, rel=0.1)


def test_phases_are_counted_from_the_first_step_through_gaps():
    rng, deviations = np.random.default_rng(0), np.array([1, 1, 1, 5, 1, 1, 1.0])
    values = rng.normal(size=(31, 405)) * np.resize(deviations, 405)
    values[rng.random(values.shape) < 0.1], values[:, -3:] = np.nan, np.nan
    found = np.median([np.resize(volatility(one, [7, 365.25]).by_phase, 7) for one in values], 0)
    assert found == pytest.approx(deviations / np.sqrt(np.mean(deviations**2)), rel=0.25)


@pytest.mark.parametrize("first_hour", [0, 7])
def test_the_days_of_a_week_of_hours_differ(first_hour):
    hours = np.arange(first_hour, 24 * 7 * 8 + 50)
    deviations = np.where(hours // 24 % 7 > 4, 4.0, 1)
    noise = np.random.default_rng(0).normal(size=(21, len(hours)))
    found = [volatility(one * deviations, [24, 168]) for one in noise]
    assert np.median([one.by_phase for one in found], axis=0) == pytest.approx(
        deviations[:168] / np.sqrt(np.mean(deviations[:168] ** 2)), rel=0.15
    )
    assert all(one.rise == 1 for one in found)
    assert all(len(volatility(one, [24, 168]).by_phase) == 1 for one in noise)


@pytest.mark.parametrize(("rise", "steps", "others"), [(17, 9, 0), (4, 30, 0), (17, 9, 5)])
def test_intervals_widen_once_errors_have_grown(rise, steps, others):
    errors = np.random.default_rng(1).normal(size=(1 + others, 200))
    errors[0, -steps:] *= rise
    columns = dict(zip("xabcde", 500 + errors, strict=False))
    ratios = widths(columns, 10) / (WIDTH * rise)
    assert 0.7 < np.median(ratios) < 3  # A few values give only a rough size.
    if others:
        assert widths(columns, 10, asked="a") == pytest.approx(WIDTH, rel=0.4)


@pytest.mark.parametrize("regimes", ["AUTO", "NONE"])
def test_a_noisy_weekend_has_wider_intervals_than_a_quiet_weekday(regimes):
    days = pd.date_range("2023-01-02", periods=7 * 46)
    deviations = np.where(days.day_of_week > 4, 8, 2)
    values = 100 + deviations * np.random.default_rng(0).normal(size=len(days))
    found = widths({"day": days, "x": values}, 14, f"REGIMES {regimes}")
    weekdays, weekends = np.split(found.reshape(2, 7), [5], axis=1)
    assert [weekdays.mean(), weekends.mean()] == pytest.approx([2 * WIDTH, 8 * WIDTH], rel=0.3)
