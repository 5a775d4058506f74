import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.statements import analyze

from ..helpers import long_shop, population, stores

CLAUSES = "PARTITION BY (store), SERIES BY (item)"
FORECAST = "FORECAST FROM p HORIZON 2"


def analysed(frame, clauses=CLAUSES, db=None):
    return population(frame, clauses, "FOR 6 ITERATIONS", db, models=2)


def rows(db, query):
    return db.execute(query).fetchall()


@pytest.fixture
def apart(db):
    return analysed(long_shop(), db=db)


def test_forecasts_are_named_and_keyed_as_for_any_long_table(db, model):
    analysed(long_shop(), f"{CLAUSES}, MODEL {model}", db).execute("ANALYZE p FOR 100 ITERATIONS")
    frame = db.execute(FORECAST).df()
    assert list(frame.columns[-3:]) == ["store", "item", "variable"]
    assert list(frame.series.unique()) == ["7/rye", "7/tea", "12/rye", "12/tea"]
    assert set(frame.time) == {"2023-05-01", "2023-06-01"}
    assert frame.value.to_numpy() == pytest.approx(np.repeat([57, 27, 62, 32], 2), abs=1.5)


def test_a_partition_knows_nothing_of_the_others(apart):
    frame = long_shop()
    alone = analysed(frame[frame.store == 12].sample(frac=1, random_state=0))
    assert rows(alone, FORECAST) == rows(apart, f"{FORECAST} WHERE store = 12")


def test_partitions_with_the_same_values_draw_different_paths():
    frame = long_shop().query("store == 7 and item == 'tea'")
    db = analysed(pd.concat([frame, frame.assign(store=8)]), "PARTITION BY (store)")
    paths = db.execute("SIMULATE FROM p HORIZON 1").df().pivot(index="sample", columns="series")
    assert abs(paths.value.corr().iloc[0, 1]) < 0.15


def test_threads_and_reopening_change_nothing(tmp_path):
    one = analysed(stores(9), db=trcrpdb.connect(threads=1))
    analysed(stores(9), db=trcrpdb.connect(tmp_path / "a.db", threads=2)).close()
    assert rows(one, FORECAST) == rows(trcrpdb.connect(tmp_path / "a.db", readonly=True), FORECAST)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("UPDATE t SET units = 'oops' WHERE rowid = 3", "'oops' in row 3 of the partition 7"),
        ("UPDATE t SET month = 'soon' WHERE rowid = 3", "holds 'soon'"),
        ("UPDATE t SET month = '2204-01-01' WHERE rowid = 3", "far from the nearest"),
        ("INSERT INTO t SELECT * FROM t WHERE rowid = 3", "more than one row"),
        ("UPDATE t SET units = -1 WHERE rowid = 3", "no logarithm"),
    ],
)
def test_a_bad_partition_is_described_and_stops_no_other(db, fault, complaint):
    sound = rows(analysed(long_shop(), f"{CLAUSES}, TRANSFORM LOG"), FORECAST)
    db.load(long_shop(), "t")
    db.executescript(f"{fault}; CREATE POPULATION p FOR t ({CLAUSES}, TRANSFORM LOG)")
    db.execute("INITIALIZE 2 MODELS FOR p")
    assert "DESCRIBE gives: 7." in rows(db, "ANALYZE p FOR 6 ITERATIONS")[0][3]
    statuses = list(db.execute("DESCRIBE p").df().status)
    assert (complaint in statuses[0], statuses[2:]) == (True, ["ok", "ok"])
    forecast = rows(db, FORECAST)
    assert forecast[4:] == sound[4:]
    assert forecast[0][:7] == ("7/rye", "2023-05-01", 1, None, None, None, None)
    assert set(rows(db, "SELECT * FROM t")) <= set(rows(db, "INFER * FROM p"))
    assert rows(db, "INFER MISSING FROM p") == []
    assert complaint in rows(db, "DIAGNOSE p WHERE store = 7")[0][5]
    assert len(rows(db, "ESTIMATE CORRELATION FROM p WHERE value IS NOT NULL")) == 4
    for query in ("DETECT ANOMALIES", "ESTIMATE CLUSTERS", "ESTIMATE MUTUAL INFORMATION"):
        db.execute(f"{query} FROM p")


def test_a_bad_partition_has_no_structure(apart):
    apart.execute("UPDATE t SET units = 'oops' WHERE rowid = 3")
    for query in (
        "value FROM (ESTIMATE SIMILARITY TO '2020-01-01' IN THE CONTEXT OF '{0}/tea' FROM p)",
        "value FROM (ESTIMATE DEPENDENCE PROBABILITY OF '{0}/tea' WITH '{0}/rye' BY p)",
        "value FROM (ESTIMATE MUTUAL INFORMATION OF '{0}/tea' WITH '{0}/rye' BY p)",
        "regime, probability, change_probability FROM (ESTIMATE REGIMES OF '{0}/tea' FROM p)",
        "cluster, probability FROM (ESTIMATE CLUSTERS FROM p) WHERE store = {0}",
    ):
        faulty, sound = (rows(apart, f"SELECT {query.format(store)}") for store in (7, 12))
        assert faulty == [(None,) * len(row) for row in sound], query
        assert None not in sound[0], query


def test_a_fault_in_every_partition_is_an_error(db):
    db.load(long_shop(), "t")
    with pytest.raises(trcrpdb.DataError, match="SERIES BY"):
        db.execute("CREATE POPULATION p FOR t (PARTITION BY (store), IGNORE (item))")
    with pytest.raises(trcrpdb.ProgrammingError, match="different partitions"):
        db.execute(f"CREATE POPULATION p FOR t ({CLAUSES}, DEPENDENT ('7/tea', '12/tea'))")
    db.execute(f"CREATE POPULATION p FOR t ({CLAUSES})")
    with pytest.raises(trcrpdb.ProgrammingError, match="no models yet"):
        db.execute(FORECAST)


def test_times_are_those_of_the_whole_population(apart):
    apart.execute("DELETE FROM t WHERE store = 7 AND month NOT BETWEEN '2020-02' AND '2023-03'")
    times = "SELECT DISTINCT time FROM ({})"
    assert rows(apart, times.format(FORECAST)) == [("2023-05-01",), ("2023-06-01",)]
    assert rows(apart, "FORECAST '7/tea' FROM p HORIZON 1")[0][1] == "2023-03-01"
    assert rows(apart, f"{FORECAST} WHERE series = '7/tea'")[0][1] == "2023-05-01"
    gaps = [("2020-01-01",), ("2023-03-01",), ("2023-04-01",)]
    assert rows(apart, times.format("INFER MISSING FROM p")) == gaps
    assert len(rows(apart, "INFER * FROM p WHERE units BETWEEN 20 AND 70")) == 160


def test_a_partition_that_ended_long_ago_joins_in_but_one_on_other_days_does_not(apart):
    apart.execute("DELETE FROM t WHERE store = 7 AND month > '2020-12-01'")
    times = "SELECT store, min(time) FROM (FORECAST FROM p HORIZON 1) GROUP BY store"
    assert rows(apart, times) == [(7, "2023-05-01"), (12, "2023-05-01")]
    monday = "date('2020-01-06', ((rowid - 1) % 40 * 7) || ' days')"
    apart.execute(f"UPDATE t SET month = {monday} WHERE store = 7")
    apart.execute("UPDATE t SET month = date(month, '1 day') WHERE store = 12")
    assert rows(apart, times) == [(7, "2020-03-30"), (12, "2023-05-02")]


def test_new_rows_and_new_partitions_count_at_once(apart):
    apart.executescript(
        "INSERT INTO t SELECT month, 30, item, units + 100 FROM t WHERE store = 7;"
        "INSERT INTO t VALUES ('2023-04-01', 31, 'tea', 5)"
    )
    assert rows(apart, "FORECAST '30/tea' FROM p HORIZON 1")[0][3] == pytest.approx(127, abs=1.5)
    assert rows(apart, "FORECAST '31/tea' FROM p HORIZON 1")[0][1:4] == ("2023-05-01", 1, 5)
    apart.executescript("DELETE FROM t WHERE store = 7; ANALYZE p FOR 1 ITERATION")
    assert rows(apart, "SELECT key FROM trcrp_partitions ORDER BY 1") == [("[12]",), ("[30]",)]
    described = apart.execute("DESCRIBE p").df()
    assert (list(described.models), list(described.iterations)) == ([2] * 4 + [0], [7, 7, 1, 1, 0])


def test_given_rows_reach_their_partition_alone(apart):
    given = "GIVEN (SELECT '2023-05-01' AS month, 7 AS store, 'tea' AS item, 27 AS units)"
    before = rows(apart, "FORECAST '12/tea' FROM p HORIZON 1")
    assert rows(apart, f"FORECAST '7/tea' FROM p HORIZON 1 {given}")[0][1] == "2023-06-01"
    assert rows(apart, f"FORECAST '12/tea' FROM p HORIZON 1 {given}") == before
    with pytest.warns(trcrpdb.Warning, match="7/tea far outside"):
        apart.execute(f"{FORECAST} {given.replace('27', '999')}")
    assert rows(apart, "FORECAST '7/tea' FROM p HORIZON 1")[0][1] == "2023-05-01"


def test_structure_stays_within_partitions():
    db = analysed(long_shop(), f"{CLAUSES}, DEPENDENT (*)")
    matrix = db.execute("ESTIMATE DEPENDENCE PROBABILITY FROM p").df().value.to_numpy()
    assert matrix.reshape(4, 4).tolist() == np.kron(np.eye(2), np.ones((2, 2))).tolist()
    with_one = rows(db, "ESTIMATE DEPENDENCE PROBABILITY WITH '12/tea' FROM p")
    assert [value for _, value in with_one] == [0, 0, 1, 1]
    assert list(db.execute("ESTIMATE CLUSTERS FROM p").df().cluster) == [0, 0, 1, 1]
    wide = long_shop().pivot(index="month", columns=["store", "item"], values="units")
    [(correlation,)] = rows(db, "ESTIMATE CORRELATION OF '7/tea' WITH '12/rye' BY p")
    assert correlation == pytest.approx(wide[7, "tea"].corr(wide[12, "rye"]))
    assert len(rows(db, "ESTIMATE REGIMES OF '12/tea', '7/rye' FROM p")) == 80
    similar = "ESTIMATE SIMILARITY TO '2020-01-01' IN THE CONTEXT OF '12/tea' FROM p"
    assert rows(db, similar)[0] == ("2020-01-01", 1)
    assert len(db.execute(FORECAST).plot().axes) == 4


def test_a_young_partition_has_the_folds_that_it_can(apart):
    apart.execute("DELETE FROM t WHERE store = 7 AND month < '2022-11'")
    folds = rows(apart, "SELECT DISTINCT store, cutoff FROM (BACKTEST FROM p HORIZON 3 FOLDS 2)")
    assert folds == [(7, "2023-01-01"), (12, "2022-10-01"), (12, "2023-01-01")]
    summary = apart.execute("BACKTEST FROM p HORIZON 5 FOLDS 1 SUMMARY").df()
    assert (list(summary.mae.isna()), summary.mae.max() < 2) == ([True, True, False, False], True)


def test_managing_reaches_every_partition(apart):
    apart.executescript(
        "ALTER TABLE t ADD COLUMN price; UPDATE t SET price = rowid % 5;"
        "ALTER POPULATION p ADD VARIABLE price; DROP MODELS 0 FROM p"
    )
    assert len(rows(apart, FORECAST)) == 16
    assert rows(apart, "SELECT DISTINCT models, iterations FROM (DESCRIBE p)") == [(1, 6)]
    assert rows(apart, "SELECT min(name) FROM trcrp_series") == [("12/rye/units",)]
    apart.execute("DROP POPULATION p")
    for table in ("partitions", "series", "steps", "models", "samples", "assignments"):
        assert rows(apart, f"SELECT * FROM trcrp_{table}") == []


def test_a_time_is_shared_among_the_partitions(apart, monkeypatch):
    seconds, run_chains = [], analyze.run_chains

    def watched(plan, *others):
        seconds.append(plan.seconds)
        return run_chains(plan, *others)

    monkeypatch.setattr(analyze, "run_chains", watched)
    apart.execute("ANALYZE p FOR 1 SECOND")
    assert seconds == [0.5, 0.5]
    assert apart.execute("DESCRIBE p").df().iterations.min() > 6


def test_an_interrupt_keeps_the_partitions_that_are_done(apart):
    class InterruptAfterOne(type(apart._session.progress)):
        def update(self, share, note):
            raise KeyboardInterrupt

    apart._session.progress = InterruptAfterOne()
    with pytest.raises(KeyboardInterrupt):
        apart.execute("ANALYZE p FOR 2 ITERATIONS")
    assert list(apart.execute("DESCRIBE p").df().iterations) == [8, 8, 6, 6]


@pytest.mark.parametrize("query", ["FORECAST FROM p HORIZON 1", "INFER MISSING FROM p"])
def test_a_stretched_partition_warns_of_changed_rows_and_not_of_its_stretching(db, query):
    frame = long_shop().query("store == 7 or month < '2022'")
    population(frame, f"{CLAUSES}, MODEL CLASSIC", "FOR 2 ITERATIONS USING EXACT", db, models=1)
    db.execute(query)  # Any warning would be an error.
    db.execute("UPDATE t SET units = 30 * units WHERE store = 12")
    with pytest.warns(trcrpdb.Warning, match="more than its sampler can catch up with"):
        db.execute(query)
