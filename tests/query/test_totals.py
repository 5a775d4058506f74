"""TOTAL, ROLLUP and CUMULATIVE."""

import weakref

import numpy as np
import pandas as pd
import pytest

import trcrpdb
from trcrpdb.model.predictive.posterior import Posterior

from ..helpers import long_shop, population, stores, weekly_pair

pytestmark = pytest.mark.filterwarnings("ignore:A sum across partitions")
FORECAST, SIMULATE = "FORECAST FROM p HORIZON 3", "SIMULATE FROM p HORIZON 3"
BACKTEST = "BACKTEST FROM p HORIZON 2 FOLDS 2"
WHOLE, SPLIT = "SERIES BY (store, item)", "PARTITION BY (store), SERIES BY (item)"
QUICK = "MODEL CLASSIC, WINDOW 1"
NAMES = ["*/*", "7/*", "12/*", "7/rye", "7/tea", "12/rye", "12/tea"]


def fitted(frame, clauses):
    return population(frame, clauses, "FOR 2 ITERATIONS", models=1)


def flat(levels, clauses="PARTITION BY (k)"):
    """Constant series, which need no models, from each key's times and level."""
    rows = [(time, key, level) for key, (times, level) in levels.items() for time in times]
    return population(pd.DataFrame(rows, columns=["time", "k", "x"]), clauses, None)


def days(start, count, step="D"):
    return [str(day.date()) for day in pd.date_range(start, periods=count, freq=step)]


def rows(db, query):
    return db.execute(query).fetchall()


@pytest.fixture(scope="module", params=[WHOLE, f"{SPLIT}, {QUICK}"])
def chain(request):
    return fitted(long_shop(24), request.param)


def test_a_rollup_has_every_level_and_the_forecasts_columns(chain):
    plain, rollup = (chain.execute(FORECAST + end).df() for end in ("", " ROLLUP (Store, item)"))
    assert list(rollup) == list(plain)
    assert rollup.series.tolist() == [name for name in NAMES for _ in range(3)]
    assert rollup.time.tolist() == plain.time.tolist()[:3] * 7
    every = rows(chain, f"{FORECAST} ROLLUP (store, item)")
    assert [row[-3:] for row in every[:6:3]] == [(None, None, "units"), (7, None, "units")]
    assert every[9:] == rows(chain, FORECAST)
    assert every[:3] == rows(chain, f"{FORECAST} TOTAL")
    assert every[3:9] == rows(chain, f"{FORECAST} TOTAL BY (store)")


@pytest.mark.parametrize("cumulative", ["", "CUMULATIVE"])
def test_paths_and_means_are_the_sums_of_the_plain_ones(chain, cumulative):
    paths = chain.execute(SIMULATE).df().groupby(["sample", "item", "step"]).value.sum()
    paths = paths.to_numpy().reshape(1000, 2, 3)
    means = chain.execute(FORECAST).df()["mean"].to_numpy().reshape(2, 2, 3).sum(axis=0)
    if cumulative:
        paths, means = paths.cumsum(axis=2), means.cumsum(axis=1)
    drawn = chain.execute(f"{SIMULATE} {cumulative} TOTAL BY (item)").df()
    assert drawn.value.to_numpy() == pytest.approx(paths.ravel(), rel=1e-12)
    total = chain.execute(f"{FORECAST} TOTAL BY (item) {cumulative} QUANTILES (0.3)").df()
    assert total.series.unique().tolist() == ["*/rye", "*/tea"]
    assert total["mean"].to_numpy() == pytest.approx(means.ravel(), rel=1e-12)
    quantiles = np.quantile(paths, [0.5, 0.05, 0.95, 0.3], axis=0).reshape(4, -1)
    assert total[["value", "lower", "upper", "q30"]].to_numpy() == pytest.approx(quantiles.T)


def test_cumulative_alone_is_each_series_running_sum(chain):
    for query, column in ((FORECAST, "mean"), (f"{SIMULATE} USING 5 SAMPLES", "value")):
        plain = chain.execute(query).df()[column].to_numpy().reshape(-1, 3)
        summed = chain.execute(f"{query} CUMULATIVE FROM EACH END").df()[column].to_numpy()
        assert summed == pytest.approx(plain.cumsum(axis=1).ravel(), rel=1e-12)


def test_a_filter_chooses_sums_and_never_drops_their_members(chain):
    query = f"{FORECAST} ROLLUP (store, item)"
    every = rows(chain, query)
    chain.execute(f"CREATE TEMP VIEW v AS {query}")
    for source in ("v", f"({query})"):
        for condition, wanted in (
            ("series = '*/*'", every[:3]),
            ("series IN ('12/*', '7/tea')", every[6:9] + every[12:15]),
            ("series = 'nobody'", []),
            ("store = 7 AND item IS NULL", every[3:6]),
        ):
            assert rows(chain, f"SELECT * FROM {source} WHERE {condition}") == wanted
    joined = "SELECT v.* FROM (SELECT '7/*' AS series UNION SELECT '*/*') JOIN v USING (series)"
    assert sorted(rows(chain, joined)) == every[:6]
    assert rows(chain, f"{FORECAST} TOTAL WHERE series = '7/tea'") == []
    chosen = rows(chain, "FORECAST '7/rye', '7/tea' FROM p HORIZON 3 TOTAL")
    assert [row[1:7] for row in chosen] == [row[1:7] for row in every[3:6]]


def test_given_counts_in_a_sum(chain):
    given = "GIVEN (SELECT '2022-01-01' AS month, 7 AS store, 'tea' AS item, 27 AS units)"
    plain, total = (chain.execute(f"{FORECAST} {given} {end}").df() for end in ("", "TOTAL"))
    assert total.time[0] == "2022-02-01"
    assert total["mean"].tolist() == pytest.approx(plain.groupby("step")["mean"].sum().tolist())


@pytest.mark.parametrize("cumulative", ["", "CUMULATIVE"])
def test_a_backtest_scores_the_sums(chain, cumulative):
    units = long_shop(24).groupby("month").units.sum().to_numpy()
    period, query = 12, f"{BACKTEST} ROLLUP (store) {cumulative}"
    scored = chain.execute(query).df()
    assert scored.series.tolist()[::2] == NAMES[:3] * 2
    whole, errors = scored[scored.series == "*/*"], units[period:] - units[:-period]
    actual, naive = units[20:].reshape(2, 2), units[8:12].reshape(2, 2)
    scales = [np.abs(errors[:count]).mean() for count in (8, 10)]
    if cumulative:
        actual, naive = actual.cumsum(axis=1), naive.cumsum(axis=1)
        pairs = np.abs(errors[1:] + errors[:-1])
        scales = np.mean([scales, [pairs[:7].mean(), pairs[:9].mean()]], axis=0)
    assert whole.cutoff.unique().tolist() == ["2021-08-01", "2021-10-01"]
    assert whole.actual.to_numpy() == pytest.approx(actual.ravel())
    assert whole.value.to_numpy() == pytest.approx(actual.ravel(), rel=0.05)
    summary = chain.execute(f"{query} SUMMARY").df().iloc[0]
    misses = np.abs(actual - whole.value.to_numpy().reshape(2, 2))
    assert (summary.mae, summary.mase, summary.naive_mae) == pytest.approx(
        (misses.mean(), np.mean(misses.mean(axis=1) / scales), np.abs(actual - naive).mean())
    )
    assert summary.coverage == whole.actual.between(whole.lower, whole.upper).mean()
    assert 0 < summary.crps < summary.mae + (whole.upper - whole.lower).mean()


def test_a_wide_tables_columns_are_added_and_may_have_any_name(model):
    frame = weekly_pair(40).rename(columns={"a": "total", "b": "rollup"}).assign(cumulative=2.0)
    db = fitted(frame, f"MODEL {model}")
    plain = db.execute("FORECAST total, rollup, cumulative FROM p HORIZON 1").df()
    total = db.execute("FORECAST total, rollup FROM p HORIZON 1 TOTAL").df()
    assert (list(total), total.series.tolist()) == (list(plain), ["total+rollup"])
    assert total["mean"][0] == pytest.approx(plain["mean"][:2].sum())
    assert rows(db, "SELECT total FROM t, trcrp_forecast('p', 1) LIMIT 1") == [(frame.total[0],)]
    with pytest.raises(trcrpdb.ProgrammingError, match=r"p has none\. Write TOTAL alone"):
        db.execute(f"{FORECAST} ROLLUP (total)")


def test_each_variable_has_its_own_sum():
    frame = {"time": [1, 2] * 2, "k": list("aabb"), "x": [0.5] * 4, "y": [1.5, 1.5, 4.5, 4.5]}
    total = population(frame, "SERIES BY (k)", None).execute("FORECAST FROM p HORIZON 1 TOTAL")
    assert [(row[0], row[3], row[-1]) for row in total] == [("*/x", 1, "x"), ("*/y", 6, "y")]


def test_only_a_sum_across_partitions_warns_of_independence(recwarn):
    db = flat({"a": (range(5), 1.5), "b": (range(5), 2.5)})
    db.execute(f"{FORECAST} TOTAL BY (k)")
    db.execute(f"{FORECAST} ROLLUP (k) WHERE series = 'a'")
    assert not recwarn
    for query in (FORECAST, SIMULATE, "BACKTEST FROM p HORIZON 1 FOLDS 1"):
        with pytest.warns(trcrpdb.Warning, match=r"independent.*too narrow.*: \*\. "):
            assert db.execute(f"{query} TOTAL").df().value[0] == 4


@pytest.mark.parametrize("clauses", ["SERIES BY (k)", "PARTITION BY (k)"])
@pytest.mark.parametrize(
    ("other", "message", "figures"),
    [
        ((range(20), None), "no values to forecast from.*: b", (1.5, 1.5, 1.5, 1.5)),
        (([19], 2.5), "single value.*: b", (4, 4, None, None)),
        ((range(5), 2.5), "stop well before.*: b", (4, 4, 4, 4)),
    ],
)
def test_an_odd_member_is_named(clauses, other, message, figures):
    db = flat({"a": (range(20), 1.5), "b": other}, f"{clauses}, ABSENT MISSING")
    with pytest.warns(trcrpdb.Warning, match=message):
        assert rows(db, f"{FORECAST} TOTAL")[0][1:7] == (20, 1, *figures)


@pytest.mark.parametrize("faulty", ["a", "b", "c"])
def test_a_faulty_partition_voids_only_the_sums_that_need_it(faulty):
    db = flat({key: (range(9), 1.5) for key in "abc"})
    db.execute("UPDATE t SET x = 'oops' WHERE k = ? AND time = 3", (faulty,))
    for query in ("FORECAST FROM p HORIZON 1", "BACKTEST FROM p HORIZON 1 FOLDS 1"):
        with pytest.warns(trcrpdb.Warning, match=f"have a fault.*: {faulty}"):
            found = rows(db, f"SELECT series FROM ({query} ROLLUP (k)) WHERE value IS NULL")
        assert found == [("*",), (faulty,)]


def test_a_damaged_partition_voids_its_sums(tmp_path):
    db = trcrpdb.connect(tmp_path / "a.db")
    population(stores(2), f"{SPLIT}, {QUICK}", "FOR 1 ITERATION", db, models=1).execute(
        "DELETE FROM trcrp_samples WHERE population = "
        "(SELECT population FROM trcrp_partitions WHERE key = '[1]')"
    )
    with pytest.warns(trcrpdb.Warning, match="damaged|have a fault"):
        total = trcrpdb.connect(tmp_path / "a.db").execute(f"{FORECAST} ROLLUP (store)").df()
    assert total.value.isna().tolist()[::3] == [True, False, True]


@pytest.mark.parametrize("clauses", ["SERIES BY (k)", "PARTITION BY (k)"])
def test_a_backtest_compares_like_with_like(clauses):
    levels = {"old": ([*range(8), 9], 1.5), "young": (range(6, 10), 2.5)}
    db = flat(levels, f"{clauses}, ABSENT MISSING")
    with pytest.warns(trcrpdb.Warning, match="too few values.*: young|have gaps.*: old") as caught:
        scored = rows(db, f"SELECT actual, value FROM ({BACKTEST} TOTAL)")
    assert scored == [(1.5, 1.5), (1.5, 1.5), (None, 4), (4, 4)]
    assert sum("These series" in str(one.message) for one in caught) == 2
    alone = "SELECT actual, value FROM (BACKTEST 'old' FROM p HORIZON 3 FOLDS 1 CUMULATIVE)"
    assert rows(db, alone) == [(1.5, 1.5), (None, 3), (None, 4.5)]


def test_a_null_key_is_told_from_a_summed_one():
    db = flat({"a": (range(5), 1.5), None: (range(5), 2.5)}, "SERIES BY (k)")
    query = "SELECT series, k, value FROM (FORECAST FROM p HORIZON 1 ROLLUP (k))"
    with pytest.warns(trcrpdb.Warning, match="have NULL for k"):
        assert rows(db, query) == [("*", None, 4), ("NULL", None, 2.5), ("a", "a", 1.5)]
    db.execute("UPDATE t SET k = '*' WHERE k IS NULL")
    with pytest.raises(trcrpdb.DataError, match=r"both be named \*"):
        db.execute(query)


@pytest.mark.parametrize(
    "calendars",
    [
        (days("2024-01-01", 9, "7D"), days("2024-01-03", 9, "7D")),
        (days("2023-05-01", 9, "MS"), days("2024-01-23", 9)),  # Both go on to 1 February.
    ],
)
def test_partitions_on_different_calendars_are_not_added(calendars):
    db = flat({"a": (calendars[0], 1.5), "b": (calendars[1], 2.5)})
    for query in ("FORECAST FROM p HORIZON 1", "BACKTEST FROM p HORIZON 1 FOLDS 1"):
        with pytest.raises(trcrpdb.DataError, match="a and b of p are on different calendars"):
            db.execute(f"{query} TOTAL")
        assert len(rows(db, f"{query} TOTAL BY (k)")) == 2


def test_one_instant_may_be_spelled_in_two_zones():
    berlin = [f"2024-01-01T{hour + 1:02}:00:00+01:00" for hour in range(9)]
    london = [f"2024-01-01T{hour:02}:00:00+00:00" for hour in range(9)]
    total = rows(flat({"a": (berlin, 1.5), "b": (london, 2.5)}), f"{FORECAST} TOTAL")
    assert total[0][1:4] == ("2024-01-01T10:00:00+01:00", 1, 4)


def test_a_running_sum_counts_only_the_times_that_are_shown():
    db = flat({"a": (days("2024-06-03", 21, "B"), 1.5)}, "SERIES BY (k), HOLIDAYS ('NYSE')")
    db.execute("DELETE FROM t WHERE time = '2024-06-19'")
    ahead = rows(db, f"SELECT time, value FROM ({FORECAST} TOTAL CUMULATIVE)")
    assert ahead == [("2024-07-02", 1.5), ("2024-07-03", 3), ("2024-07-05", 4.5)]
    past = "SELECT actual, value FROM (BACKTEST FROM p HORIZON 10 FOLDS 1 CUMULATIVE)"
    assert rows(db, past)[-1] == (15, 15)


def test_few_partitions_draws_are_held_at_once(monkeypatch):
    db, held, alive = flat({key: (range(5), 1.5) for key in range(6)}), [], []
    forecast = Posterior.forecast

    def watched(*arguments):
        alive.append(sum(one() is not None for one in held))
        held.append(weakref.ref(paths := forecast(*arguments)))
        return paths

    monkeypatch.setattr(Posterior, "forecast", watched)
    assert rows(db, f"{FORECAST} ROLLUP (k)")[0][3] == 9
    assert (len(alive), max(alive)) == (6, 1)


@pytest.mark.parametrize(
    ("query", "title", "history"),
    [
        (f"{FORECAST} ROLLUP (k)", "Forecast of sums", [1.5] * 2 + [4] * 7),
        (f"{BACKTEST} TOTAL", "Backtest of sums", [1.5] * 2 + [4] * 7),
        (f"{BACKTEST} TOTAL CUMULATIVE", "Backtest of sums, cumulative", [4, 8]),
        (f"{SIMULATE} CUMULATIVE USING 2 SAMPLES", "Simulated paths, cumulative", [1.5, 3, 4.5]),
        (f"{FORECAST} TOTAL CUMULATIVE", "Forecast of sums, cumulative", [4, 8, 12]),
    ],
)
def test_a_picture_is_on_the_scale_of_the_sum(query, title, history):
    picture = flat({"a": (range(9), 1.5), "b": (range(2, 9), 2.5)}).execute(query)._picture()
    assert (picture.title, picture.charts[0].marks[0].values.tolist()) == (title, history)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (f"{FORECAST} TOTAL BY (stor)", "no key named stor in p. Did you mean store"),
        (f"{FORECAST} ROLLUP (item, ITEM)", "names a key twice"),
        (f"{FORECAST} TOTAL ROLLUP (item)", "Keep one of them"),
        (f"{FORECAST} TOTAL TOTAL BY (item)", "TOTAL is given twice"),
        (f"CREATE VIEW w AS {SIMULATE} TOTAL FROM EACH END", "at the same times"),
        (f"{SIMULATE} TOTAL USING 9000000 SAMPLES", "more than the limit"),
        ("INFER MISSING FROM p TOTAL", "TOTAL does not apply"),
        ("SELECT * FROM trcrp_forecast_rollup('p', 1)", r"needs \(population, horizon, keys\)"),
        ("SELECT * FROM trcrp_forecast_total('p', 1) WHERE cumulative = 'no'", "is 1 or 0"),
        ("SELECT * FROM trcrp_forecast_total('p', 1, 'item) LEVEL (1')", "no key named"),
    ],
)
def test_bad_sums_are_refused(chain, query, message):
    with pytest.raises(trcrpdb.ProgrammingError, match=message):
        chain.execute(query)


def test_a_column_of_totals_is_not_counted_twice_in_silence(rng):
    a, b = rng.normal(100, 5, (2, 20)).round()
    db = population({"a": a, "b": b, "both": a + b}, "MODEL CLASSIC", "FOR 1 ITERATION", models=1)
    with pytest.warns(trcrpdb.Warning, match="count everything twice: both"):
        db.execute("FORECAST FROM p HORIZON 1 TOTAL")
    assert len(db.execute("FORECAST a, both FROM p HORIZON 1 TOTAL").fetchall()) == 1
