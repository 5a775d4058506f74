"""Real servers, each on the loopback address."""

import os
import uuid

import pytest
import sqlalchemy as sa

from trcrpdb.model.preparation.prepared import PreparedData

from ..cluster import local_cluster


@pytest.fixture
def postgres_url():
    """A database of its own on the server that TRCRPDB_POSTGRES names."""
    if not os.environ.get("TRCRPDB_POSTGRES"):
        pytest.skip("TRCRPDB_POSTGRES does not hold a PostgreSQL server's URL; .ci/run starts one")
    url, name = sa.make_url(os.environ["TRCRPDB_POSTGRES"]), f"test_{uuid.uuid4().hex}"
    server = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="package")
def client():
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def _two_chains(monkeypatch):
    """For tests of which rows are kept, where eight chains would only take longer."""
    monkeypatch.setattr(PreparedData, "default_chains", 2)
