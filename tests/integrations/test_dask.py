import os
import signal
import socket
import threading
from contextlib import closing

import pytest

import trcrpdb
from trcrpdb.session import Progress
from trcrpdb.shell.command import main

from ..cluster import local_cluster
from ..helpers import population, stores, weekly_pair

FORECAST = "FORECAST FROM p HORIZON 2"
STORED = "SELECT * FROM trcrp_models JOIN trcrp_assignments USING (population, model)"


@pytest.fixture
def remote(client):
    client.wait_for_workers(2)
    with closing(trcrpdb.connect(scheduler=client.scheduler.address)) as db:
        yield db


def rows(db, query):
    return db.execute(query).fetchall()


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_chains_and_folds_equal_the_local_ones(client, remote, model):
    before, arguments = tasks_done(client), (weekly_pair(), f"MODEL {model}", "FOR 30 ITERATIONS")
    local = population(*arguments, models=4)
    population(*arguments, remote, models=4)
    assert all(count > before[worker] for worker, count in tasks_done(client).items())
    for query in (STORED, FORECAST):
        assert rows(remote, query) == rows(local, query)
    before, backtest = sum(tasks_done(client).values()), "BACKTEST FROM p HORIZON 2 FOLDS 2"
    assert rows(remote, backtest) == rows(local, backtest)
    assert sum(tasks_done(client).values()) == before + 2


def test_partitions_equal_the_local_ones(remote):
    arguments = (stores(5), "PARTITION BY (store), SERIES BY (item)", "FOR 5 ITERATIONS")
    local = population(*arguments, models=1)
    population(*arguments, remote, models=1)
    for query in (STORED, FORECAST, "BACKTEST '1/tea', '3/rye' FROM p HORIZON 2 FOLDS 1 SUMMARY"):
        assert rows(remote, query) == rows(local, query)


def test_partitions_are_forecast_on_the_workers(client, remote):
    arguments = (stores(5), "PARTITION BY (store), SERIES BY (item)", "FOR 2 ITERATIONS")
    population(*arguments, remote, models=1)
    before = sum(tasks_done(client).values())
    rows(remote, FORECAST)
    assert sum(tasks_done(client).values()) == before + 5


def test_the_panel_reaches_each_worker_once_and_is_let_go(client, remote):
    population(weekly_pair(400), budget=None, db=remote)

    def count_arrivals(dask_worker):
        add, dask_worker.arrivals = dask_worker.handlers["plugin-add"], []

        async def counted(plugin, name):
            dask_worker.arrivals.append(len(plugin))
            return await add(plugin=plugin, name=name)

        dask_worker.handlers["plugin-add"] = counted

    client.run(count_arrivals)
    remote.execute("ANALYZE p FOR 8 ITERATIONS CHECKPOINT 2 ITERATIONS")
    traffic = remote._session.workers.traffic
    for arrivals in client.run(lambda dask_worker: dask_worker.arrivals).values():
        assert len(arrivals) == 1
        assert traffic.sent / traffic.tasks < arrivals[0] / 2
    assert traffic.tasks >= 40
    assert "trcrpdb" not in str(client.run(lambda dask_worker: list(dask_worker.plugins)))


def test_a_killed_worker_costs_only_time(client, remote):
    arguments = (weekly_pair(400), "", "FOR 150 ITERATIONS")
    victim, killed = next(iter(client.run(os.getpid).values())), []

    class KillsInTheNextRound(Progress):
        def update(self, share, note):
            if share > 0.1 and not killed:
                killed.append(threading.Timer(0.03, os.kill, (victim, signal.SIGKILL)))
                killed[0].start()

    remote._session.progress = KillsInTheNextRound()
    population(*arguments, remote, models=4)
    assert not killed[0].is_alive()
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    assert rows(remote, STORED) == rows(population(*arguments, models=4), STORED)


def test_a_time_budget_travels(remote):
    population(weekly_pair(), "", "FOR 3 ITERATIONS OR 60 SECONDS", remote, models=2)
    assert rows(remote, "SELECT DISTINCT iterations FROM (DESCRIBE p)") == [(3,)]
    assert rows(remote, "ANALYZE p FOR 2 SECONDS")[0][1] > 0


def test_a_client_stays_its_owners_and_the_command_takes_an_address(client, capsys, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", None)
    client.wait_for_workers(2)
    population(weekly_pair(), "", "FOR 1 ITERATION", trcrpdb.connect(scheduler=client), 1).close()
    before = sum(tasks_done(client).values())
    script = """CREATE TABLE t AS VALUES (1), (3), (2); CREATE POPULATION p FOR t;
        INITIALIZE 3 MODELS FOR p"""
    assert main(["--scheduler", client.scheduler.address, ":memory:", script]) == 0
    assert sum(tasks_done(client).values()) == before + 3


def test_a_worker_with_other_code_is_refused(remote, monkeypatch):
    monkeypatch.setattr("trcrpdb.workers.cluster._code_digest", lambda: "other")
    with pytest.raises(trcrpdb.OperationalError, match="another version of trcrpdb"):
        population(weekly_pair(), db=remote)


def test_an_unreachable_scheduler_is_an_error_and_makes_no_file(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It does not listen, so the port refuses.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(trcrpdb.OperationalError, match=f"Cannot reach .* {address}"):
            trcrpdb.connect(tmp_path / "a.db", scheduler=address)
    with pytest.raises(trcrpdb.ProgrammingError, match="an address"):
        trcrpdb.connect(tmp_path / "a.db", scheduler=8786)
    assert not (tmp_path / "a.db").exists()


def test_no_workers_and_then_no_scheduler(monkeypatch):
    monkeypatch.setattr("trcrpdb.workers.cluster.PATIENCE_SECONDS", 0)
    with local_cluster(0) as empty:
        db = trcrpdb.connect(scheduler=empty.scheduler.address)
        with pytest.raises(trcrpdb.OperationalError, match="has had no worker"):
            population(weekly_pair(), db=db)
    with closing(db), pytest.raises(trcrpdb.OperationalError, match="Cannot reach"):
        db.execute("ANALYZE p FOR 1 ITERATION")
