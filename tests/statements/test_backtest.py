import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.predictive.summaries import crps

from ..helpers import population, weekly_pair

QUERY = "BACKTEST FROM p HORIZON 4 FOLDS 2 STRIDE 3"


def test_folds_end_at_the_last_row(db):
    rows = population(weekly_pair(40), budget=None, db=db, models=1).execute(QUERY).df()
    assert list(rows) == ["cutoff", "series", "time", "step", "actual", "value", "lower", "upper"]
    weeks = [week for (week,) in db.execute("SELECT week FROM t")]
    assert rows.cutoff.unique().tolist() == [weeks[32], weeks[35]]
    assert rows.time[rows.series == "b"].tolist() == weeks[33:37] + weeks[36:]
    assert rows.actual.iloc[-1] == db.execute("SELECT b FROM t WHERE rowid = 40").fetchone()[0]


def test_later_values_change_no_earlier_forecast(pair):
    before = pair.execute(QUERY).df().drop(columns="actual")
    pair.execute("UPDATE t SET a = -1000 * a, b = b * b WHERE rowid > 73")
    pair.execute("ANALYZE p FOR 2 ITERATIONS")
    after = pair.execute(QUERY).df().drop(columns="actual")
    first = before.cutoff == before.cutoff[0]
    assert after[first].equals(before[first])
    assert not after[~first].equals(before[~first])


def test_the_summary_is_of_those_rows(db):
    rng = np.random.default_rng(0)
    x = 20 + np.tile([3, 0, -1, -2], 10) + rng.normal(size=40)
    frame = pd.DataFrame({"quarter": pd.date_range("2000", periods=40, freq="QS"), "x": x})
    rows = population(frame, budget=None, db=db, models=2).execute(QUERY).df()
    summary = db.execute(f"{QUERY} SUMMARY").df()
    errors = (rows.actual - rows.value).abs().to_numpy().reshape(2, 4)
    scales = [np.abs(x[4:cutoff] - x[: cutoff - 4]).mean() for cutoff in (33, 36)]
    assert list(summary) == ["series", "mae", "mase", "crps", "coverage", "naive_mae"]
    assert summary.mae[0] == pytest.approx(errors.mean())
    assert summary.mase[0] == pytest.approx(np.mean(errors.mean(axis=1) / scales))
    assert summary.coverage[0] == rows.actual.between(rows.lower, rows.upper).mean()
    assert summary.naive_mae[0] == pytest.approx(
        np.abs([x[33:37] - x[29:33], x[36:] - x[32:36]]).mean()
    )


def test_crps_of_a_standard_normal_at_its_mean():
    draws = np.random.default_rng(0).normal(size=(50_000, 1))
    assert crps(draws, np.zeros(1))[0] == pytest.approx(
        (np.sqrt(2) - 1) / np.sqrt(np.pi), abs=0.003
    )


def test_too_many_folds_are_refused(shop):
    with pytest.raises(trcrpdb.ProgrammingError, match="hold out 40 steps"):
        shop.execute("BACKTEST FROM p HORIZON 4 FOLDS 10")


def test_a_later_value_does_not_decide_whether_a_share_is_bounded(rng):
    def uppers(last):
        shares = np.append(np.linspace(80, 99, 59) + noise, last)
        db = population({"share": shares}, budget=None, models=1)
        return db.execute("BACKTEST FROM p HORIZON 4 FOLDS 1").df().upper.tolist()

    noise = rng.uniform(-0.9, 0.9, 59)
    assert uppers(101) == uppers(99)
    assert max(uppers(101)) == 100


@pytest.mark.parametrize("later", ["sun", "hail"])  # a new commonest level, and a new level
def test_later_categories_change_no_earlier_forecast(rng, later):
    def forecasts(held_out):
        columns = {"x": values, "weather": weather + [held_out] * 6}
        db = population(columns, "COVARIATES (weather)", budget=None, models=1)
        return db.execute("BACKTEST FROM p HORIZON 6 FOLDS 1").fetchall()

    weather = rng.permutation(["rain"] * 26 + ["sun"] * 24).tolist()
    values = 20 + rng.normal(size=56) + 5 * np.append(np.equal(weather, "sun"), [0] * 6)
    assert forecasts(later) == forecasts("rain")
