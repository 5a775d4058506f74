"""Partitions that are too many to keep in memory are forecast on the workers."""

import warnings

import pytest

import trcrpdb
from trcrpdb.population import population as populations
from trcrpdb.population.parcel import Parcel

from ..helpers import population, stores

QUERIES = (
    "FORECAST FROM p HORIZON 3",
    "FORECAST FROM p HORIZON 2 CUMULATIVE FROM EACH END",
    "SELECT * FROM (FORECAST FROM p HORIZON 2) WHERE series IN ('3/tea', '7/rye')",
    "FORECAST FROM p HORIZON 2 GIVEN (SELECT max(month) AS month, 1 AS store, 'tea' AS item, "
    "70 AS units FROM t)",
)


def answers(db):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = [db.execute(query).fetchall() for query in QUERIES]
    return rows, [str(one.message) for one in caught]


@pytest.mark.parametrize("threads", [1, 2])
def test_rows_and_warnings_are_the_same_there(monkeypatch, threads):
    """One partition ends early, one has halted, one has a fault, and one's models are damaged."""
    frame = stores(10)
    months = sorted(frame.month.unique())
    frame.loc[(frame.store == 4) & (frame.month >= months[-4]), "units"] = 0
    frame = frame[(frame.store != 2) | (frame.month < months[-2])]
    clauses, db = "PARTITION BY (store), SERIES BY (item)", trcrpdb.connect(threads=threads)
    population(frame, clauses, "FOR 3 ITERATIONS", db, models=1)
    db.executescript(
        """UPDATE t SET units = 'many' WHERE rowid = (SELECT min(rowid) FROM t WHERE store = 5);
           DELETE FROM trcrp_samples WHERE population = -1"""
    )
    here, opened, open_parcel = answers(db), [], Parcel.open
    monkeypatch.setattr(populations, "_CACHED_CELLS", 0)
    monkeypatch.setattr(Parcel, "open", lambda parcel: opened.append(1) or open_parcel(parcel))
    assert answers(db) == here
    assert len(opened) == 3 * 9 + 2
    assert all(any(word in message for message in here[1]) for word in ("damaged", "all 0"))
