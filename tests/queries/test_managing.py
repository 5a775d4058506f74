import apsw
import pytest

import trcrpdb
from trcrpdb.statements.functions import FUNCTIONS

from ..helpers import long_shop, population, weekly_pair


def test_guess_schema(db):
    db.load(long_shop().assign(note="n", stock=lambda rows: rows.units.round().astype(int)), "t")
    rows = db.execute("GUESS SCHEMA FOR t").df()
    assert list(rows) == ["column", "role", "reason"]
    assert rows.role.tolist() == ["time", "series", "series", "variable", "ignore", "variable"]


def test_rename_keeps_the_models(pair):
    before = pair.execute("FORECAST FROM p HORIZON 1").fetchall()
    pair.executescript("CREATE POPULATION other FOR t; ALTER POPULATION p RENAME TO q")
    assert pair.execute("FORECAST FROM q HORIZON 1").fetchall() == before
    with pytest.raises(trcrpdb.ProgrammingError, match="exists already"):
        pair.execute("ALTER POPULATION q RENAME TO other")


def test_variables_are_added_and_dropped_without_a_new_analyze(pair):
    pair.executescript(
        "ALTER TABLE t ADD c; UPDATE t SET c = 100 + b + sin(rowid) / 5; ALTER POPULATION p ADD "
        "VARIABLE c"
    )
    pair.executescript("ALTER TABLE t DROP a; ALTER POPULATION p DROP VARIABLE a")
    rows = pair.execute("FORECAST FROM p HORIZON 1").df()
    assert rows.series.tolist() == ["b", "c"]
    assert rows.value[1] - rows.value[0] == pytest.approx(100, abs=0.7)
    for change, message in (
        ("ADD VARIABLE week", "uses week already"),
        ("DROP VARIABLE a", "no variable named a"),
    ):
        with pytest.raises(trcrpdb.ProgrammingError, match=message):
            pair.execute(f"ALTER POPULATION p {change}")


def test_a_second_variable_renames_a_long_tables_series_and_their_constraints(db):
    clauses = "SERIES BY (store, item), VARIABLES (units), DEPENDENT ('7/tea', '12/rye')"
    population(long_shop().assign(price=2.0), clauses, "FOR 2 ITERATIONS", db, models=1)
    db.execute("ALTER POPULATION p ADD VARIABLE price")
    assert db.execute("SELECT name FROM trcrp_series").fetchone() == ("7/rye/units",)
    assert db.execute(
        "ESTIMATE DEPENDENCE PROBABILITY OF '7/tea/units' WITH '12/rye/units' BY p"
    ).fetchone() == (1,)


def test_drop_some_models_or_all_even_if_damaged(pair):
    rest = pair.execute("FORECAST FROM p HORIZON 1 USING MODELS 0, 3").fetchall()
    pair.execute("DROP MODELS 1-2 FROM p")
    assert pair.execute("FORECAST FROM p HORIZON 1").fetchall() == rest
    pair.executescript("UPDATE trcrp_series SET choices = 'x'; DROP MODELS FROM p")
    with pytest.raises(trcrpdb.ProgrammingError, match="no models yet"):
        pair.execute("FORECAST FROM p HORIZON 1")


@pytest.mark.parametrize(
    ("statement", "advice"),
    [
        ("CREATE GENERATOR g FOR p USING cgpm", "MODEL CLASSIC"),
        ("INFER a WITH CONFIDENCE 0.9 FROM p", "LEVEL 0.9"),
        ("CREATE POPULATION q FOR t (a NOMINAL)", "SERIES BY"),
        ("CREATE POPULATION q FOR t WITH SCHEMA (GUESS STATTYPES OF (*))", "VARIABLES"),
    ],
)
def test_bql_that_we_lack_says_what_to_write(db, statement, advice):
    with pytest.raises(trcrpdb.NotSupportedError, match=advice):
        db.execute(statement)


def test_a_population_on_a_view_of_itself_is_refused(db):
    db.load(weekly_pair(), "t")
    db.executescript(
        "CREATE VIEW v AS SELECT 1 AS observed; CREATE POPULATION p FOR v; DROP VIEW v; CREATE "
        "VIEW v AS DESCRIBE p"
    )
    with pytest.raises(trcrpdb.ProgrammingError, match="nested more than"):
        db.execute("DESCRIBE p")


CALLS = {
    "trcrp_forecast('p', 2, 'a', 0.5, 50)": (
        "FORECAST a FROM p HORIZON 2 LEVEL 0.5 USING 50 SAMPLES"
    ),
    "trcrp_infer_missing('p')": "INFER MISSING FROM p",
    "trcrp_simulate('p', 2, NULL, 3)": "SIMULATE FROM p HORIZON 2 USING 3 SAMPLES",
    "trcrp_simulate_missing('p') WHERE samples = 3": "SIMULATE MISSING FROM p USING 3 SAMPLES",
    "trcrp_dependence('p')": "ESTIMATE DEPENDENCE PROBABILITY FROM p",
    "trcrp_mutual_information('p')": "ESTIMATE MUTUAL INFORMATION FROM p",
    "trcrp_correlation('p')": "ESTIMATE CORRELATION FROM p",
    "trcrp_series_clusters('p', 0.5)": "ESTIMATE CLUSTERS FROM p THRESHOLD 0.5",
    "trcrp_regimes('p', 'b')": "ESTIMATE REGIMES OF b FROM p",
    "trcrp_similarity('p', '2020-01-11', 'a')": (
        "ESTIMATE SIMILARITY TO '2020-01-11' IN THE CONTEXT OF a FROM p"
    ),
    "trcrp_predictive_probability('p') WHERE series = 'b'": (
        "ESTIMATE PREDICTIVE PROBABILITY OF b FROM p"
    ),
    "trcrp_anomalies('p', 'a', 0.8)": "DETECT ANOMALIES IN a FROM p LEVEL 0.8",
    "trcrp_backtest('p', 2, 1)": "BACKTEST FROM p HORIZON 2 FOLDS 1",
    "trcrp_backtest_summary('p', 2, 1, 'a', 1, 0.5)": (
        "BACKTEST a FROM p HORIZON 2 FOLDS 1 STRIDE 1 LEVEL 0.5 SUMMARY"
    ),
    "trcrp_describe('p')": "DESCRIBE p",
    "trcrp_diagnose('p')": "DIAGNOSE p",
}


def test_every_function_gives_its_querys_rows_on_a_plain_apsw_connection():
    raw = apsw.Connection(":memory:")
    db = population(weekly_pair(), budget="FOR 20 ITERATIONS", db=trcrpdb.connect(raw), models=1)
    assert {call.partition("(")[0] for call in CALLS} == FUNCTIONS.keys()
    for call, query in CALLS.items():
        assert raw.execute(f"SELECT * FROM {call}").fetchall() == db.execute(query).fetchall() != []
    rows = raw.execute(
        "SELECT h, count(*) FROM (SELECT 1 AS h UNION SELECT 3), trcrp_forecast('p', h) GROUP BY h"
    )
    assert rows.fetchall() == [(1, 2), (3, 6)]
    with pytest.raises(trcrpdb.ProgrammingError, match=r"needs \(population, horizon\)"):
        raw.execute("SELECT * FROM trcrp_forecast('p')")
