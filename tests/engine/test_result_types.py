"""Types come from the query, not from its rows."""

import pyarrow as pa
import pytest
from pyarrow import parquet

from trcrpdb.engine.functions import signature_of
from trcrpdb.language.grammar import FUNCTIONS

from ..helpers import long_shop, population

FORECAST = "FORECAST FROM p HORIZON 1"
QUERIES = [
    f"{FORECAST} QUANTILES (0.1)",
    f"{FORECAST} TOTAL",
    "INFER MISSING FROM p",
    "INFER * FROM p",
    "SIMULATE FROM p HORIZON 1 USING 2 SAMPLES",
    "SIMULATE MISSING FROM p USING 2 SAMPLES",
    "ESTIMATE DEPENDENCE PROBABILITY FROM p",
    "ESTIMATE CORRELATION WITH '7/tea' FROM p",
    "ESTIMATE CLUSTERS FROM p",
    "ESTIMATE REGIMES FROM p",
    "ESTIMATE SIMILARITY TO '2020-01-01' IN THE CONTEXT OF '7/tea' FROM p",
    "ESTIMATE PREDICTIVE PROBABILITY FROM p",
    "DETECT ANOMALIES FROM p LEVEL 0.5",
    "BACKTEST '7/tea' FROM p HORIZON 1 FOLDS 1",
    "BACKTEST '7/tea' FROM p HORIZON 1 FOLDS 1 SUMMARY",
    "DESCRIBE p",
    "DIAGNOSE p",
    "GUESS SCHEMA FOR t",
]
CLASSES = {int: "INTEGER", float: "REAL", str: "TEXT"}


@pytest.fixture(scope="module")
def db():
    """p has text times and typed columns; q has whole times, and a source with no types."""
    clauses = "SERIES BY (store, item), MODEL CLASSIC, WINDOW 1"
    db = population(long_shop(8), clauses, "FOR 2 ITERATIONS", models=1)
    db.executescript(
        "UPDATE t SET units = NULL WHERE rowid = 3; CREATE TABLE u (n, shop, x);"
        "INSERT INTO u VALUES (1, 0.5, 3), (2, 0.5, 3);"
        "CREATE POPULATION q FOR u (TIME n, SERIES BY (shop))"
    )
    return db


def codes(db, sql, *parameters):
    return [column[1] for column in db.execute(sql, parameters).description]


@pytest.mark.parametrize("query", QUERIES)
def test_every_query_has_its_types_without_rows(db, query):
    cursor, empty = db.execute(query), codes(db, f"{query} LIMIT 0")
    assert [column[1] for column in cursor.description] == empty
    table = cursor.arrow()
    assert db.execute(f"{query} WHERE 0").arrow().schema == table.schema
    assert pa.null() not in table.schema.types
    for code, values in zip(empty, table.to_pydict().values(), strict=True):
        assert {CLASSES[type(value)] for value in values if value is not None} <= {code}
    db.executescript(f"DROP VIEW IF EXISTS v; CREATE VIEW v AS {query}")
    assert codes(db, "SELECT * FROM v WHERE 0") == empty


def test_times_and_keys_are_typed_as_the_source(db):
    sql = "SELECT time, {} FROM (INFER MISSING FROM {}) WHERE 0"
    assert codes(db, sql.format("store, item", "p")) == ["TEXT", "INTEGER", "TEXT"]
    assert codes(db, sql.format("shop, series", "q")) == ["INTEGER", "REAL", "TEXT"]
    assert codes(db, "INFER MISSING FROM q")[:3] == ["TEXT", "INTEGER", "REAL"]
    sql = "SELECT time AS t, value, series FROM trcrp_infer_missing(?) LIMIT 0"
    assert codes(db, sql, "p") == ["TEXT", "REAL", "TEXT"]
    assert codes(db, sql, "q") == ["INTEGER", "REAL", "TEXT"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_its_types_without_rows(db, name):
    adaptive_only = name in ("trcrp_decompose", "trcrp_changes", "trcrp_episodes")
    signature = signature_of(db._session, name)
    arguments = [
        "'q'" if adaptive_only else "'p'",
        *(
            "'store'" if one == "keys" else "1"
            for one in signature.parameters[1 : signature.required]
        ),
    ]
    assert None not in codes(db, f"SELECT * FROM {name}({', '.join(arguments)}) WHERE 0")


def test_types_follow_columns_through_sql(db):
    sql = f"""SELECT f.value AS missing, d.missing AS value, t.item, f.step + 1, NULL
              FROM ({FORECAST}) AS f JOIN (DESCRIBE p) AS d USING (series) JOIN t USING (item)"""
    assert codes(db, sql) == ["REAL", "INTEGER", "TEXT", "INTEGER", None]
    assert codes(db, f"{sql} LIMIT 0") == ["REAL", "INTEGER", "TEXT", None, None]
    sql = f"SELECT f.value FROM t LEFT JOIN ({FORECAST}) AS f ON 0"
    assert db.execute(sql).arrow().schema.types == [pa.float64()]


def test_types_bring_no_affinity(db):
    assert db.execute(f"{FORECAST} WHERE step = '1' OR store = '7'").fetchall() == []


def test_plain_sql_exports_with_its_declared_types(db, tmp_path):
    db.execute("CREATE TABLE w (a INT, b VARCHAR(9), c DOUBLE, d BLOB, e DATE, f DECIMAL(9, 0))")
    db.execute("SELECT * FROM w").to_parquet(tmp_path / "empty.parquet")
    db.execute("INSERT INTO w VALUES (1, 'b', 2, x'00', '2020-01-01', 3)")
    schema = db.execute("SELECT * FROM w").arrow().schema
    assert parquet.read_schema(tmp_path / "empty.parquet") == schema
    untyped = db.execute("SELECT * FROM u WHERE 0").arrow()
    assert untyped.schema.types == [pa.int64(), pa.float64(), pa.int64()]


@pytest.mark.parametrize("sql", ["SELECT * FROM changing", "SELECT * FROM changing WHERE 0"])
def test_a_description_follows_a_changed_table(db, sql):
    for name, kind in (("a", "INT"), ("b", "TEXT")):
        db.executescript(
            f"DROP TABLE IF EXISTS changing; CREATE TABLE changing ({name} {kind});"
            "INSERT INTO changing VALUES (1)"
        )
        assert db.execute(sql).description[0][:2] == (name, kind)


def test_an_empty_table_in_another_schema_keeps_its_own_types(db):
    db.executescript("CREATE TABLE twin (a INT); CREATE TEMP TABLE twin (a TEXT)")
    assert codes(db, f"SELECT a FROM main.twin, ({FORECAST})") == ["INTEGER"]
