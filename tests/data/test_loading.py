import datetime

import numpy as np
import pandas as pd
import pytest

import trcrpdb


def test_a_table_of_text_models_correctly_and_a_stray_word_is_reported(db):
    db.executescript(
        "CREATE TABLE t (year TEXT, x TEXT); INSERT INTO t VALUES ('2001', '4'), ('2002', ''), "
        "('2003', ' 4.0');"
        "CREATE POPULATION p FOR t"
    )
    assert db.execute("INFER MISSING FROM p").fetchall() == [("x", "2002", 4, 4, 4, 4)]
    db.execute("UPDATE t SET x = 'oops' WHERE year = '2003'")
    with pytest.raises(trcrpdb.DataError, match=r"'oops' in row 3 of t \(year 2003\)"):
        db.execute("INFER MISSING FROM p")


def test_load_keeps_values_and_a_time_index(db):
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None], "Int64"),
            "x": np.array([0.5, np.nan], np.float32),
            "flag": [True, False],
            "at": [datetime.datetime(2020, 1, 1, 6), None],
        },
        pd.date_range("2020-01-01", periods=2),
    )
    db.load(frame, "t")
    assert db.execute("SELECT time, n, x, flag, at FROM t").fetchall() == [
        ("2020-01-01", 1, 0.5, 1, "2020-01-01 06:00:00"),
        ("2020-01-02", None, None, 0, None),
    ]


def test_if_exists(db):
    frame = pd.DataFrame({"x": [1]})
    db.load(frame, "t")
    with pytest.raises(trcrpdb.ProgrammingError, match="exists already"):
        db.load(frame, "T")
    with pytest.raises(trcrpdb.ProgrammingError, match="no column named y"):
        db.load(pd.DataFrame({"y": [1]}), "t", "append")
    db.load(frame + 1, "t", "append")
    assert db.execute("SELECT x FROM t").fetchall() == [(1,), (2,)]
    db.load(frame + 2, "t", "replace")
    assert db.execute("SELECT x FROM t").fetchall() == [(3,)]
