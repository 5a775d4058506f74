"""The nightly job over several nights, as warehouses drop rows, plan ahead and run late."""

import datetime
import random
import warnings
from contextlib import closing, nullcontext

import pytest
import sqlalchemy as sa

import trcrpdb
from trcrpdb.shell.sync import main

from .test_sync import Warehouse

pytestmark = pytest.mark.usefixtures("_two_chains")

FORECAST = "FORECAST units FROM p HORIZON 1"
JOB = {
    "pull": "SELECT day, shop, units, promo FROM sales",
    "key": "day",
    "population": "p",
    "schema": "TIME day, SERIES BY (shop), VARIABLES (units, promo), REGIMES NONE, SEASON NONE",
    "analyze": "FOR 1 ITERATION",
    "push": "SELECT shop, max(day) AS time FROM p_rows GROUP BY shop",
    "into": "outlook",
}
OF_UNITS = {"push": f"SELECT series, time FROM ({FORECAST} USING 2 SAMPLES)"}
BY_LOAD = {"pull": "SELECT * FROM sales", "key": "written"}
SUMMED = BY_LOAD | {"schema": JOB["schema"] + ", DUPLICATES SUM"}
NO_NEWS = (0, False, 0)
on_sqlite_alone = pytest.mark.parametrize("nights", ["sqlite"], indirect=True)


class Nights:
    """Rows are (day number, shop, units, promo), and then the night that wrote them."""

    def __init__(self, url, path):
        self.warehouse, self.path = Warehouse(url), path
        self.first = datetime.date(2024, 1, 1)
        self.warehouse(
            "CREATE TABLE sales (day DATE, shop INT, units FLOAT8, promo INT, written INT)"
        )

    def hold(self, rows):
        self.warehouse("DELETE FROM sales")
        cells = [(f"'{self.first + datetime.timedelta(day)}'", *rest, 0)[:5] for day, *rest in rows]
        if values := ", ".join(f"({', '.join(map(str, row))})" for row in cells):
            self.warehouse(f"INSERT INTO sales VALUES {values.replace('None', 'NULL')}")

    def sync(self, **changes):
        with closing(trcrpdb.connect(self.path, threads=1)) as db:
            return trcrpdb.sync(db, self.warehouse.engine, **JOB | changes)

    def night(self, rows, says=None, **changes):
        """Our rows after a run, once a second run is seen to write nothing."""
        self.hold(rows)
        with pytest.warns(trcrpdb.Warning, match=says) if says else nullcontext():
            self.sync(**changes)
        file = self.path.read_bytes()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The warehouse no longer has")
            assert (self.sync(**changes), self.path.read_bytes()) == (NO_NEWS, file)
        with closing(trcrpdb.connect(self.path)) as db:
            sql = "SELECT julianday(day) - julianday(?), shop, units, promo FROM p_rows"
            return ordered(db.execute(sql, [self.first]))


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def nights(request, tmp_path):
    is_server = request.param == "postgres"
    url = (
        request.getfixturevalue("postgres_url") if is_server else f"{request.param}:///{tmp_path}/w"
    )
    return Nights(url, tmp_path / "a.db")


def ordered(rows):
    return sorted((tuple(row[:4]) for row in rows), key=lambda row: (*row[:2], row[2] or 0))


def actuals(*days, shops=(1, 2), promo=0):
    return [(day, shop, 10 * shop + day % 3, promo) for day in range(*days) for shop in shops]


def plans(*days, promo=1):
    return [(day, shop, None, promo) for day in range(*days) for shop in (1, 2)]


def test_a_warehouse_of_one_day_or_none_keeps_our_history(nights):
    assert nights.sync() == NO_NEWS
    nights.night(actuals(8))
    assert nights.night(actuals(8, 9)) == actuals(9)
    outlook = nights.warehouse("SELECT * FROM outlook")
    nights.hold([])
    assert [nights.sync(), nights.sync(key=None)] == [NO_NEWS, NO_NEWS]
    assert str(outlook[0][1]) == "2024-01-09"
    nights.warehouse("DROP TABLE outlook")
    assert (nights.sync(), nights.warehouse("SELECT * FROM outlook")) == ((0, False, 2), outlook)
    assert nights.night(actuals(9, 10)) == actuals(10)


@pytest.mark.parametrize("window", [1, 99])
def test_plans_are_fulfilled_changed_and_withdrawn(nights, window):
    nights.night(actuals(8) + plans(8, 17), **OF_UNITS)
    changed = plans(9, 10, promo=2) + plans(11, 16)
    held = actuals(max(9 - window, 0), 9) + changed
    # A window does not show whether the last plan was withdrawn.
    rows = actuals(9) + changed + plans(16, 17) * (window == 1)
    assert nights.night(held, "withdrawn the plans at 2024-01-11 in 1", **OF_UNITS) == rows


@on_sqlite_alone
def test_a_plan_that_was_sent_once_stays(nights):
    nights.night(actuals(8) + plans(8, 20), **OF_UNITS)
    assert nights.night(actuals(8, 9, promo=None), **OF_UNITS) == (
        actuals(8) + actuals(8, 9, promo=1) + plans(9, 20)
    )
    rows = nights.night(plans(10, 11, promo=2) + plans(18, 19, promo=2), **OF_UNITS)
    assert len(rows) == 40
    rows = nights.night(plans(12, 13, promo=None), "withdrawn the plans at 2024-01-13", **OF_UNITS)
    assert rows[24:26] == plans(12, 13, promo=None)


@on_sqlite_alone
@pytest.mark.parametrize("push", [OF_UNITS, {}])
def test_a_late_variable_a_first_day_and_half_a_reload_delete_nothing(nights, push):
    rows = actuals(5) + actuals(5, 12, promo=None)
    nights.night(rows, **push)
    assert nights.night(rows[:14], "no longer has some values at 2024-01-08", **push) == rows
    rows = actuals(6) + actuals(6, 13, promo=None)
    assert nights.night(rows[10:12] + rows[-2:], **push) == rows
    rows = actuals(1, promo=7) + rows[2:] + actuals(13, 14)
    assert nights.night(rows[:2] + rows[-2:], **push) == rows


def test_changed_values_are_found_by_reading_only_their_periods(nights):
    rng = random.Random(0)
    rows = [(day, shop, rng.random() * (day < 9), 1) for day in range(14) for shop in (1, 2, 3)]
    nights.night(rows)
    rows[3], rows[27] = (1, 1, rows[3][2] + 1e-9, 1), (9, 1, 5, 1)
    asked = []
    sa.event.listen(
        nights.warehouse.engine,
        "before_cursor_execute",
        lambda connection, cursor, sql, values, *_: asked.append((sql, len(values))),
    )
    assert nights.night(rows) == [pytest.approx(row, rel=1e-14) for row in rows]
    reads = [n for sql, n in asked if sql.startswith("SELECT *") and " IN (" in sql]
    assert reads == [3, 1]
    rows[6:8] = (2, 1, rows[7][2], 1), (2, 2, rows[6][2], 1)
    assert nights.night(rows) == [pytest.approx(row, rel=1e-14) for row in rows]


@pytest.mark.parametrize("kind", ["REAL", "TEXT", "DECIMAL(9, 2)"])
def test_a_restated_value_of_any_type_is_read(nights, kind):
    pull = f"SELECT day, shop, CAST(units / 8 AS {kind}) AS units, promo > 0 AS promo FROM sales"
    nights.night(actuals(6), pull=pull)
    assert float(nights.night([(0, 1, 4, 0), *actuals(6)[1:]], pull=pull)[0][2]) == 0.5


@on_sqlite_alone
def test_more_changed_periods_than_can_be_listed(nights, monkeypatch):
    monkeypatch.setattr("trcrpdb.integrations.comparing._MOST_LISTED", 2)
    nights.night(actuals(9))
    rows = actuals(3) + actuals(3, 5, promo=1) + actuals(5, 12)
    assert nights.night(rows) == rows


@pytest.mark.parametrize("job", [BY_LOAD, SUMMED])
def test_a_row_that_is_loaded_again_counts_once(nights, job):
    rows = [(*row, row[0]) for row in actuals(8)]
    nights.night(rows, **job)
    rows[0], rows[12] = (0, 1, 50, 0, 8), (6, 1, 60, 0, 8)
    assert nights.night(rows, **job) == ordered(rows)
    renumbered = [(*row[:4], 9) for row in rows[4:] + actuals(8, 9)]
    assert nights.night(renumbered, **job) == ordered(rows + actuals(8, 9))


@on_sqlite_alone
@pytest.mark.parametrize("window", [3, 9, 99])
def test_a_log_of_transactions_adds_up(nights, window):
    log = [(number // 3, 1, number % 4, 0, number) for number in range(20)]
    nights.night(log, **SUMMED)
    for late in (6, 2, 5, 7):
        log += [(day, 1, 5, 0, len(log) + at) for at, day in enumerate((late, 7))]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The rows at .* have new keys")
            assert nights.night(log[-window:], **SUMMED) == ordered(log)


@on_sqlite_alone
def test_a_voided_transaction_and_a_doubtful_correction_are_told(nights):
    rows = [(*row, number) for number, row in enumerate(actuals(8) + actuals(4, 5))]
    nights.night(rows, **SUMMED)
    assert nights.night(rows[:-1], "2024-01-05 in 2 have left", **SUMMED) == ordered(rows[:-1])
    assert len(nights.night([(6, 1, 99, 0, 50)], "If they are corrections", **SUMMED)) == 18


def test_a_row_with_no_key_is_read_and_one_with_no_time_is_told(nights):
    nights.night([(*row, row[0]) for row in actuals(8)], **BY_LOAD)
    assert nights.night([(*row, None) for row in actuals(8, 9)], **BY_LOAD) == actuals(9)
    nights.warehouse("UPDATE sales SET day = NULL")
    with pytest.warns(trcrpdb.Warning, match="no day in 2 of its rows"):
        assert nights.sync() == NO_NEWS


def test_a_series_that_reports_late_is_caught_up(nights):
    nights.night(actuals(9, shops=[1]) + actuals(5, shops=[2]))
    assert nights.night(actuals(9)) == actuals(9)


@on_sqlite_alone
def test_a_filled_gap_and_a_new_series_past_are_read(nights):
    nights.night([row for row in actuals(9) if row[:2] != (2, 1)])
    assert nights.night(actuals(9)) == actuals(9)
    assert nights.night(actuals(9, shops=[1, 2, 3])) == actuals(9, shops=[1, 2, 3])


@on_sqlite_alone
def test_actuals_that_a_whole_warehouse_loses_are_kept_and_told(nights):
    rows = nights.night(actuals(9) + actuals(8, 9, shops=[22]))
    assert nights.night(actuals(9), "at 2024-01-09 in 22. They were kept") == rows
    assert nights.night([*rows[:-1], (8, 22, None, 0)], "They were kept") == rows


@on_sqlite_alone
@pytest.mark.parametrize("promoted", [-9, 3])
def test_promotions_that_outlast_the_sales_do_not_erase_them(nights, promoted):
    """The query joins all the promotions there have been to the latest day's sales."""
    promotions = plans(promoted - 1, promoted + 1)
    sales = [(day, shop, units, None) for day, shop, units, _ in actuals(8)]
    joined = {row[:2]: row for row in promotions} | {
        row[:2]: (*row[:3], 1 if promoted - 1 <= row[0] <= promoted else None) for row in sales
    }
    history = nights.night(list(joined.values()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The warehouse no longer has")
        assert nights.night(promotions) == history
        assert nights.night([*promotions, (8, 1, 5, None)]) == [*history, (8, 1, 5, None)]


@on_sqlite_alone
def test_a_lone_plan_after_tomorrow_is_withdrawn(nights):
    nights.first = datetime.date.today() - datetime.timedelta(9)
    nights.night(actuals(8, promo=None) + plans(14, 15))
    assert nights.night(actuals(8, 9, promo=None)) == actuals(9, promo=None) + plans(14, 15)
    assert nights.night(actuals(9, promo=None), "withdrawn") == actuals(9, promo=None)


@on_sqlite_alone
def test_a_day_with_no_actuals_is_history_too(nights):
    job = {"schema": "TIME day, SERIES BY (shop), VARIABLES (units)"}
    nights.night(actuals(6) + plans(6, 7), **job)
    assert nights.night(plans(7, 8), **job) == actuals(6) + plans(6, 8)


@on_sqlite_alone
def test_a_table_of_the_users_own_is_extended_while_a_cursor_is_open(nights):
    with closing(trcrpdb.connect(nights.path)) as db:
        db.execute(
            """CREATE TABLE p_rows (day TEXT, shop TEXT, units REAL, promo INT, note DEFAULT 'new',
                                    PRIMARY KEY (day, shop)) WITHOUT ROWID"""
        )
        db.execute("INSERT INTO p_rows VALUES ('2024-01-01', 1, 10, 0, 'old')")
        db.execute("INSERT INTO p_rows VALUES ('2024-01-02', 1, 99, 0, 'old')")
        unfinished = db.execute("SELECT * FROM json_each('[1, 2, 3]')")
        unfinished.fetchone()
        nights.hold(actuals(3, shops=[1]))
        trcrpdb.sync(db, nights.warehouse.url, **JOB)
        rows = db.execute("SELECT units, note FROM p_rows").fetchall()
    assert rows == [(10, "old"), (11, "new"), (12, "new")]


@on_sqlite_alone
def test_placeholders_are_not_actuals(nights):
    schema = JOB["schema"] + ", MISSING (-1)"
    nights.night(actuals(6) + [(day, 1, -1, 1) for day in range(6, 12)], schema=schema)
    rows = actuals(6) + actuals(6, 8, shops=[1]) + [(day, 1, -1, 1) for day in range(8, 12)]
    assert nights.night(rows, schema=schema) == rows


@on_sqlite_alone
@pytest.mark.parametrize("window", [1, 99])
def test_a_key_that_is_not_the_time(nights, window):
    planned = [(*row, 0) for row in plans(9, 12)]
    rows = [(*row, row[0]) for row in actuals(8)] + [(*row, 0) for row in plans(8, 12)]
    nights.night(rows, **BY_LOAD)
    held = [(*row, row[0]) for row in actuals(max(9 - window, 0), 9)]
    assert nights.night(held + planned, **BY_LOAD) == actuals(9) + plans(9, 12)


@on_sqlite_alone
def test_a_window_that_cuts_a_period_of_several_rows(nights):
    job = {"schema": JOB["schema"] + ", DUPLICATES SUM"}
    history = nights.night([*actuals(8), (7, 1, 50, 0)], **job)
    assert nights.night([(7, 1, 50, 0)], **job) == history
    nights.hold([(7, 1, 50, 0), (7, 1, 60, 0)])
    with pytest.warns(trcrpdb.Warning, match="rows at 2024-01-08 in 1 have left the warehouse"):
        nights.sync(**job)


@pytest.mark.parametrize("nights", ["duckdb", "postgres"], indirect=True)
def test_expressions_of_an_empty_first_push_take_their_types(nights):
    push = """SELECT count(*), CAST(shop AS TEXT) AS code, max(day) latest, avg(units) AS mean
              FROM p_rows WHERE promo GROUP BY shop"""
    nights.night(actuals(8), push=push)
    nights.night(actuals(8, 9, shops=[1], promo=1), push=push)
    assert repr(nights.warehouse("SELECT * FROM outlook")) == "[(1, '1', '2024-01-09', 12.0)]"
    with pytest.raises(trcrpdb.DataError, match=r"column mean of outlook holds floats.* Drop"):
        nights.sync(push=push.replace("avg(units)", "'high'"))


def test_a_first_push_with_no_rows_has_the_querys_types(nights):
    nights.night(actuals(8), push="SELECT 1 AS x", into="other")
    nights.night([], push=f"{FORECAST} WHERE step > 1")
    assert nights.sync(push=FORECAST) == (0, False, 2)
    nights.sync(push=FORECAST, into="direct")
    pushed, direct = (nights.warehouse(f"SELECT * FROM {t}") for t in ("outlook", "direct"))
    assert repr(pushed) == repr(direct)
    day = str if nights.warehouse.url.startswith("sqlite") else datetime.date
    assert list(map(type, pushed[0])) == [str, day, int, *[float] * 4, int, str]


@on_sqlite_alone
def test_text_is_not_pushed_into_floats(nights):
    nights.night(actuals(8), push="SELECT '007' AS code WHERE 0")
    with pytest.raises(trcrpdb.DataError, match="such as 007, since its column code holds floats"):
        nights.sync(push="SELECT '007' AS code")


@pytest.mark.parametrize("nights", ["duckdb", "postgres"], indirect=True)
def test_fractions_are_not_rounded_in_silence(nights):
    nights.night(actuals(8), push="SELECT max(-1.5, 0) AS low")
    with pytest.warns(trcrpdb.Warning, match=r"such as 2\.4, since its column low holds integ"):
        nights.sync(push="SELECT max(2.4, 0) AS low")
    nights.sync(push="SELECT round(2.4) AS low")
    assert nights.warehouse("SELECT * FROM outlook") == [(2,)]


def test_the_command_says_that_there_are_no_rows_yet(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)
    nights = Nights(f"sqlite:///{tmp_path}/w", tmp_path / "a.db")
    flags = [f"--{name}={value}" for name, value in JOB.items()]
    assert main([str(nights.path), f"--warehouse={nights.warehouse.url}", *flags]) == 0
    assert "no rows yet" in capsys.readouterr().err


@pytest.mark.parametrize("nights", ["duckdb", "postgres"], indirect=True)
@pytest.mark.parametrize(("base", "kind"), [(10**17, "DECIMAL(18, 0)"), (10**25, "DECIMAL(38, 2)")])
def test_long_keys_keep_their_digits_both_ways(nights, base, kind):
    pull = f"SELECT day, CAST({base} AS {kind}) + shop AS shop, units, promo FROM sales"
    job = {"pull": pull, "push": FORECAST}
    nights.night(actuals(8), **job)
    assert len(nights.night(actuals(7, 9), **job)) == 18
    keys = [base + 1, base + 2]
    assert nights.warehouse("SELECT series, shop FROM outlook") == [(f"{k}/units", k) for k in keys]
    nights.warehouse("ALTER TABLE outlook ALTER shop TYPE FLOAT8")
    with pytest.raises(trcrpdb.DataError, match=r"lose digits .* column shop holds floats"):
        nights.sync(**job)


@on_sqlite_alone
def test_rows_with_no_time_stay_in_the_order_of_their_keys(nights):
    job = {"pull": "SELECT written, units FROM sales", "key": "written"}
    job |= {"schema": "VARIABLES (units)", "push": "SELECT units FROM p_rows"}
    rows = [(0, 1, number % 5, 0, number) for number in range(9)]
    for held in (rows[:3] + rows[4:8], rows[3:4] + rows[8:]):
        nights.hold(held)
        nights.sync(**job)
    with closing(trcrpdb.connect(nights.path)) as db:
        assert db.execute("SELECT * FROM p_rows").fetchall() == [(n, n % 5) for n in range(9)]
