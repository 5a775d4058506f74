"""Only new rows are read, unless anything else may have changed."""

import numpy as np
import pytest

import trcrpdb
from trcrpdb.population import source
from trcrpdb.population.population import open_population

APPEND = "INSERT INTO t VALUES (3000, 1.5), (3001, 2.5)"


@pytest.fixture
def whole_reads(monkeypatch):
    reads, read = [], source._read
    monkeypatch.setattr(source, "_read", lambda *given: reads.append(1) or read(*given))
    return reads


def opened(path, columns="(step UNIQUE, x)"):
    db = trcrpdb.connect(path)
    db.executescript(
        f"""CREATE TABLE t {columns};
            WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 2999)
            INSERT INTO t SELECT i, i % 7 FROM n;
            CREATE POPULATION p FOR t (VARIABLES (x))"""
    )
    values_of(db)
    return db


def values_of(db):
    return open_population(db._session, "p").summaries[0].panel.values


def assert_is_as_a_new_connection_reads(db, path):
    np.testing.assert_array_equal(values_of(db), values_of(trcrpdb.connect(path)))


@pytest.mark.parametrize("columns", ["(step, x)", "(step INTEGER PRIMARY KEY, x)"])
def test_an_append_reads_no_old_row(tmp_path, whole_reads, columns):
    db = opened(tmp_path / "a.db", columns)
    whole_reads.clear()
    for statement in (APPEND, "INSERT INTO t VALUES (3005, 9)"):
        db.executescript(statement)
        values = values_of(db)
    assert not whole_reads
    np.testing.assert_array_equal(values[0, -6:], [1.5, 2.5, np.nan, np.nan, np.nan, 9])


@pytest.mark.parametrize(
    "script",
    [
        f"{APPEND}; UPDATE t SET x = 99 WHERE step = 5",
        f"{APPEND}; DELETE FROM t WHERE step = 5",
        "REPLACE INTO t VALUES (5, 99)",
        "UPDATE t SET rowid = 5000, x = 99 WHERE step = 5",
        f"DELETE FROM t WHERE step = 2999; {APPEND}",
        "INSERT INTO t VALUES (5, 99), (3000, 1) ON CONFLICT DO UPDATE SET x = 99",
        f"BEGIN; {APPEND}; ROLLBACK; INSERT INTO t VALUES (3000, 7)",
        f"CREATE TRIGGER e AFTER INSERT ON t BEGIN UPDATE t SET x = 9; END; {APPEND}",
        f"ALTER TABLE t RENAME TO u; CREATE TABLE t AS SELECT step, -x AS x FROM u; {APPEND}",
        f"CREATE TEMP TABLE t AS SELECT step, x FROM main.t; {APPEND}; DROP TABLE temp.t",
    ],
)
def test_any_other_change_counts(tmp_path, script):
    db = opened(tmp_path / "a.db")
    db.executescript(script)
    assert_is_as_a_new_connection_reads(db, tmp_path / "a.db")


def test_a_statement_that_fails_half_way_counts(tmp_path):
    db = opened(tmp_path / "a.db", "(step, x CHECK (x < 99 OR step < 9))")
    with pytest.raises(trcrpdb.IntegrityError):
        db.executescript("UPDATE OR FAIL t SET x = 99")
    db.executescript(APPEND)
    assert_is_as_a_new_connection_reads(db, tmp_path / "a.db")


def test_another_connections_edit_counts(tmp_path):
    db = opened(tmp_path / "a.db")
    trcrpdb.connect(tmp_path / "a.db").executescript("UPDATE t SET x = 99 WHERE step = 5")
    db.executescript(APPEND)
    assert values_of(db)[0, 5] == 99


def test_a_table_without_rowids_is_read_whole(tmp_path):
    db = opened(tmp_path / "a.db", "(step PRIMARY KEY, x) WITHOUT ROWID")
    db.executescript(APPEND)
    assert values_of(db)[0, -1] == 2.5
