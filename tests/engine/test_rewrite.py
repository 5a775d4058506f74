"""Queries stand wherever a SELECT can."""

from contextlib import closing

import pytest

import trcrpdb

from ..helpers import long_shop, population

QUERY = "FORECAST units FROM p HORIZON 2"


def test_the_tail_is_sql(shop):
    rows = shop.execute(QUERY).fetchall()
    tail = "WHERE step = ? AND item IN (SELECT ?) ORDER BY value DESC LIMIT ?"
    expected = max((row for row in rows if row[2] == 2 and row[8] == "tea"), key=lambda row: row[3])
    assert shop.execute(f"FORECAST FROM p HORIZON ? {tail}", (2, 2, "tea", 1)).fetchall() == [
        expected
    ]


@pytest.mark.parametrize(
    "script",
    [
        "SELECT * FROM ({})",
        "WITH f AS ({}) SELECT * FROM f",
        "CREATE TABLE f AS {}; SELECT * FROM f",
        "CREATE VIEW f AS {} WHERE step > 0; SELECT * FROM f",
        "CREATE TABLE f AS {0} LIMIT 0; INSERT INTO f {0}; SELECT * FROM f",
        "{0} WHERE store = 7 UNION ALL {0} WHERE store = 12",
    ],
)
def test_every_place_gives_the_same_rows(shop, script):
    assert shop.executescript(script.format(QUERY)).fetchall() == shop.execute(QUERY).fetchall()


def test_a_query_that_sqlite_could_take_for_a_table(shop):
    assert shop.execute("SELECT count(*) FROM (DESCRIBE p)").fetchall() == [(4,)]


def test_a_view_works_after_reopening_read_only(tmp_path):
    db = population(
        long_shop(),
        "SERIES BY (store, item)",
        "FOR 2 ITERATIONS",
        trcrpdb.connect(tmp_path / "a.db"),
    )
    expected = db.executescript(f"CREATE VIEW v AS {QUERY}; {QUERY}").fetchall()
    db.close()
    assert (
        trcrpdb.connect(tmp_path / "a.db", readonly=True).execute("SELECT * FROM v").fetchall()
        == expected
    )


def test_a_join_computes_its_query_once(shop, computed):
    shop.executescript(
        "CREATE TABLE n (name); INSERT INTO n VALUES ('7/tea'), ('7/rye'), ('12/tea')"
    )
    rows = shop.execute(
        f"SELECT f.store FROM n LEFT JOIN ({QUERY}) AS f ON f.series = n.name"
    ).fetchall()
    assert (rows, computed) == ([(7,)] * 4 + [(12,)] * 2, [4])


@pytest.mark.parametrize(("condition", "series"), [("= '7/tea'", 1), ("IN ('7/tea', '12/rye')", 2)])
@pytest.mark.parametrize("query", [QUERY, "SIMULATE FROM p HORIZON 2 USING 5 SAMPLES"])
def test_a_filter_on_series_does_not_compute_the_rest(shop, computed, query, condition, series):
    rows = shop.execute(f"{query} WHERE series {condition}").fetchall()
    assert computed == [series]
    assert rows == shop.execute(f"{query} WHERE series || '' {condition}").fetchall()


def test_our_words_in_plain_sql_trigger_nothing(db):
    db.execute(
        "CREATE TABLE forecast (describe TEXT, infer, estimate) -- FORECAST x FROM p HORIZON 1"
    )
    db.execute("INSERT INTO forecast VALUES ('(FORECAST x FROM p HORIZON 1)', 2, 3)")
    rows = db.execute(
        "SELECT (infer * estimate) AS diagnose, length(describe) FROM (forecast f)"
    ).fetchall()
    assert rows == [(6, 29)]


def test_a_stored_query_cannot_be_a_command(db):
    db.execute(
        """CREATE VIEW v AS SELECT c0 FROM trcrp_rows('CREATE TABLE x FROM ''a.csv''', '["a"]')"""
    )
    with pytest.raises(trcrpdb.ProgrammingError, match="Expected one query"):
        db.execute("SELECT * FROM v").fetchall()


def test_a_write_to_a_read_only_database_says_what_does_work(tmp_path):
    with closing(trcrpdb.connect(tmp_path / "a.db")) as db:
        db.executescript("CREATE TABLE t (x)")
    reader = trcrpdb.connect(tmp_path / "a.db", readonly=True)
    with closing(reader), pytest.raises(trcrpdb.OperationalError, match=r"\. Only queries work on"):
        reader.execute("INSERT INTO t VALUES (1)")
