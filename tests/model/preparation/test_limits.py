"""The limits that a series keeps to unasked: a meter never falls, and a share stays within 100."""

import numpy as np
import pytest

import trcrpdb

from ...helpers import population


def analysed(values, name="x"):
    return population({name: values}, "", "FOR 20 ITERATIONS", models=2)


def test_a_reading_that_has_never_fallen_does_not(rng):
    values = 800 + (rng.exponential(5, 200) * (rng.random(200) < 0.6)).cumsum()
    gappy = np.where((np.arange(200) // 10) == 8, np.nan, values)
    db = analysed(gappy)
    paths = db.execute("SIMULATE FROM p HORIZON 30").df().value.to_numpy().reshape(-1, 30)
    assert np.diff(paths, prepend=values[-1]).min() >= 0
    assert paths[:, -1].mean() - values[-1] == pytest.approx(90, rel=0.3)
    fills = db.execute("SIMULATE MISSING FROM p").df().value.to_numpy().reshape(-1, 10)
    assert np.diff(fills, prepend=values[79], append=values[90]).min() >= 0


@pytest.mark.parametrize(("extra", "back"), [(30, 1), (400, 1), (100, 2)])
def test_a_meter_runs_on_from_a_high_reading(rng, extra, back):
    used = rng.gamma(20, 0.5, 200)
    used[-back] += extra
    rows = analysed(used.cumsum()).execute("FORECAST FROM p HORIZON 5").df()
    assert (rows.value - used.sum()).tolist() == pytest.approx([10, 20, 30, 40, 50], rel=0.15)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("fill_rate", np.linspace(96, 97, 50), "passes 100.*BETWEEN 0 AND 100"),
        ("yield_pct", np.linspace(0.96, 0.97, 50), "passes 1,.*BETWEEN 0 AND 1[.]"),
        ("growth_pct", np.linspace(200, 8, 50), "held at 0.*NULL AND NULL"),
    ],
)
def test_a_limit_that_a_name_suggests_gets_a_hint(rng, name, values, message):
    noisy = values + 0.03 * values.max() * rng.choice([-1, 1], 50) * rng.uniform(0.5, 1, 50)
    with pytest.warns(trcrpdb.Warning, match=message):
        analysed(noisy, name=name).execute("FORECAST FROM p HORIZON 20")


def test_a_percentage_stays_within_100_or_gets_a_hint(rng):
    values = np.linspace(40, 96, 50) + 0.8 * rng.normal(size=50)
    query = "SELECT max(upper) FROM (FORECAST FROM p HORIZON 20)"
    for name in ("humidity_pct", "MarketShare", "full %"):
        assert analysed(values, name=name).execute(query).fetchall() == [(100,)]
    with pytest.warns(trcrpdb.Warning, match="share_price passes 100.*BOUNDS"):
        assert analysed(values, name="share_price").execute(query).fetchone()[0] > 110
