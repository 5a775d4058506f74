"""One partition's damage or size is not the others' trouble."""

import weakref

import pytest

import trcrpdb
from trcrpdb.statements.backtest import Backtest

from ..helpers import population, stores

CLAUSES = "PARTITION BY (store), SERIES BY (item)"
FORECAST = "FORECAST FROM p HORIZON 2"
FIRST = "population = (SELECT population FROM trcrp_partitions WHERE key = '[0]')"


def analysed(count, db, clauses=CLAUSES):
    return population(stores(count), clauses, "FOR 2 ITERATIONS", db, models=2)


def rows(db, query):
    return db.execute(query).fetchall()


@pytest.fixture
def path(tmp_path):
    analysed(3, trcrpdb.connect(tmp_path / "a.db")).close()
    return tmp_path / "a.db"


def damaged(path, damage):
    trcrpdb.connect(path).execute(damage)
    return trcrpdb.connect(path)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE trcrp_clusters SET regimes = 'oops' WHERE {}",
        "UPDATE trcrp_assignments SET parameters = '{{}}' WHERE {}",  # Only the model can tell.
        "UPDATE trcrp_models SET model = -1 - model WHERE {}",
    ],
)
def test_damage_is_confined_told_and_cured(path, damage):
    sound = rows(trcrpdb.connect(path), FORECAST)
    db = damaged(path, damage.format(FIRST))
    with pytest.warns(trcrpdb.Warning, match=r"damaged models.*: 0\. ANALYZE p starts"):
        forecast = rows(db, FORECAST)
    assert forecast[4:] == sound[4:]
    assert [row[:7] for row in forecast[:4]] == [(*row[:3], *[None] * 4) for row in sound[:4]]
    assert rows(db, f"{FORECAST} WHERE series = '1/tea'") == sound[6:8]
    statuses = list(db.execute("DESCRIBE p").df().status)
    assert ("damaged" in statuses[0], "ANALYZE p" in statuses[0]) == (True, True)
    assert statuses[2:] == ["ok"] * 4
    with pytest.warns(trcrpdb.Warning, match="started again: 0"):
        db.execute("ANALYZE p FOR 1 ITERATION")
    described = db.execute("DESCRIBE p").df()
    assert (list(described.iterations), set(described.models)) == ([1, 1, 3, 3, 3, 3], {2})
    assert db.execute(FORECAST).df().value.notna().all()


def test_every_query_passes_over_damage(path):
    db = damaged(path, f"DELETE FROM trcrp_samples WHERE {FIRST}")
    for query in (
        "INFER * FROM p",
        "SIMULATE FROM p HORIZON 1 USING 2 SAMPLES",
        "DETECT ANOMALIES FROM p",
        "ESTIMATE CLUSTERS FROM p",
        "ESTIMATE CLUSTERS FROM p INTO 2",
        "ESTIMATE REGIMES FROM p",
        "DETECT CHANGES FROM p",
        "DETECT EPISODES FROM p",
        "ESTIMATE DEPENDENCE PROBABILITY FROM p",
        "ESTIMATE SIMILARITY TO '2020-01-01' IN THE CONTEXT OF '0/tea' FROM p",
        "DIAGNOSE p",
    ):
        with pytest.warns(trcrpdb.Warning, match="damaged models"):
            db.execute(query)


def test_damage_to_every_partition_is_an_error(path):
    db = damaged(path, "DELETE FROM trcrp_samples")
    with pytest.raises(trcrpdb.DatabaseError, match="damaged"):
        db.execute(FORECAST)
    assert all("damaged" in status for status in db.execute("DESCRIBE p").df().status)


def test_a_backtest_holds_few_partitions_and_loads_no_chains(monkeypatch):
    db = analysed(20, trcrpdb.connect(threads=2), f"{CLAUSES}, MODEL CLASSIC, WINDOW 1")
    panels, held, plans = [], [], []
    original = Backtest._plan

    def watched(query, request):
        panels.append(weakref.ref(request.partition.panel))
        held.append(sum(panel() is not None for panel in panels))
        plan = original(query, request)
        plans.append((plan.chains, plan.sampler))
        return plan

    monkeypatch.setattr(Backtest, "_plan", watched)
    monkeypatch.setattr("trcrpdb.population.population.fetch", None)
    assert len(rows(db, "BACKTEST FROM p HORIZON 38 FOLDS 1 SUMMARY")) == 40
    assert (max(held) <= 7, set(plans)) == (True, {(2, "FAST")})
