import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import long_shop, population, weekly_pair


def described(db):
    return db.execute("DESCRIBE p").df().set_index("series")


def test_time_and_variables_are_found_with_no_clauses(db):
    db.load(weekly_pair().assign(note="text"), "t")
    db.execute("CREATE POPULATION p FOR T")
    rows = described(db)
    assert rows.index.tolist() == ["a", "b"]
    shown = rows.loc["a", ["observed", "missing", "first_time", "every", "model", "models"]]
    assert shown.tolist() == [77, 3, "2020-01-04", "1 week", "ADAPTIVE", 0]


def test_long_tables_name_series_by_keys_and_variable(db):
    db.load(long_shop().assign(price=1.0), "t")
    db.execute("CREATE POPULATION p FOR t (SERIES BY (store, item))")
    assert described(db).index[:3].tolist() == ["7/rye/units", "7/rye/price", "7/tea/units"]
    db.executescript(
        "DROP POPULATION p; CREATE POPULATION p FOR t (SERIES BY (store, item), IGNORE (price))"
    )
    assert described(db).loc["12/tea", ["store", "item", "variable"]].tolist() == [
        12,
        "tea",
        "units",
    ]


def test_a_population_on_a_view_follows_its_table(db):
    db.load(weekly_pair(), "t")
    db.executescript(
        "CREATE VIEW v AS SELECT week, a + b AS total FROM t; CREATE POPULATION p FOR v"
    )
    db.execute("INSERT INTO t VALUES ('2021-07-17', 1, 2)")
    assert described(db).last_time["total"] == "2021-07-17"


def test_awkward_names_stay_text(db):
    name = "x\"; DROP TABLE t; -- `'"
    quoted = '"' + name.replace('"', '""') + '"'
    db.load(
        pd.DataFrame({"time": range(30), name: np.arange(30.0) % 4, "value": np.arange(30.0)}), name
    )
    db.executescript(f"CREATE POPULATION {quoted} FOR {quoted}; ANALYZE {quoted} FOR 2 ITERATIONS")
    db.execute(f"CREATE VIEW v AS FORECAST {quoted}, value FROM {quoted} HORIZON 1")
    assert db.execute("SELECT series, time FROM v").fetchall() == [(name, 30), ("value", 30)]


def test_a_key_named_like_a_result_column_is_kept_apart(db):
    frame = pd.DataFrame({"series": ["u"] * 3, "time": [1, 2, 3], "value": [1.0, 3, 2]})
    cursor = population(frame, "SERIES BY (series)", db=db).execute("FORECAST FROM p HORIZON 1")
    assert [column[0] for column in cursor.description][-3:] == ["upper", "series_key", "variable"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("CREATE POPULATION q FOR tt", "no table or view named tt. Did you mean t"),
        ("CREATE POPULATION q FOR t (TIME weak)", "no column named weak in t. Did you mean week"),
        (
            "CREATE POPULATION q FOR t (DEPENDENT (a, bb))",
            "no variable named bb in q. Did you mean b",
        ),
        (
            "CREATE POPULATION q FOR t (VARIABLES (a), IGNORE (a))",
            "a is in both IGNORE and VARIABLES",
        ),
        (
            "CREATE POPULATION q FOR t (DEPENDENT (*), INDEPENDENT (a, b))",
            "both DEPENDENT and INDEPENDENT",
        ),
        ("CREATE POPULATION q FOR t (TIME a)", "has no a"),
        ("CREATE POPULATION q FOR t (SEASON (1))", "2 steps or more"),
        ("CREATE POPULATION q FOR t (WINDOW 100000)", "at most 1000"),
        ("CREATE POPULATION q FOR t (MODEL CLASSIC, REGIMES NONE)", "nothing but regimes"),
        ("CREATE POPULATION P FOR t", "exists already"),
        ("DROP POPULATION pp", "Did you mean p"),
        ("FORECAST a FROM p HORIZON 1", "no models yet. Run ANALYZE POPULATION p"),
        ("FORECAST aa FROM p HORIZON 1", "no variable named aa in p. Did you mean a"),
        ("DESCRIBE p WHERE statuss = 1", "Did you mean status"),
        ("DESCRIBE p LEVEL 0.5", "LEVEL does not apply"),
        ("ANALYZE p FOR 1 ITERATION USING EXACT", "does not apply to MODEL ADAPTIVE"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(db, statement, message):
    population(weekly_pair(), budget=None, db=db)
    with pytest.raises(trcrpdb.Error, match=message):
        db.execute(statement).fetchall()
    assert db.execute("SELECT name FROM trcrp_populations").fetchall() == [("p",)]


def test_if_exists_and_if_not_exists(pair):
    pair.executescript("CREATE POPULATION IF NOT EXISTS p FOR t; DROP POPULATION IF EXISTS q")
    assert described(pair).iterations["a"] == 20
    pair.execute("DROP POPULATION P")
    tables = pair.execute("SELECT name FROM sqlite_schema WHERE name GLOB 'trcrp_*s'").fetchall()
    assert len(tables) == 11
    assert all(not pair.execute(f"SELECT * FROM {name}").fetchall() for (name,) in tables)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("ALTER TABLE t RENAME TO u", "defined on t, which has been"),
        ("ALTER TABLE t DROP b", "column b of t"),
    ],
)
def test_a_missing_source_is_named(pair, change, message):
    pair.execute(change)
    with pytest.raises(trcrpdb.ProgrammingError, match=message):
        pair.execute("FORECAST FROM p HORIZON 1")


def test_seasons_and_transform_are_chosen_shown_and_overridden(db):
    rng, t = np.random.default_rng(0), np.arange(400)
    frame = pd.DataFrame(
        {
            "two": 3 * np.sin(2 * np.pi * t / 30.5) + 2 * (t % 7 == 0) + 0.3 * rng.normal(size=400),
            "walk": rng.normal(size=400).cumsum() - 100,
            "grows": np.exp(0.01 * t + 0.1 * rng.normal(size=400)),
        }
    )
    rows = described(population(frame, budget=None, db=db))
    assert [float(period) for period in rows.seasons["two"].split(",")] == pytest.approx(
        [7, 30.5], abs=0.15
    )
    assert rows.seasons["walk"] == rows["transform"]["walk"] == "none"
    assert rows["transform"]["grows"] == "log"
    db.executescript("DROP POPULATION p; CREATE POPULATION p FOR t (SEASON (12), TRANSFORM NONE)")
    assert described(db).loc["grows", ["seasons", "transform"]].tolist() == ["12", "none"]


def test_a_fractional_season_is_forecast(model):
    wave = 10 + 3 * np.sin(2 * np.pi * np.arange(320) / 52.18)
    values = wave[:260] + 0.2 * np.random.default_rng(0).normal(size=260)
    db = population({"x": values}, f"MODEL {model}, SEASON (52.18)", models=3)
    np.testing.assert_allclose(
        db.execute("FORECAST FROM p HORIZON 60").df().value, wave[260:], atol=0.4
    )


def test_bounds_hold_and_can_be_lifted(model):
    values = np.random.default_rng(0).uniform(size=(2, 60))
    clauses = (
        f"MODEL {model}, BOUNDS OF (a) BETWEEN 0.2 AND 0.8, BOUNDS OF (b) BETWEEN NULL AND NULL"
    )
    db = population({"a": values[0], "b": values[1], "c": values[1]}, clauses, models=2)
    a, b, c = (
        db.execute("FORECAST FROM p HORIZON 1 LEVEL 0.999").df()[["lower", "upper"]].to_numpy()
    )
    assert a.tolist() == [0.2, 0.8]
    assert b[0] < 0 == c[0]


def test_the_log_of_a_negative_is_refused():
    with pytest.raises(trcrpdb.DataError, match="x has negative values"):
        population({"x": [1, -2, 3]}, "TRANSFORM LOG")


def test_an_attached_table_is_named_without_its_database(db):
    with pytest.raises(trcrpdb.ProgrammingError, match=r"bare name .* TEMP view"):
        db.execute("CREATE POPULATION q FOR a.s")
