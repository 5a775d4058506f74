"""Lone shifts, which no first estimate should take for a season or a drift."""

import numpy as np
import pandas as pd
import pytest

from trcrpdb.model.preparation.cleaning import lone_shifts_of

from ...helpers import population

T = np.arange(156)
WEEKS = pd.date_range("2022-01-03", periods=len(T), freq="7D")


@pytest.mark.parametrize(
    ("signal", "shifts"),
    [
        (0 * T, {}),
        (0.5 * T + 12 * (T >= 60), {60: 12}),
        (-15 * ((T >= 60) & (T < 90)), {60: -15, 90: 15}),
        (15 * (T == 60), {}),
        (15 * (T >= 60) * 0.8 ** (T - 60).clip(0), {}),
        (15 * (T >= 154), {}),
        (0.3 * (T % 52), {}),
        (np.where((T > 50) & (T < 60), np.nan, 15 * (T >= 55)), {}),
    ],
    ids=[
        "none",
        "on a line",
        "and back",
        "spike",
        "burst",
        "too new",
        "season's edges",
        "across a gap",
    ],
)
def test_a_lone_shift_lasts_and_has_no_like(rng, signal, shifts):
    found = lone_shifts_of(signal + rng.normal(size=len(T)))
    assert {int(t): found[t] for t in np.flatnonzero(found)} == pytest.approx(shifts, abs=3)


def test_a_step_does_not_hide_a_season_of_two_cycles(rng):
    truth = 200 + 20 * np.sin(2 * np.pi * T / 52.18) - 60 * (T >= 40)
    db = population({"week": WEEKS[:110], "x": truth[:110] + rng.normal(0, 4, 110)}, models=2)
    forecast = db.execute("FORECAST x FROM p HORIZON 46").df().value
    assert np.abs(forecast - truth[110:]).mean() < 4


def test_a_step_that_many_series_share_is_no_drift(rng):
    values = 100 + 20 * (T >= 90) + rng.normal(size=(12, len(T)))
    db = population(pd.DataFrame(values.T).add_prefix("s"))
    last = db.execute("FORECAST FROM p HORIZON 40").df().groupby("series").value.last()
    assert last.mean() == pytest.approx(120, abs=0.5)
