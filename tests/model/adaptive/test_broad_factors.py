"""Movements that are too weak to see in one series, and matter in a total."""

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.adaptive.broad_factors import broad_groups
from trcrpdb.model.preparation.counts.shared_noise import copula_parts

from ...helpers import autoregression, population, spread

SERIES, STEPS = 60, 120


def panel(shared):
    """Noise of deviation 1 in each series, beside noise of the given deviation in all."""
    rng = np.random.default_rng(0)
    values = 50 + rng.normal(size=(STEPS, SERIES)) + shared * rng.normal(size=(STEPS, 1))
    return pd.DataFrame(values).add_prefix("s").rename_axis("step").reset_index()


def fitted(frame, clauses="", db=None):
    return population(frame, f"SEASON NONE{clauses}", "FOR 16 ITERATIONS", db, models=2)


def deviation_of_total(db):
    return spread(db.execute("SIMULATE FROM p HORIZON 1 TOTAL").df().value)


@pytest.mark.parametrize("shared", [0.0, 0.25])
def test_a_total_has_the_spread_of_what_its_series_share(shared):
    expected = np.hypot(np.sqrt(SERIES), SERIES * shared)
    assert deviation_of_total(fitted(panel(shared))) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("footfall", [0.0, 0.5])
def test_a_total_of_low_counts_allows_for_busy_days(footfall):
    rng = np.random.default_rng(0)

    def days(count):
        return rng.poisson(np.exp(footfall * rng.normal(size=(count, 1))) * np.full(12, 1.5))

    db = fitted(pd.DataFrame(days(200)).add_prefix("s"))
    [row] = db.execute("FORECAST FROM p HORIZON 1 TOTAL").df().itertuples()
    totals = days(5000).sum(axis=1)
    assert np.mean((row.lower <= totals) & (totals <= row.upper)) == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_the_shared_noise_of_low_counts_lasts_as_long_as_it_has(persistence):
    rng = np.random.default_rng(0)
    spell = autoregression(rng, 3000, persistence, 0.5 * np.sqrt(1 - persistence**2))
    part = copula_parts(list(spell + rng.normal(size=(12, 3000))))[0]
    normals = part.drawn((5000, 3), rng).normals
    expected = persistence ** np.abs(np.subtract.outer(range(3), range(3)))
    assert np.cov(normals.T) == pytest.approx(expected, abs=0.08)
    assert part.weight == pytest.approx(0.5 / np.hypot(0.5, 1), abs=0.04)


def test_independent_series_share_nothing():
    db = fitted(panel(0.25), ", INDEPENDENT (*)")
    assert deviation_of_total(db) == pytest.approx(np.sqrt(SERIES), rel=0.25)
    assert db.execute("SELECT count(*) FROM trcrp_factors").fetchone() == (0,)


def test_a_factor_is_stored_and_takes_new_rows_and_series_in(tmp_path):
    frame, path = panel(0.25), tmp_path / "p.db"
    db = fitted(frame[:-2], ", IGNORE (s0)", trcrpdb.connect(path))
    before = db.execute("FORECAST FROM p HORIZON 2 TOTAL").fetchall()
    db.commit()
    db = trcrpdb.connect(path)
    assert db.execute("FORECAST FROM p HORIZON 2 TOTAL").fetchall() == before
    db.executemany(
        f"INSERT INTO t VALUES ({', '.join('?' * (SERIES + 1))})", frame[-2:].to_numpy().tolist()
    )
    db.execute("ALTER POPULATION p ADD VARIABLE s0")
    assert deviation_of_total(db) == pytest.approx(np.hypot(np.sqrt(SERIES), SERIES / 4), rel=0.25)


def test_each_variable_and_each_large_enough_key_has_a_factor():
    keys = [("one chain", store, item) for store in range(8) for item in "ab"] * 2
    groups = broad_groups(["units"] * 16 + ["price"] * 16, keys, np.ones(32, bool))
    by_variable, by_chain, by_store, by_item = groups.rows.T.tolist()
    assert by_variable == [0] * 16 + [1] * 16
    assert by_chain == by_store == [-1] * 32
    assert by_item == [2, 3] * 8 + [4, 5] * 8
    assert len(set(groups.labels)) == 6
