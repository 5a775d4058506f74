"""Forecasts that the pooled regimes have a part in, through the language."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import trcrpdb
from trcrpdb.model.pooled import forecaster
from trcrpdb.model.pooled.emissions import fit_emission

from ...helpers import autoregression, forecast, population

BUDGET, AHEAD = "FOR 16 ITERATIONS", 5
QUERY = f"FORECAST FROM p HORIZON {AHEAD}"


def life_cycles(count=60, steps=40):
    """Each rises and falls as the others have, from its own start and to its own height."""
    rng = np.random.default_rng(0)
    ages = np.arange(steps + AHEAD) - rng.integers(0, steps - 8, (count, 1))
    curves = 1 + 3 * np.exp(-(((ages - 11) / 6) ** 2))
    values = rng.uniform(50, 500, (count, 1)) * curves * rng.normal(1, 0.02, ages.shape)
    return pd.DataFrame(np.where(ages >= 0, values, np.nan).T).add_prefix("s")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("pooled") / "cycles.db"
    db = population(life_cycles()[:-AHEAD], budget=BUDGET, db=trcrpdb.connect(path), models=2)
    db.commit()
    return path


@pytest.fixture
def db(path, tmp_path):
    (tmp_path / "copy.db").write_bytes(path.read_bytes())
    return trcrpdb.connect(tmp_path / "copy.db")


def misses(db, first=0):
    """The mean relative error, and the coverage."""
    rows = db.execute(f"FORECAST FROM p HORIZON {AHEAD - first}").df()
    actual = life_cycles()[first - AHEAD :].to_numpy().T.ravel()
    return np.abs(rows.value / actual - 1).mean(), (
        (rows.lower < actual) & (actual < rows.upper)
    ).mean()


def test_young_series_follow_the_course_of_the_old(db):
    error, coverage = misses(db)
    alone = population(life_cycles()[:-AHEAD], "REGIMES NONE", BUDGET, models=2)
    assert error < 0.6 * misses(alone)[0]
    assert 0.8 < coverage < 0.98
    assert alone.execute("SELECT count(*) FROM trcrp_pooled_regimes").fetchone() == (0,)


def test_new_rows_count_without_analyze(db):
    db.executemany(f"INSERT INTO t VALUES ({', '.join('?' * 60)})", life_cycles()[-AHEAD:-1].values)
    assert misses(db, first=AHEAD - 1)[0] < 0.04


def test_other_queries_agree_with_the_forecast(db):
    rows = db.execute(f"{QUERY} USING 301 SAMPLES").df().set_index(["series", "time"])
    draws = db.execute(f"SIMULATE FROM p HORIZON {AHEAD} USING 301 SAMPLES").df()
    medians = draws.groupby(["series", "time"]).value.median()[rows.index]
    assert list(medians) == pytest.approx(list(rows.value))
    parts = db.execute(f"DECOMPOSE s7 FROM p HORIZON {AHEAD} USING 301 SAMPLES").df()
    sums = parts.groupby("time").value.sum()[-AHEAD:]
    assert list(sums) == pytest.approx(list(rows["mean"]["s7"]))
    alone = db.execute(f"FORECAST s7 FROM p HORIZON {AHEAD} USING 301 SAMPLES").df()
    assert list(alone.upper) == list(rows.upper["s7"])


def test_a_single_path_is_a_draw_from_the_same_forecast(db):
    rows = db.execute(f"{QUERY} LEVEL 0.5").df()
    path = db.execute(f"SIMULATE FROM p HORIZON {AHEAD} USING 1 SAMPLES").df().value
    assert 0.3 < path.between(rows.lower, rows.upper).mean() < 0.7


def test_the_stored_regimes_are_the_ones_in_use(db):
    before = db.execute(QUERY).fetchall()
    counts = db.execute("SELECT count(*) FROM trcrp_pooled_regimes GROUP BY sample").fetchall()
    assert len(counts) == 4
    assert min(counts) > (3,)
    db.executescript(
        "DELETE FROM trcrp_pooled_regimes WHERE regime > 0; "
        "UPDATE trcrp_populations SET revision = 'edited'"
    )
    assert db.execute(QUERY).fetchall() != before


def test_a_format_4_database_is_pooled_as_it_is_read(db, tmp_path):
    before = db.execute(QUERY).fetchall()
    db.executescript(
        "DROP TABLE trcrp_pooled_regimes; DROP TABLE trcrp_packed_samples; "
        "UPDATE trcrp_format SET version = 4"
    )
    db.commit()
    assert trcrpdb.connect(tmp_path / "copy.db", readonly=True).execute(QUERY).fetchall() == before
    (db := trcrpdb.connect(tmp_path / "copy.db")).execute("ANALYZE p FOR 1 ITERATION")
    assert db.execute("SELECT max(sample) FROM trcrp_pooled_regimes").fetchone() == (3,)


@pytest.mark.parametrize(
    "damage", ["size = 0", "size = 'x'", "means = '[1]'", "deviations = '{}'", "means = 'null'"]
)
def test_damaged_regimes_are_refused(db, damage):
    db.execute(f"UPDATE trcrp_pooled_regimes SET {damage} WHERE regime = 1")
    with pytest.raises(trcrpdb.DatabaseError, match="DROP MODELS"):
        db.execute(QUERY)


def test_a_given_value_of_a_related_series_has_its_full_effect():
    """Step 1 is that of the given value if `b` is asked for alone, and otherwise the next."""
    rng = np.random.default_rng(0)
    a, b = 20 + autoregression(rng, 400, 0.8) + 0.5 * rng.normal(size=(2, 400))
    frame = pd.DataFrame({"step": range(400), "a": a, "b": b}).melt("step", var_name="k")
    given = "GIVEN (SELECT 400 AS step, 'a' AS k, ? AS value) WHERE k = 'b'"

    def effect(db, asked):
        query = f"FORECAST {asked} FROM p HORIZON 1 {given}"
        low, high = (db.execute(query, (a[-1] + d,)).df().value[0] for d in (-1.5, 1.5))
        return high - low

    pooled, alone = (
        population(frame, f"TIME step, SERIES BY (k), REGIMES {regimes}", BUDGET, models=4)
        for regimes in ("AUTO", "NONE")
    )
    for asked in ("'b'", "'a', 'b'"):
        assert effect(pooled, asked) == pytest.approx(effect(alone, asked), rel=0.1)
        assert effect(pooled, asked) > 1.2


def test_covariates_of_opposite_signs_keep_their_effects():
    rng, slopes = np.random.default_rng(0), np.array([4, -4, 3, -3])
    frame = pd.DataFrame({"item": np.repeat(range(4), 151), "step": np.tile(range(151), 4)})
    frame["price"] = np.where(frame.step < 150, rng.normal(size=604), np.nan)
    frame["sold"] = 50 + slopes[frame.item] * frame.price + rng.normal(size=604)
    db = population(frame, "TIME step, SERIES BY (item), COVARIATES (price)", BUDGET, models=2)
    query = "FORECAST FROM p HORIZON 1 GIVEN (SELECT DISTINCT item, 150 AS step, ? AS price FROM t)"
    low, high = (db.execute(query, (price,)).df().value for price in (-2, 2))
    assert list(high - low) == pytest.approx(list(4 * slopes), rel=0.1)


def test_load_follows_the_heat_only_in_working_hours():
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 71, freq="h")
    heat = 20 + autoregression(rng, len(times), 0.97)
    is_open = (times.hour >= 8) & (times.hour < 18)
    truth = 100 + is_open * (30 + 4 * (heat - 20))
    load = np.where(times < times[-24], truth + rng.normal(size=len(times)), np.nan)
    pooled, alone = (
        population({"time": times, "load": load, "heat": heat}, clauses, BUDGET, models=2)
        .execute("FORECAST load FROM p HORIZON 24")
        .df()
        .value.sub(truth[-24:])
        .abs()
        .mean()
        for clauses in ("COVARIATES (heat)", "COVARIATES (heat), REGIMES NONE")
    )
    assert pooled < 0.4 * alone


def test_one_series_keeps_a_peak_that_the_others_lack():
    values = 100 + np.random.default_rng(0).normal(size=(12, 96))
    values[0, 1::12] += 8
    columns = {f"s{number}": one for number, one in enumerate(values)}
    db = population(columns | {"month": pd.date_range("2015", periods=96, freq="MS")}, "", BUDGET)
    rows = db.execute("FORECAST s0 FROM p HORIZON 3").df()
    assert list(rows.value) == pytest.approx([100, 108, 100], abs=1)


def test_blas_is_held_to_one_thread_and_then_let_go(db, monkeypatch):
    def threads():
        return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}

    def spy(*arguments):
        seen.update(threads())
        return fit_emission(*arguments)

    seen = set()
    monkeypatch.setattr(forecaster, "fit_emission", spy)
    with threadpool_limits(2):
        db.execute(QUERY)
        assert (seen, threads()) == ({1}, {2})


def test_five_points_get_a_sane_forecast():
    rows = forecast([10.2, 11.1, 10.7, 11.9, 11.4], 3)
    assert rows.value.between(10, 13.5).all()
    assert (rows.upper - rows.lower).between(1, 15).all()
