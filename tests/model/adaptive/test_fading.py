"""Growth compounds only as far as it has been steady."""

import numpy as np
import pytest

import trcrpdb

from ...helpers import population

AHEAD = 12


def grown(growths, noise=0.01):
    """A connection, and the forecast's mean growth in a step at its median and its upper end."""
    logs = 3 + np.cumsum(growths) + noise * np.random.default_rng(0).normal(size=len(growths))
    db = population({"x": np.exp(logs)}, "TRANSFORM LOG, SEASON NONE", "FOR 40 ITERATIONS")
    last = db.execute(f"FORECAST FROM p HORIZON {AHEAD}").df().iloc[-1]
    return db, (np.log([last.value, last.upper]) - logs[-1]) / AHEAD


def test_steady_growth_goes_on_compounding():
    assert grown(np.full(40, 0.05))[1][0] == pytest.approx(0.05, rel=0.06)


def test_a_decline_goes_on():
    growths = np.random.default_rng(1).normal(-0.05, 0.04, 40)
    assert grown(growths)[1][0] == pytest.approx(growths.mean(), rel=0.2)


def test_uneven_growth_fades_and_may_yet_go_on():
    growths = np.random.default_rng(1).normal(0.06, 0.07, 40)
    db, (median, upper) = grown(growths)
    assert 0.3 * growths.mean() < median < 0.75 * growths.mean() < growths.mean() < upper
    parts = db.execute(f"DECOMPOSE x FROM p HORIZON {AHEAD}").df()
    last = parts[parts.time == parts.time.max()].set_index("component").value
    assert abs(last.remainder) < 0.12 * last.trend


def test_a_forecast_says_when_it_stops_compounding():
    db, _ = grown(np.full(40, 0.05))
    with pytest.warns(trcrpdb.Warning, match="x grows to over three times its largest value"):
        db.execute("FORECAST FROM p HORIZON 30")
