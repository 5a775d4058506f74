"""Files that earlier releases wrote."""

import shutil
from pathlib import Path

import pytest

import trcrpdb

QUERY = "FORECAST FROM p HORIZON 2"


@pytest.mark.parametrize("name", ["adaptive", "classic"])
def test_a_format_1_database_opens_whole(tmp_path, name):
    """format-1.db has t (week, a, b), and a population and a view for each model."""
    shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path)
    db = trcrpdb.connect(tmp_path / "format-1.db")
    assert (
        db.execute(f"DESCRIBE {name}").df()[["models", "iterations"]].to_numpy().tolist()
        == [[2, 6]] * 2
    )
    assert db.execute(f"ESTIMATE DEPENDENCE PROBABILITY OF a WITH b BY {name}").fetchone() == (1,)
    last = db.execute("SELECT b FROM t ORDER BY week DESC").fetchone()[0]
    assert db.execute(f"SELECT value FROM next_{name} WHERE series = 'b'").fetchone()[
        0
    ] == pytest.approx(last, abs=2)
    assert db.execute("SELECT * FROM trcrp_format").fetchall() == [(1,)]
    db.execute(f"ANALYZE {name} FOR 2 ITERATIONS")
    assert db.execute(f"DESCRIBE {name}").df().iterations[0] == 8
    before = db.execute(f"SELECT * FROM next_{name}").fetchall()
    db.executescript(
        """CREATE VIEW two AS SELECT *, 1 AS k FROM t UNION SELECT *, 2 FROM t;
           CREATE POPULATION apart FOR two (PARTITION BY (k)); INITIALIZE 1 MODEL FOR apart"""
    )
    assert db.execute("SELECT * FROM trcrp_format").fetchall() == [(6,)]
    assert db.execute(f"SELECT * FROM next_{name}").fetchall() == before


def test_a_format_2_database_opens_whole(tmp_path):
    """format-2.db has t (month, store, item, units), and p, which is partitioned by store."""
    shutil.copy(Path(__file__).with_name("format-2.db"), tmp_path)
    db = trcrpdb.connect(tmp_path / "format-2.db")
    assert list(db.execute(QUERY).df().value[::2]) == pytest.approx([57, 27, 62, 32], abs=2)
    assert db.execute("SELECT * FROM trcrp_format").fetchall() == [(2,)]
    db.execute("ANALYZE p FOR 2 ITERATIONS")
    assert db.execute("SELECT DISTINCT models, iterations FROM (DESCRIBE p)").fetchall() == [(1, 4)]
    before = db.execute(QUERY).fetchall()
    db.execute("CREATE POPULATION zeros FOR t (SERIES BY (store, item), ABSENT ZERO)")
    assert db.execute("SELECT * FROM trcrp_format").fetchall() == [(6,)]
    assert db.execute(QUERY).fetchall() == before


@pytest.mark.parametrize(
    ("query", "times", "means"),
    [
        ("sold FROM offers", ["2024-04-28", "2024-04-29"], pytest.approx([160, 210], abs=3)),
        ("FROM rare", ["2024-04-30", "2024-05-01"], pytest.approx([0.2, 0.2], abs=0.1)),
        ("FROM paydays", ["2024-04-30", "2024-05-01"], pytest.approx([100, 400], rel=0.05)),
        ("FROM shut", ["2024-04-29", "2024-04-30"], pytest.approx([200, 200], abs=3)),
    ],
    ids=["covariates", "a low count", "a recurring day", "closed Sundays"],
)
def test_a_format_2_shop_is_read_as_business_data(tmp_path, query, times, means):
    """Each population of format-2-shop.db has one model, of two iterations."""
    path = shutil.copy(Path(__file__).with_name("format-2-shop.db"), tmp_path)
    name = query.split()[-1]

    def check(db, version):
        rows = db.execute(f"FORECAST {query} HORIZON 2").df()
        assert (rows.time.tolist(), rows["mean"].tolist()) == (times, means)
        assert db.execute("SELECT * FROM trcrp_format").fetchall() == [(version,)]

    check(trcrpdb.connect(path, readonly=True), 2)
    trcrpdb.connect(path).execute(f"ANALYZE {name} FOR 2 ITERATIONS")
    check(db := trcrpdb.connect(path), 6)
    assert db.execute(f"DESCRIBE {name}").df().iterations[0] == 4


def test_a_format_3_database_gains_a_broad_factor(tmp_path):
    """format-3.db has t (step, s0 to s7), which are near 50, and p, which has one model."""
    path = shutil.copy(Path(__file__).with_name("format-3.db"), tmp_path)
    old = trcrpdb.connect(path, readonly=True)
    assert list(old.execute(QUERY).df().value) == pytest.approx([50] * 16, abs=2)
    assert old.execute("DIAGNOSE p").fetchone()[:2] == ("iterations", 2)
    old.close()
    db = trcrpdb.connect(path)
    db.execute("ANALYZE p FOR 2 ITERATIONS")
    assert db.execute("SELECT max(iteration), max(factor) FROM trcrp_factors").fetchone() == (4, 0)
    assert list(db.execute(QUERY).df().value) == pytest.approx([50] * 16, abs=2)


@pytest.mark.parametrize(
    ("version", "name"), [(1, "adaptive"), (2, "p"), (3, "p")], ids=["1", "2", "3"]
)
@pytest.mark.parametrize("statement", ["DROP POPULATION", "DROP MODELS 0 FROM", "DROP MODELS FROM"])
def test_an_earlier_format_can_be_dropped_from(tmp_path, version, name, statement):
    db = trcrpdb.connect(shutil.copy(Path(__file__).with_name(f"format-{version}.db"), tmp_path))
    count = "SELECT count(*) FROM trcrp_models"
    [before] = db.execute(count).fetchone()
    db.execute(f"{statement} {name}")
    assert db.execute(count).fetchone()[0] < before
