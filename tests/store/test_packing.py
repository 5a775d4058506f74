"""The samples of a population with many series."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.population import storage

from ..helpers import population

QUERY = "FORECAST FROM p HORIZON 2 USING 20 SAMPLES"


def analysed(path, clauses=""):
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(5, 30)).cumsum(axis=1)[rng.integers(5, size=100)]
    wide = pd.DataFrame(walks + rng.normal(size=walks.shape)).rename_axis(index="k", columns="step")
    frame = wide.stack().rename("x").reset_index().assign(half=lambda rows: rows.k % 2)
    clauses = f"TIME step, SERIES BY (k), VARIABLES (x){clauses}"
    population(frame, clauses, "FOR 3 ITERATIONS", trcrpdb.connect(path), models=1).close()
    return path


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    return analysed(tmp_path_factory.mktemp("packed") / "a.db")


def going_on(path):
    with closing(trcrpdb.connect(path)) as db:
        first = db.execute(QUERY).fetchall()
        db.execute("ANALYZE p FOR 1 ITERATION")
        return first, db.execute(QUERY).fetchall()


@pytest.mark.parametrize("clauses", ["", ", PARTITION BY (half)", ", MODEL CLASSIC"])
def test_packing_saves_room_and_changes_no_answer(tmp_path, monkeypatch, clauses):
    def stored_bytes(path):
        with closing(trcrpdb.connect(path)) as db:
            sql = "SELECT sum(payload) FROM dbstat WHERE name GLOB 'trcrp_*'"
            return db.execute(sql).fetchone()[0]

    small = analysed(tmp_path / "packed.db", clauses)
    monkeypatch.setattr(storage, "FEWEST_PACKED_SERIES", 101)
    large = analysed(tmp_path / "rows.db", clauses)
    monkeypatch.undo()
    assert stored_bytes(small) < 0.8 * stored_bytes(large)
    assert going_on(small) == going_on(large)
    with closing(sqlite3.connect(large)) as plain:  # The rows went when it was next saved.
        assert plain.execute("SELECT count(*) FROM trcrp_assignments").fetchone() == (0,)


def test_plain_sqlite_reads_a_packed_sample(packed):
    with closing(sqlite3.connect(packed)) as plain:
        plain.create_function("sqlar_uncompress", 2, lambda content, _: zlib.decompress(content))
        rows = plain.execute(
            """SELECT name, value FROM trcrp_packed_samples JOIN json_each(
                   CAST(sqlar_uncompress(content, size) AS TEXT), '$.assignments.cluster')
               JOIN trcrp_series ON series = key WHERE iteration = 3"""
        ).fetchall()
    assert sorted(int(name) for name, _ in rows) == list(range(100))
    assert 1 < len({cluster for _, cluster in rows}) < 100


def rewritten(content):
    parts = json.loads(zlib.decompress(content))
    parts["clusters"]["regimes"][0][3] = 9999
    return json.dumps(parts).encode()


@pytest.mark.parametrize(
    "change",
    [
        "content = substr(content, 1, 99)",
        "content = 'text'",
        "content = zeroblob(50)",
        "size = size - 1",
        "size = -1",
        "size = 1e18",
        "size = 'x'",
        "iteration = iteration + 100",
        "size = length(rewritten(content)), content = compressed(rewritten(content))",
        "size = 2, content = compressed(CAST('[]' AS BLOB))",
    ],
)
def test_damage_gives_an_error(packed, tmp_path, change):
    path = shutil.copy(packed, tmp_path)
    with closing(sqlite3.connect(path)) as plain, plain:
        plain.create_function("rewritten", 1, rewritten)
        plain.create_function("compressed", 1, zlib.compress)
        plain.execute(f"UPDATE trcrp_packed_samples SET {change}")
    with closing(trcrpdb.connect(path)) as db:
        with pytest.raises(trcrpdb.DatabaseError, match="damaged"):
            db.execute(QUERY)
        db.execute("DROP MODELS FROM p")
        assert db.execute("SELECT count(*) FROM trcrp_packed_samples").fetchone() == (0,)
