"""Changes, regimes and episodes of series that are judged by a ratio or a rate."""

import numpy as np
import pandas as pd
import pytest

from ...helpers import population

HOURS = pd.date_range("2022-01-01", periods=1008, freq="h")
IS_LATER = np.arange(len(HOURS)) >= 660


def analyzed(values):
    return population({"x": values, "at": HOURS}, budget="FOR 10 ITERATIONS", models=2)


def switches(db):
    return np.flatnonzero(np.diff(db.execute("ESTIMATE REGIMES FROM p").df().regime)) + 1


@pytest.mark.parametrize("factor", [0.6, 1, 1.5])
def test_orders_that_are_nearly_nothing_at_night_change_by_day(rng, factor):
    usual = 0.3 + 200 * np.sin((HOURS.hour.to_numpy() - 6) * np.pi / 16).clip(0)
    db = analyzed(rng.poisson(usual * np.where(IS_LATER, factor, 1)))
    rows, expected = db.execute("DETECT CHANGES FROM p").df(), [660] * (factor != 1)
    assert HOURS.get_indexer(rows.time).tolist() == switches(db).tolist() == expected
    assert (rows.kind == "level").all()
    assert (rows.after / rows.before).tolist() == pytest.approx([factor] * len(rows), rel=0.1)


def test_a_meter_with_a_daily_shape_switches_only_when_its_rate_does(rng):
    shape = 1 + 0.6 * np.sin(HOURS.hour.to_numpy() * np.pi / 12)
    rates = shape * rng.gamma(25, 0.04, len(HOURS)) * np.where(IS_LATER, 1.6, 1)
    assert switches(analyzed(1e4 + rates.cumsum())) == pytest.approx([660], abs=3)


def test_a_counter_that_is_reset_has_that_one_episode(rng):
    counter = rng.poisson(100, len(HOURS)).cumsum()
    counter[200:] -= counter[199]
    db = analyzed(counter)
    rows = db.execute("DETECT EPISODES FROM p WHERE score > 3").df()
    assert HOURS.get_indexer(rows.peak_time).tolist() == [200]
    assert len(switches(db)) == 0
