"""Links between series, through the language."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.adaptive.links import candidates, completion

from ... import synthetic
from ...helpers import autoregression, population, spread

BUDGET, WIDTH = "FOR 20 ITERATIONS", 2 * 1.645 * synthetic.FOLLOWER_NOISE


def fitted(frame, clauses="", db=None):
    return population(frame.rename_axis("step").reset_index(), clauses, BUDGET, db, models=4)


def matrix(db, measure="DEPENDENCE PROBABILITY"):
    rows = db.execute(f"ESTIMATE {measure} FROM p").df()
    return rows.pivot(index="name0", columns="name1", values="value")


def follower(lag=3, seed=0):
    return synthetic.follower(np.random.default_rng(seed), lag)


@cache
def follower_by_three():
    return fitted(follower())


def test_a_leader_narrows_its_followers_forecast():
    rows = follower_by_three().execute("FORECAST y FROM p HORIZON 5").df()
    widths = rows.upper - rows.lower
    assert rows.value[:3].tolist() == pytest.approx(follower().x[-3:].tolist(), abs=0.25)
    assert widths[:3].tolist() == pytest.approx([WIDTH] * 3, rel=0.3)
    # After that it has the leader's own next error too.
    assert widths[3] == pytest.approx(2 * 1.645 * np.hypot(1, 0.3), rel=0.2)


def test_describe_names_the_leader_and_its_lag():
    assert follower_by_three().execute("DESCRIBE p").df().covariates.tolist() == [
        "none",
        "x (lag 3)",
    ]


def test_a_follower_has_the_information_that_its_noise_allows():
    frequencies = np.linspace(0, np.pi, 1000)
    ratios = 1 / np.abs(1 - 0.7 * np.exp(-1j * frequencies)) ** 2 / 0.3**2
    assert matrix(follower_by_three()).loc["x", "y"] == 1
    nats = matrix(follower_by_three(), "MUTUAL INFORMATION").loc["x", "y"]
    assert nats == pytest.approx(np.log1p(ratios).mean() / 2, rel=0.15)


def test_paths_are_joint_and_do_not_depend_on_what_else_is_asked():
    both = follower_by_three().execute("SIMULATE FROM p HORIZON 5 USING 400 SAMPLES").df()
    paths = both.pivot(index="sample", columns=["series", "step"], values="value")
    assert spread(paths["y", 5] - paths["x", 2]) == pytest.approx(0.3, rel=0.3)
    alone = follower_by_three().execute("SIMULATE y FROM p HORIZON 5 USING 400 SAMPLES").df()
    assert alone.value.tolist() == both.query("series == 'y'").value.tolist()


def test_given_values_reach_a_follower_and_come_back_from_one():
    db = follower_by_three()
    ahead = db.execute("FORECAST y FROM p HORIZON 4 GIVEN (SELECT 300 AS step, 2.5 AS x)").df()
    assert ahead.value[3] == pytest.approx(2.5, abs=0.3)
    back = db.execute("FORECAST x FROM p HORIZON 1 GIVEN (SELECT 303 AS step, 2.0 AS y)").df()
    assert back.value[0] == pytest.approx(2.0, abs=0.5)
    assert back.upper[0] - back.lower[0] < 1.5 * WIDTH


def test_a_product_is_known_given_its_parts():
    rng = np.random.default_rng(1)
    price, units = (
        size * np.exp(scale * autoregression(rng, 250, 0.7))
        for size, scale in ((10, 0.15), (100, 0.3))
    )
    db = fitted(pd.DataFrame({"price": price, "units": units, "takings": price * units}))
    given = "GIVEN (SELECT 250 AS step, 13 AS price, 180 AS units)"
    assert db.execute(f"FORECAST takings FROM p HORIZON 1 {given}").df().value[0] == pytest.approx(
        2340, rel=0.02
    )


def test_a_long_gap_in_either_series_is_filled_from_the_other():
    whole = follower()
    gappy = whole.copy()
    gappy.loc[50:79, "x"] = gappy.loc[150:179, "y"] = gappy.loc[220:249] = np.nan
    db = fitted(gappy)
    rows = db.execute("INFER MISSING FROM p").df()
    rows["error"] = rows.value - [
        whole.loc[t, s] for t, s in zip(rows.time, rows.series, strict=True)
    ]
    helped, blind = rows.query("time < 200"), rows.query("228 < time < 242")
    assert helped.groupby("series").error.std().max() < 0.4
    assert (helped.upper - helped.lower).mean() == pytest.approx(WIDTH, rel=0.3)
    # Where both are missing each has its whole spread, and the draws still move together.
    assert (blind.upper - blind.lower).mean() == pytest.approx(2 * 1.645 * 1.4, rel=0.25)
    draws = db.execute("SIMULATE MISSING FROM p USING 200 SAMPLES WHERE time IN (233, 236)").df()
    draws = draws.pivot(index="sample", columns=["series", "time"], values="value")
    assert spread(draws["y", 236] - draws["x", 233]) == pytest.approx(0.3, rel=0.3)


def test_a_series_that_helps_only_beside_another_is_linked():
    """The small part says next to nothing of the total, until the large part is known."""
    rng = np.random.default_rng(0)
    signal, hum, noise = rng.normal(size=(3, 300)) * [[1], [5], [0.1]]
    frame = pd.DataFrame({"hum": hum, "mixed": signal + hum, "signal": signal + noise})
    frame.loc[100:139, "signal"] = np.nan
    fills = fitted(frame).execute("INFER MISSING signal FROM p").df()
    assert np.abs(fills.value - signal[100:140]).mean() < 0.3


@pytest.mark.parametrize(("most", "parents"), [(50_000, {0, 1}), (100, {0})])
def test_a_large_pool_has_no_parent_that_starts_late(monkeypatch, most, parents):
    monkeypatch.setattr(candidates, "_MOST_TO_DRAW_BACK", most)
    rng = np.random.default_rng(0)
    early, late = (autoregression(rng, 303, 0.7) for _ in range(2))
    child = early[:-3] + late[1:-2] + 0.2 * rng.normal(size=300)
    late[:60] = np.nan
    db = population({"early": early[3:], "late": late[3:], "child": child}, models=1)
    [text] = db.execute(
        "SELECT parameters ->> 'parents' FROM trcrp_assignments WHERE series = 2"
    ).fetchone()
    assert set(json.loads(text)) == parents


def test_gaps_that_could_not_be_solved_are_warned_of(monkeypatch):
    frame = follower(lag=0)
    frame.loc[100:139, "x"] = frame.loc[120:159, "y"] = np.nan
    db = fitted(frame)
    monkeypatch.setattr(completion, "_MOST_STEPS", 1)
    with pytest.warns(trcrpdb.Warning, match="could not be worked out in full"):
        db.execute("INFER MISSING FROM p")


def test_a_square_is_dependence_and_is_forecast_as_one():
    frame = synthetic.square(np.random.default_rng(0))
    frame.loc[100:111] = np.nan
    db = fitted(frame, "TRANSFORM NONE")
    assert matrix(db).loc["x", "y"] > 0.8
    assert matrix(db, "MUTUAL INFORMATION").loc["x", "y"] > 0.5
    for query in (
        "SIMULATE FROM p HORIZON 3 WHERE step = 3",
        "SIMULATE MISSING FROM p WHERE time = 105",
    ):
        draws = db.execute(query).df().pivot(index="sample", columns="series", values="value")
        assert spread(draws.y - draws.x**2) == pytest.approx(0.3, rel=0.4)


def test_a_mixture_depends_on_its_parts_and_they_do_not_on_each_other():
    found = matrix(fitted(synthetic.mixture(np.random.default_rng(0))))
    assert found["m"].min() >= 0.9
    assert found.filter(like="f").filter(like="g", axis=0).max(axis=None) <= 0.2


@pytest.mark.parametrize("case", [synthetic.season_in_common, synthetic.trend_in_common])
def test_a_shared_calendar_is_no_dependence(case):
    assert matrix(fitted(case(np.random.default_rng(0)))).loc["x", "y"] <= 0.2


def test_independent_series_are_never_linked():
    db = fitted(follower().assign(z=follower(1).y), "INDEPENDENT (y, z)")
    assert matrix(db).loc["y", "z"] == matrix(db, "MUTUAL INFORMATION").loc["y", "z"] == 0


def test_a_leaders_typo_does_not_reach_its_follower():
    frame = follower()
    frame.loc[[120, 299], "x"] = 5000
    db = fitted(frame)
    rows = db.execute("FORECAST y FROM p HORIZON 5").df()
    assert rows.value[:2].tolist() == pytest.approx(frame.x[-3:-1].tolist(), abs=0.3)
    assert rows.value.abs().max() < 4
    assert rows.upper[2] - rows.lower[2] > 2.5 * WIDTH  # The leader's last value is not known.
    assert db.execute("DETECT ANOMALIES FROM p LEVEL 0.9999").df().series.tolist() == ["x", "x"]


def precise_follower():
    frame = follower()
    return frame.assign(y=frame.x.shift(3) + 0.05 * np.random.default_rng(1).normal(size=300))


@pytest.mark.parametrize("is_appended", [False, True])
@pytest.mark.parametrize(
    ("column", "steps", "fault"),
    [("x", 2, -12.0), ("x", 5, -999.0), ("x", 30, 0.0), ("y", 15, 0.0), ("y", 60, 0.0)],
    ids=["a dead leader", "a code", "a stuck leader", "a link that stops", "and long ago"],
)
def test_a_leader_that_has_failed_is_not_trusted(column, steps, fault, is_appended):
    frame = precise_follower()
    frame.loc[297:, "x"] = 2.0, -1.5, 1.5
    truth = frame.x[-3:].to_numpy() * (column == "x")
    frame.loc[300 - steps :, column] = fault + 0.05 * np.random.default_rng(2).normal(size=steps)
    db = fitted(frame[:-steps] if is_appended else frame)
    if is_appended:
        db.executemany("INSERT INTO t VALUES (?, ?, ?)", frame[-steps:].itertuples())
    rows = db.execute("FORECAST y FROM p HORIZON 3 LEVEL 0.99").df()
    assert ((rows.lower < truth) & (truth < rows.upper)).all()


@pytest.mark.parametrize("fault", [-14.0, 14.0])
def test_a_leaders_fault_is_doubted_beyond_the_lag_too(fault):
    frame = follower()
    frame.loc[298:, "x"] += fault
    rows = fitted(frame).execute("FORECAST y FROM p HORIZON 12").df()[3:]
    assert ((rows.lower < -1) & (rows.upper > 1)).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_follower_that_has_gone_its_own_way_is_let_go(seed):
    frame = follower(seed=seed)
    frame.loc[288:, "y"] = autoregression(np.random.default_rng(seed + 100), 12, 0.7)
    [row] = fitted(frame).execute("FORECAST y FROM p HORIZON 1").df().itertuples()
    assert row.upper - row.lower > 0.8 * 2 * 1.645


def test_a_precise_follower_gives_its_leaders_value_away():
    rows = (
        fitted(precise_follower())
        .execute("FORECAST x FROM p HORIZON 1 LEVEL 0.5 GIVEN (SELECT 303 AS step, 2.5 AS y)")
        .df()
    )
    assert [rows.lower[0], rows.upper[0]] == pytest.approx([2.5, 2.5], abs=0.2)


def test_a_leaders_spike_reaches_a_follower_that_has_echoed_the_earlier_ones():
    frame = follower()
    for step in (40, 95, 170, 231, 298):
        frame.loc[step, "x"] += 60
        frame.loc[frame.index == step + 3, "y"] += 60
    rows = fitted(frame).execute("FORECAST y FROM p HORIZON 4").df()
    assert rows.value[:3].tolist() == pytest.approx(frame.x[-3:].tolist(), abs=1)
    assert abs(rows.value[3]) < 4


def test_a_fault_that_only_its_child_can_show_is_found():
    rng = np.random.default_rng(0)
    x, z = (autoregression(rng, 300, 0.7) for _ in range(2))
    frame = pd.DataFrame({"x": x, "z": z, "y": x + z + 0.1 * rng.normal(size=300)})
    frame.loc[150, "x"] += 1.2 * np.sign(0.7 * x[149] - x[150])
    found = fitted(frame, "REGIMES NONE").execute("DETECT ANOMALIES FROM p LEVEL 0.999").df()
    assert 150 in found.query("series == 'x'").time.tolist()


def test_a_followers_season_is_not_put_down_to_its_leader():
    season = 5 * np.sin(np.arange(-3, 300) * np.pi / 6)
    frame = follower() + np.column_stack([season[3:], season[:-3]])
    parts = fitted(frame).execute("DECOMPOSE y FROM p").df()
    found = parts[parts.component.str.startswith("season")].value
    assert np.abs(found - season[:-3]).mean() < 0.6


def test_what_else_a_leader_does_is_not_its_followers_season(rng):
    t = np.arange(-3, 156)
    x = autoregression(rng, 159, 0.5) + 15 * (t > 80)
    frame = pd.DataFrame({"x": x[3:], "y": x[:-3] + 0.3 * rng.normal(size=156)})
    parts = fitted(frame, "SEASON (52)").execute("DECOMPOSE y FROM p").df()
    assert np.abs(parts[parts.component == "season 52"].value).max() < 1


def test_a_season_and_a_promotion_are_followed_down_a_line_of_links(rng):
    season, promo = 5 * np.sin(np.arange(300) * np.pi / 6), 1 * (rng.random(300) < 0.2)
    x = season + 6 * promo + autoregression(rng, 300, 0.5)
    y = x + 0.5 * rng.normal(size=300)
    frame = pd.DataFrame({"x": x, "y": y, "z": y + 0.2 * rng.normal(size=300), "promo": promo})
    parts = fitted(frame, "COVARIATES (promo)").execute("DECOMPOSE FROM p").df()
    for _, own in parts.groupby("series"):
        assert np.abs(own[own.component == "season 12"].value - season).mean() < 0.4
        assert np.abs(own[own.component == "promo"].value - 6 * promo).max() < 0.5


def test_links_follow_their_series_through_changes(tmp_path):
    frame = follower().assign(other=autoregression(np.random.default_rng(1), 300, 0.5))
    fitted(frame[:-1], "VARIABLES (other, x, y)", trcrpdb.connect(tmp_path / "p.db")).commit()
    db = trcrpdb.connect(tmp_path / "p.db")
    db.execute("INSERT INTO t VALUES (299, ?, ?, ?)", frame.iloc[-1].tolist())
    db.execute("ALTER POPULATION p DROP VARIABLE other")
    rows = db.execute("FORECAST y FROM p HORIZON 3").df()
    assert rows.value.tolist() == pytest.approx(frame.x[-3:].tolist(), abs=0.25)
    db.execute("ALTER POPULATION p DROP VARIABLE x")
    rows = db.execute("FORECAST y FROM p HORIZON 1").df()
    assert rows.upper[0] - rows.lower[0] > 2.5 * WIDTH
    assert db.execute("DESCRIBE p").df().covariates.tolist() == ["none"]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"parents": [7]}, "a parent is out of range"),
        ({"parents": [1]}, "its links form a cycle"),
        ({"lags": [10_000]}, "lags is out of range"),
    ],
)
def test_damaged_links_are_refused(tmp_path, changes, fault):
    db = population(follower(), budget=None, db=trcrpdb.connect(tmp_path / "p.db"), models=1)
    db.execute(
        "UPDATE trcrp_assignments SET parameters = json_patch(parameters, ?) WHERE series = 1",
        (json.dumps(changes),),
    )
    db.commit()
    with pytest.raises(trcrpdb.DatabaseError, match=fault):
        trcrpdb.connect(tmp_path / "p.db").execute("FORECAST FROM p HORIZON 1").fetchall()
