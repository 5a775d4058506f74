"""Forecasts that go on from a long history, beside those that go through all of it again."""

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.adaptive.model import AdaptiveModel
from trcrpdb.model.pooled import forecaster
from trcrpdb.population import continuation
from trcrpdb.population.population import open_population

from ..helpers import autoregression, population

OLD, STEPS = 2100, 2500
QUERY = "FORECAST FROM p HORIZON 12"
HOURS = np.arange(STEPS)
DAYS = 5 * np.sin(2 * np.pi * HOURS / 24)


def frame_of(**columns):
    return pd.DataFrame({"hour": pd.date_range("2023-01-02", periods=STEPS, freq="h")} | columns)


def loads(rng):
    weather = autoregression(rng, STEPS, 0.95, 0.5)
    a, b = DAYS + weather + 0.5 * rng.normal(size=(2, STEPS))
    b[OLD + 10 : OLD + 15] = np.nan
    return frame_of(a=a, b=b)


def spiked(rng):
    return frame_of(a=DAYS + rng.normal(size=STEPS) + 15 * (HOURS == OLD + 40))


def switching(rng):
    """It has just turned stormy."""
    is_stormy = (HOURS - OLD - 25) % 150 < 50
    return frame_of(a=np.where(is_stormy, 2.5, 1) * rng.normal(size=STEPS))


def led(rng):
    leader = autoregression(rng, STEPS, 0.6)
    follower = np.roll(leader, 3) + 0.3 * rng.normal(size=STEPS)
    leader[OLD + 30] = np.nan
    return frame_of(a=leader, b=follower)


def analysed(frame, clauses="", path=":memory:"):
    return population(frame[:OLD], clauses, "FOR 12 ITERATIONS", trcrpdb.connect(path), models=2)


def goes_on(db):
    [partition] = open_population(db._session, "p").recent.values()
    return continuation.forecaster_of(partition, ()).prepared.settled is not None


def assert_agrees_with_the_whole_history(db, monkeypatch):
    own = db.execute(QUERY).df()
    assert goes_on(db)
    monkeypatch.setattr(continuation, "FEWEST_STEPS", 10**9)
    whole = db.execute(QUERY).df()
    assert not goes_on(db)
    widths = whole.upper - whole.lower
    assert ((own.value - whole.value).abs() / widths).mean() < 0.06
    assert ((own.upper - own.lower) / widths).mean() == pytest.approx(1, abs=0.1)
    return own


@pytest.mark.parametrize("make", [loads, spiked, switching, led])
def test_it_agrees_with_the_whole_history(rng, monkeypatch, make):
    db = analysed(frame := make(rng))
    db.load(frame[OLD : OLD + 48], "t", "append")
    own = assert_agrees_with_the_whole_history(db, monkeypatch)
    actual = frame[OLD + 48 : OLD + 60].melt("hour").value.to_numpy()
    assert ((own.lower < actual) & (actual < own.upper)).mean() > 0.7


@pytest.mark.parametrize(("count", "clauses"), [(3, "DEPENDENT (*)"), (8, "")])
def test_a_factor_goes_on_from_where_it_was(rng, monkeypatch, count, clauses):
    """It has wandered far, and each series has too much noise to find its level again soon."""
    walk = rng.normal(size=STEPS).cumsum() + 0.05 * HOURS
    frame = frame_of(**{f"s{n}": walk + 2 * rng.normal(size=STEPS) for n in range(count)})
    db = analysed(frame, f"SEASON NONE, REGIMES NONE, {clauses}".removesuffix(", "))
    db.load(frame[OLD : OLD + 2], "t", "append")
    assert_agrees_with_the_whole_history(db, monkeypatch)


def test_a_covariate_that_is_known_ahead_keeps_its_effect(rng, monkeypatch):
    heat = autoregression(rng, STEPS, 0.5)
    frame = frame_of(a=DAYS + 4 * heat + rng.normal(size=STEPS), heat=heat)
    db = analysed(frame.assign(a=frame.a.where(HOURS < OLD - 12)), "COVARIATES (heat)")
    db.execute("DELETE FROM t")
    db.load(frame.assign(a=frame.a.where(HOURS < OLD + 12))[: OLD + 24], "t", "append")
    own = assert_agrees_with_the_whole_history(db, monkeypatch)
    assert np.abs(own.value - (DAYS + 4 * heat)[OLD + 12 : OLD + 24]).max() < 0.8


def test_new_days_refit_nothing_and_a_new_connection_answers_alike(rng, tmp_path, monkeypatch):
    db, work = analysed(frame := loads(rng), path=tmp_path / "a.db"), []
    db.execute(QUERY)
    for owner, name in ((AdaptiveModel, "adapt"), (forecaster, "fit_emission")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *own, real=real: work.append(1) or real(*own))

    def has_worked_for(first, stop):
        work.clear()
        db.load(frame[first:stop], "t", "append")
        db.commit()
        rows, has_worked = db.execute(QUERY).fetchall(), bool(work)
        assert goes_on(db)
        assert trcrpdb.connect(tmp_path / "a.db").execute(QUERY).fetchall() == rows
        return has_worked

    assert not has_worked_for(OLD, OLD + 24)
    assert has_worked_for(OLD + 24, OLD + 240)  # The rows have grown by a tenth.
    assert not has_worked_for(OLD + 240, OLD + 264)
    before = db.execute(QUERY).fetchall()
    db.execute("UPDATE t SET a = a + 3 WHERE rowid = 100")
    assert db.execute(QUERY).fetchall() != before
    assert not has_worked_for(OLD + 264, OLD + 288)


def test_the_other_queries_agree_with_it(rng):
    db = analysed(frame := spiked(rng))
    db.load(frame[OLD : OLD + 48], "t", "append")
    forecast = db.execute(QUERY).df()
    assert goes_on(db)
    parts = db.execute("DECOMPOSE FROM p HORIZON 12").df().groupby("time").value.sum()
    assert list(parts[-12:]) == pytest.approx(list(forecast["mean"]))
    paths = db.execute("SIMULATE FROM p HORIZON 12").df().groupby("time").value.median()
    assert list(paths) == pytest.approx(list(forecast.value))


def new_peak(rng):
    return frame_of(a=DAYS + rng.normal(size=STEPS) + 12 * (HOURS % 24 == 7) * (HOURS >= OLD)), ""


def rare_offer(rng):
    offer = 1.0 * ((HOURS == 900) | ((HOURS >= OLD) & (rng.random(STEPS) < 0.3)))
    return frame_of(a=DAYS + rng.normal(size=STEPS) + 5 * offer, offer=offer), "COVARIATES (offer)"


def lapsed_link(rng):
    frame = led(rng)
    frame.loc[OLD:, "b"] = 0.3 * rng.normal(size=STEPS - OLD)
    return frame, ""


def new_closure(rng):
    is_shut = (HOURS >= OLD) & (HOURS % 24 < 6)
    return frame_of(a=np.where(is_shut, 0, 9 + DAYS + rng.normal(size=STEPS))), ""


def shifted_follower(rng):
    """By four times its own noise, which is less than its leader moves it at each step."""
    leader = 3 * autoregression(rng, STEPS, 0.3)
    follower = np.roll(leader, 2) + 0.4 * rng.normal(size=STEPS) + 1.6 * (HOURS >= OLD + 90)
    return frame_of(a=leader, b=follower), ""


def lost_paydays(rng):
    days = pd.date_range("2018-01-01", periods=STEPS)
    values = 100 + rng.normal(size=STEPS) + 30 * (days.day == 1) * (HOURS < OLD)
    return pd.DataFrame({"day": days, "a": values}), ""


def changed(**parts):
    """A daily shape with noise, in which some part is otherwise from the first new row on."""

    def make(rng):
        own = {"level": 50, "shape": DAYS, "noise": 1}
        level, shape, noise = (np.where(HOURS < OLD, v, parts.get(k, v)) for k, v in own.items())
        return frame_of(a=level + shape + noise * rng.normal(size=STEPS)), ""

    return make


def meter(rate):
    def make(rng):
        return frame_of(a=(rng.gamma(9, size=STEPS) * np.where(HOURS < OLD, 1, rate)).cumsum()), ""

    return make


MAKERS = (new_peak, rare_offer, lapsed_link, new_closure, shifted_follower, lost_paydays)
BELYING = {one.__name__: one for one in MAKERS} | {
    "calmer": changed(noise=0.4),
    "noisier": changed(noise=4),
    "shift": changed(level=56),
    "trend": changed(level=50 + 0.15 * (HOURS - OLD)),
    "wider swing": changed(shape=1.6 * DAYS),
    "new cycle": changed(shape=DAYS + 3 * np.sin(2 * np.pi * HOURS / 10)),
    "faster meter": meter(2),
    "slower meter": meter(0.5),
}


@pytest.mark.parametrize("name", BELYING)
def test_rows_that_belie_the_settled_model_send_it_through_the_whole_history(rng, name):
    frame, clauses = BELYING[name](rng)
    db = analysed(frame, clauses)
    db.load(frame[OLD : OLD + 96], "t", "append")
    assert not goes_on(db)


@pytest.mark.parametrize("name", ["trend", "faster meter", "slower meter"])
def test_the_forecast_is_then_like_that_of_a_new_analysis(rng, name):
    frame, _ = BELYING[name](rng)
    db = analysed(frame)
    db.load(frame[OLD : OLD + 96], "t", "append")
    own = db.execute(QUERY).df()
    fresh = population(frame[: OLD + 96], "", "FOR 12 ITERATIONS", models=2).execute(QUERY).df()
    assert ((own.value - fresh.value).abs() / (fresh.upper - fresh.lower)).mean() < 0.15


def test_a_swing_that_has_widened_is_learnt_anew(rng):
    db = analysed(frame := BELYING["wider swing"](rng)[0])
    db.load(frame[OLD : OLD + 96], "t", "append")
    [partition] = open_population(db._session, "p").recent.values()
    assert not partition.prepared.kept.any()
