import json
import sqlite3
from contextlib import closing

import pytest

import trcrpdb

from ..helpers import population, weekly_pair

QUERY = "FORECAST FROM p HORIZON 2"


@pytest.fixture
def path(tmp_path, model):
    db = trcrpdb.connect(tmp_path / "a.db")
    db.execute("PRAGMA user_version = 42")
    population(weekly_pair(), f"MODEL {model}", "FOR 12 ITERATIONS", db, models=2).close()
    return tmp_path / "a.db"


def test_the_standard_sqlite3_module_reads_everything(path):
    with closing(sqlite3.connect(path)) as plain:
        names = [
            name
            for (name,) in plain.execute("SELECT name FROM sqlite_schema WHERE name GLOB 'trcrp_*'")
        ]
        tables = {name: plain.execute(f"SELECT * FROM {name}").fetchall() for name in names}
        assert plain.execute("PRAGMA user_version").fetchone() == (42,)
        joined = plain.execute(
            "SELECT count(DISTINCT time) FROM trcrp_clusters, json_each(regimes) JOIN "
            "trcrp_steps ON step = key"
        )
        assert joined.fetchone() == (80,)
    assert len(tables) == 12
    assert tables["trcrp_format"] == [(6,)]
    assert tables.pop("trcrp_partitions") == []
    empty = [name for name, rows in tables.items() if not rows]
    # The population is too small for these.
    assert empty == ["trcrp_pooled_regimes", "trcrp_factors", "trcrp_packed_samples"]
    assert not any(
        isinstance(cell, bytes) for rows in tables.values() for row in rows for cell in row
    )
    assert json.loads(tables["trcrp_models"][0][5])["bit_generator"] == "PCG64"


def test_a_query_never_writes_even_after_the_data_change(path):
    with closing(trcrpdb.connect(path)) as db:
        db.execute("INSERT INTO t VALUES ('2021-07-17', 9, 9)")
        expected = db.execute(QUERY).fetchall()
    before = path.read_bytes()
    with closing(trcrpdb.connect(path, readonly=True)) as db:
        assert db.execute(QUERY).fetchall() == db.execute(QUERY).fetchall() == expected
        with pytest.raises(trcrpdb.OperationalError, match="read-only"):
            db.execute("ANALYZE p FOR 1 ITERATION")
    assert path.read_bytes() == before


def test_another_connections_rows_count_in_the_next_query(path):
    reader, writer = trcrpdb.connect(path), trcrpdb.connect(path)
    assert reader.execute(QUERY).fetchall()[0][1] == "2021-07-17"
    writer.execute("INSERT INTO t VALUES ('2021-07-17', 9, 9)")
    assert reader.execute(QUERY).fetchall()[0][1] == "2021-07-24"


def test_rollback_undoes_our_statements_and_what_was_cached(pair):
    before = pair.execute(QUERY).fetchall()
    pair.executescript(
        "BEGIN; UPDATE t SET a = a + 1; ANALYZE p FOR 3 ITERATIONS; CREATE POPULATION q FOR t"
    )
    assert pair.execute(QUERY).fetchall() != before
    pair.rollback()
    assert pair.execute(QUERY).fetchall() == before
    assert pair.execute("SELECT name FROM trcrp_populations").fetchall() == [("p",)]


def test_a_newer_format_is_refused_by_name(path):
    db = trcrpdb.connect(path)
    db.execute("UPDATE trcrp_format SET version = 99")
    with pytest.raises(trcrpdb.NotSupportedError, match="format 99"):
        db.execute(QUERY)
    assert db.execute("SELECT count(*) FROM t").fetchall() == [(80,)]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE trcrp_clusters SET regimes = json_set(regimes, '$[3]', 1000000)",
        "UPDATE trcrp_clusters SET regimes = json_set(regimes, '$[3]', -1)",
        "UPDATE trcrp_clusters SET regimes = json_remove(regimes, '$[3]')",
        "UPDATE trcrp_clusters SET regimes = substr(regimes, 1, 9)",
        "UPDATE trcrp_clusters SET concentration = 0",
        "UPDATE trcrp_assignments SET cluster = 7 WHERE series = 1",
        "UPDATE trcrp_assignments SET parameters = '{}'",
        "UPDATE trcrp_assignments SET paths = '{\"outliers\": [[999, 1]]}'",
        "DELETE FROM trcrp_assignments WHERE series = 1",
        "DELETE FROM trcrp_samples WHERE iteration = 12",
        "DELETE FROM trcrp_steps WHERE step = 5",
        "UPDATE trcrp_models SET generator = '{}'",
        "UPDATE trcrp_series SET choices = json_set(choices, '$.scale', 0)",
        "UPDATE trcrp_populations SET choices = '{\"window\": -1}'",
        "UPDATE trcrp_populations SET definition = '[]'",
        "UPDATE trcrp_populations SET definition = json_set(definition, '$.variables', json('[]'))",
        "UPDATE trcrp_series SET choices = json_set(choices, '$.center', 1e308)",
        "UPDATE trcrp_assignments SET parameters = json_set(parameters, '$.effects', 1e99)",
        "DROP TABLE trcrp_steps",
    ],
)
def test_damage_gives_an_error(path, damage):
    db = trcrpdb.connect(path)
    db.execute(damage)
    with pytest.raises(trcrpdb.DatabaseError, match="damaged"):
        db.execute(QUERY)
