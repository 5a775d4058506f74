import datetime
import logging
import traceback
from contextlib import closing

import pytest
import sqlalchemy as sa

import trcrpdb
from trcrpdb.shell.sync import main

from ..helpers import long_shop

JOB = {
    "pull": "SELECT month::date AS month, store, item, units FROM sales WHERE item != 'a:b%';",
    "key": "month",
    "population": "p",
    "schema": "SERIES BY (store, item)",
    "analyze": "FOR 2 ITERATIONS",
    "push": "FORECAST FROM p HORIZON 2",
    "into": "outlook",
}
NEW_ROW = "INSERT INTO sales VALUES ('2023-05-01', 7, '{}', 30)"
PASSWORD = "c0rrect/h@rse"


class Warehouse:
    def __init__(self, url):
        self.url, self.engine = url, sa.create_engine(url, poolclass=sa.NullPool)

    def __call__(self, sql, values=None):
        with self.engine.begin() as connection:
            result = connection.execute(sa.text(sql), values)
            return sorted(map(tuple, result)) if result.returns_rows else None


@pytest.fixture(params=["duckdb", "postgres"])
def warehouse(request, tmp_path):
    is_file = request.param == "duckdb"
    url = (
        f"duckdb:///{tmp_path / 'w.duckdb'}" if is_file else request.getfixturevalue("postgres_url")
    )
    warehouse = Warehouse(url)
    warehouse("CREATE TABLE sales (month DATE, store INT, item TEXT, units NUMERIC(9, 3))")
    rows = long_shop().assign(month=lambda frame: frame.month.dt.date).to_dict("records")
    warehouse("INSERT INTO sales VALUES (:month, :store, :item, :units)", rows)
    return warehouse


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.db"


def sync(path, url, **changes):
    with closing(trcrpdb.connect(path)) as db:
        return trcrpdb.sync(db, url, **JOB | changes)


@pytest.mark.parametrize("key", ["MONTH", None])
def test_forecasts_arrive_typed_and_a_second_run_changes_nothing(warehouse, path, key):
    assert sync(path, warehouse.url, key=key) == (160, True, 8)
    outlook, file = warehouse("SELECT * FROM outlook"), path.read_bytes()
    assert outlook[0][:3] == ("12/rye", datetime.date(2023, 5, 1), 1)
    assert outlook[0][3] == pytest.approx(62, abs=1.5)
    assert outlook[0][-3:] == (12, "rye", "units")
    assert sync(path, warehouse.url, key=key) == (0, False, 0)
    assert (warehouse("SELECT * FROM outlook"), path.read_bytes()) == (outlook, file)


def test_only_changed_periods_are_pulled_and_the_latest_period_may_fill_up(warehouse, path):
    sync(path, warehouse.url)
    warehouse("UPDATE sales SET units = 0 WHERE month = '2020-01-01'")
    warehouse(NEW_ROW.format("tea"))
    assert sync(path, warehouse.url) == (9, True, 8)
    warehouse(NEW_ROW.format("rye"))
    assert sync(path, warehouse.engine) == (2, True, 8)
    with closing(trcrpdb.connect(path)) as db:
        assert db.execute("SELECT count(*), sum(units = 0) FROM p_rows").fetchone() == (162, 4)
    assert warehouse("SELECT min(time), count(*) FROM outlook") == [(datetime.date(2023, 6, 1), 8)]
    warehouse("DROP TABLE outlook")
    assert sync(path, warehouse.url) == (0, False, 8)


def test_timestamps_with_zones_keep_their_instants(warehouse, path):
    pull = """SELECT (month + INTERVAL '6 hours') AT TIME ZONE 'UTC' AS "at", store, item, units
              FROM sales"""
    assert [sync(path, warehouse.url, pull=pull, key="at").pulled for _ in "12"] == [160, 0]
    first = datetime.datetime(2023, 5, 1, 6, tzinfo=datetime.UTC)
    assert warehouse("SELECT min(time) FROM outlook") == [(first,)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pull": "SELECT * FROM nowhere"}, "warehouse reports.*nowhere"),
        ({"key": "monht"}, "Did you mean month"),
        ({"analyze": "FOR EVER"}, "Syntax error"),
        ({"push": "DROP MODELS FROM p"}, "gives no rows"),
        ({"into": "sales"}, "sales has the columns"),
        ({"into": "strict"}, "warehouse reports.*(?i:check constraint)"),
    ],
)
def test_a_failure_leaves_both_sides_as_they_were(warehouse, path, changes, message):
    sync(path, warehouse.url)
    warehouse(
        """CREATE TABLE strict (series TEXT, time DATE, step INT CHECK (step < 2), value FLOAT8,
           mean FLOAT8, lower FLOAT8, upper FLOAT8, store INT, item TEXT, variable TEXT)"""
    )
    warehouse("INSERT INTO strict SELECT * FROM outlook WHERE step = 1")
    warehouse(NEW_ROW.format("tea"))

    def both_sides():
        with closing(trcrpdb.connect(path)) as db:
            ours = [db.execute(f"SELECT * FROM {t}").fetchall() for t in ("p_rows", "trcrp_models")]
        return ours, [warehouse(f"SELECT * FROM {t}") for t in ("sales", "outlook", "strict")]

    before = both_sides()
    with pytest.raises(trcrpdb.Error, match=message):
        sync(path, warehouse.url, **changes)
    assert both_sides() == before


def test_nothing_is_pushed_if_our_own_commit_would_fail(warehouse, path):
    with closing(trcrpdb.connect(path)) as db, closing(trcrpdb.connect(path)) as reader:
        db.executescript("PRAGMA busy_timeout = 0; CREATE TABLE other (x)")
        reader.executescript("BEGIN; SELECT * FROM other")
        with pytest.raises(trcrpdb.OperationalError, match="locked"):
            trcrpdb.sync(db, warehouse.url, **JOB)
        assert not db.in_transaction
    assert not sa.inspect(warehouse.engine).has_table("outlook")


def test_the_command(warehouse, path, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)
    monkeypatch.setenv("TRCRPDB_WAREHOUSE", warehouse.url)
    job = JOB | {"schema": "PARTITION BY (store), SERIES BY (item)", "table": "sales"}
    arguments = [str(path), *(f"--{name}={value}" for name, value in job.items())]
    assert [main(arguments), main(arguments), main([*arguments, "--key=x"])] == [0, 0, 1]
    assert capsys.readouterr().err.splitlines()[:2] == [
        "Pulled 160 rows, analysed p, and wrote 8 rows to outlook.",
        "Pulled 0 rows, kept the models of p, and wrote 0 rows to outlook.",
    ]


@pytest.mark.parametrize("warehouse", ["postgres"], indirect=True)
def test_a_password_reaches_no_file_log_or_error(warehouse, path, caplog):
    caplog.set_level(logging.DEBUG)
    url = sa.make_url(warehouse.url)
    sync(path, warehouse.url)
    wrong = url.set(password=PASSWORD).render_as_string(hide_password=False)
    told = []
    for attempt, changes in (
        (wrong, {}),
        (wrong.replace("%40", "@").replace("%2F", "/"), {}),
        (wrong.replace("://", ":/"), {}),
        (wrong.replace("psycopg", "nodriver"), {}),
        (warehouse.url, {"pull": f"SELECT '{url.password}'::int AS month"}),
    ):
        with pytest.raises(trcrpdb.Error) as caught:
            sync(path, attempt, **changes)
        assert caught.value.__context__ is None
        told += traceback.format_exception(caught.value)
    assert "password authentication failed" in "".join(told)
    for secret in (url.password, "c0rrect", "rse@"):
        assert secret not in "".join(told) + caplog.text + path.read_bytes().decode("latin-1")


def test_a_misplaced_url_is_not_echoed(capsys):
    arguments = ["a.db", "--warehouse=x", *(f"--{name}={value}" for name, value in JOB.items())]
    with pytest.raises(SystemExit):
        main([*arguments, "postgresql://me:c0rrect@127.0.0.1/db"])
    assert capsys.readouterr().err.endswith("unrecognized arguments: postgresql://***\n")


def test_a_long_history_is_analysed_again_only_when_that_could_matter(tmp_path, path):
    warehouse = Warehouse(f"duckdb:///{tmp_path / 'long.duckdb'}")
    add = "INSERT INTO t SELECT i, sin(i * pi() / 6) + hash(i) % 100 / 99 FROM range(:a, :b) r(i)"
    job = {"pull": "SELECT * FROM t", "key": "step", "schema": "TIME step", "analyze": ""}
    warehouse("CREATE TABLE t (step INT, x DOUBLE)")
    warehouse(add, {"a": 0, "b": 2000})
    assert sync(path, warehouse.url, **job | {"analyze": "FOR 5 ITERATIONS"}).analyzed
    for first in (2000, 2012):
        warehouse(add, {"a": first, "b": first + 12})
        assert sync(path, warehouse.url, **job) == (13, False, 2)
        assert warehouse("SELECT min(time) FROM outlook") == [(first + 12,)]
    warehouse("UPDATE t SET x = x + 1 WHERE step = 500")
    assert sync(path, warehouse.url, **job).analyzed
    warehouse(add, {"a": 2024, "b": 2300})
    assert sync(path, warehouse.url, **job).analyzed
