"""Keys that differ only in case, spaces or type."""

import pandas as pd
import pytest

import trcrpdb


def load(db, *regions):
    rows = [(step, region, 5.0) for region in regions for step in range(4)]
    db.load(pd.DataFrame(rows, columns=["step", "region", "x"]), "t", "append")


@pytest.mark.parametrize("clause", ["SERIES BY", "PARTITION BY"])
@pytest.mark.parametrize("other", ["NEW YORK", "New York ", "New\u00a0York", "NewYork"])
def test_both_spellings_are_named(db, clause, other):
    load(db, "New York", "Boston", other)
    with pytest.warns(trcrpdb.Warning, match="differ only in case or spaces") as said:
        db.execute(f"CREATE POPULATION p FOR t ({clause} (region))")
    assert all(repr(key) in str(said[0].message) for key in ("New York", other))
    assert "Boston" not in str(said[0].message)


def test_one_that_comes_with_new_rows_is_named_by_the_forecasts_that_it_touches(db):
    load(db, "North", "South")
    db.execute("CREATE POPULATION p FOR t (SERIES BY (region))")
    load(db, "north")
    with pytest.warns(trcrpdb.Warning, match="'North' and 'north'"):
        db.execute("FORECAST 'North' FROM p HORIZON 1")
    assert len(db.execute("FORECAST 'South' FROM p HORIZON 1").fetchall()) == 1


def test_a_number_and_its_text_in_different_partitions_are_named(db):
    db.execute("CREATE TABLE t (step, store, x)")
    rows = [(step, store) for store in (1, 2, "1") for step in range(4)]
    db.executemany("INSERT INTO t VALUES (?, ?, 5.0)", rows)
    for statement in (
        "CREATE POPULATION p FOR t (PARTITION BY (store))",
        "FORECAST FROM p HORIZON 1",
    ):
        with pytest.warns(trcrpdb.Warning, match=r"same name.*own rows: 1\. "):
            db.execute(statement)
    assert len(db.execute("FORECAST '2' FROM p HORIZON 1").fetchall()) == 1
