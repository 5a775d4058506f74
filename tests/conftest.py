import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import trcrpdb
from trcrpdb.model.compiled.jit import KERNELS

from .helpers import long_shop, population, weekly_pair

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("quick")


def pytest_configure():
    """Each parallel worker keeps to its own cores, or their default threads would fight for all."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores, count = sorted(os.sched_getaffinity(0)), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
        os.sched_setaffinity(0, cores[int(worker.removeprefix("gw")) :: count] or cores)


@pytest.fixture(scope="session", autouse=True)
def _share_the_compiling():
    """Parallel workers each compile one model first, and then find the other's in the cache."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        model = ("ADAPTIVE", "CLASSIC")[int(worker.removeprefix("gw")) % 2]
        db = population(weekly_pair(), f"MODEL {model}", "FOR 1 ITERATION", models=1)
        db.execute("FORECAST FROM p HORIZON 1")
        for sampler in ("EXACT", "SMC 2 PARTICLES") if model == "CLASSIC" else ():
            db.execute(f"ANALYZE p FOR 1 ITERATION USING {sampler}")


@pytest.fixture(scope="session", autouse=True)
def _compile_each_kernel_once():
    """A second signature would be one that `trcrpdb --compile` does not make."""
    yield
    assert not {one.function.__name__: one.signatures for one in KERNELS if len(one.signatures) > 1}


def pytest_collection_modifyitems(items):
    """The longest test goes first, or one core would idle while it ran at the end."""
    items.sort(key=lambda item: "test_every_kernel_stays_in_bounds" not in item.name)


@pytest.fixture(scope="session", autouse=True)
def _hear_interrupts():
    """A background job inherits an ignored SIGINT, and would hand that on to its children."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def db():
    connection = trcrpdb.connect()
    yield connection
    connection.close()


@pytest.fixture
def data_folder():
    if not os.environ.get("TRCRPDB_DATA"):
        pytest.skip("TRCRPDB_DATA does not name the folder of public data; see docs/benchmarks.md")
    return Path(os.environ["TRCRPDB_DATA"])


@pytest.fixture(params=["ADAPTIVE", "CLASSIC"])
def model(request):
    return request.param


@pytest.fixture
def pair(db, model):
    """Population p, analysed, on the wide table t (week, a, b)."""
    return population(weekly_pair(), f"MODEL {model}", "FOR 20 ITERATIONS", db, models=4)


@pytest.fixture
def shop(db):
    """Population p, analysed, on the long table t (month, store, item, units)."""
    return population(long_shop(), "SERIES BY (store, item)", "FOR 10 ITERATIONS", db, models=2)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
