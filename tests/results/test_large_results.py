"""Large results stream, and a lack of memory is a plain error."""

import tracemalloc
from collections import deque

import apsw
import pandas as pd
import pytest
from pyarrow import parquet

import trcrpdb
from trcrpdb.model.mcmc.runner import Runner
from trcrpdb.model.predictive.posterior import Posterior

from ..helpers import population, weekly_pair

SIMULATE = "SIMULATE FROM p HORIZON 20"  # 40,000 rows, whose values take 0.3 MB
FORECAST = "FORECAST FROM p HORIZON 1"


@pytest.fixture
def db(db):
    return population(weekly_pair(), "MODEL CLASSIC, WINDOW 1", "FOR 2 ITERATIONS", db, models=1)


@pytest.mark.parametrize(
    "sql",
    [
        SIMULATE,
        f"{SIMULATE} WHERE step > 0",
        f"SELECT count(*) FROM ({SIMULATE})",
        "SELECT max(value) FROM trcrp_simulate('p', 20)",
    ],
)
def test_rows_are_not_all_in_memory(db, monkeypatch, sql):
    monkeypatch.setattr("trcrpdb.results.blocks._CELLS_IN_MEMORY", 10_000)
    db.execute(f"SELECT * FROM ({FORECAST})")
    tracemalloc.start()
    try:
        deque(db.execute(sql), maxlen=0)
        assert tracemalloc.get_traced_memory()[1] < 2_500_000
    finally:
        tracemalloc.stop()


def test_rows_that_wait_on_disk_are_fetched_exported_and_drawn(db, monkeypatch, tmp_path):
    monkeypatch.setattr("trcrpdb.results.blocks._CELLS_IN_MEMORY", 200)
    monkeypatch.setattr("trcrpdb.data.arrow_output.BATCH_CELLS", 200)
    query = "SIMULATE FROM p HORIZON 3 USING 50 SAMPLES"
    expected, cursor = db.execute(query).df(), db.execute(f"{query} WHERE 1")
    db.execute("UPDATE t SET a = a + 1")
    cursor.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(parquet.read_table(tmp_path / "a.parquet").to_pandas(), expected)
    assert [len(axes.lines) for axes in cursor.plot().axes] == [41, 41]


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize("error", [MemoryError, apsw.NoMemError])
@pytest.mark.parametrize(
    "sql",
    [FORECAST, f"{FORECAST} LIMIT 1", "INSERT INTO u SELECT value FROM trcrp_forecast('p', 1)"],
)
def test_a_query_without_memory_leaves_the_transaction_as_it_was(db, monkeypatch, error, sql):
    monkeypatch.setattr(Posterior, "forecast", failing(error))
    db.executescript("BEGIN; CREATE TABLE u (x); INSERT INTO u VALUES (1)")
    with pytest.raises(trcrpdb.OperationalError, match=r"not enough memory\. Nothing is lost"):
        db.execute(sql)
    assert (db.in_transaction, db.execute("SELECT * FROM u").fetchall()) == (True, [(1,)])


def test_sqlite_without_memory_says_if_it_rolled_back(db):
    db.executescript("BEGIN; DELETE FROM t")
    limit = apsw.hard_heap_limit(apsw.memory_used() + 5_000_000)
    try:
        with pytest.raises(trcrpdb.OperationalError, match=r"not enough memory.*rolled back"):
            db.execute("INSERT INTO t (a) VALUES (randomblob(50000000))")
    finally:
        apsw.hard_heap_limit(limit)
        apsw.soft_heap_limit(0)
    assert not db.in_transaction


def test_rows_that_were_dropped_for_lack_of_memory_are_not_passed_over(db, monkeypatch):
    monkeypatch.setattr(pd.DataFrame, "from_records", failing(MemoryError))
    cursor = db.execute(FORECAST)
    with pytest.raises(trcrpdb.OperationalError, match="not enough memory"):
        cursor.df()
    for _ in range(2):
        with pytest.raises(trcrpdb.OperationalError, match="Run the statement again"):
            cursor.fetchall()


def test_analyze_without_memory_keeps_what_it_finished(db, monkeypatch):
    original = Runner.rounds

    def rounds(self, samplers, count, deadline):
        yield from original(self, samplers, 3, deadline)
        raise MemoryError

    monkeypatch.setattr(Runner, "rounds", rounds)
    with pytest.raises(trcrpdb.OperationalError, match="not enough memory"):
        db.execute("ANALYZE p FOR 9 ITERATIONS")
    assert set(db.execute("DESCRIBE p").df().iterations) == {5}


def test_no_room_for_a_thread_is_a_plain_error(db, monkeypatch):
    monkeypatch.setattr("threading.Thread.start", failing(RuntimeError("can't start new thread")))
    with pytest.raises(trcrpdb.OperationalError, match="not enough memory"):
        db.execute("ANALYZE p FOR 1 ITERATION")
