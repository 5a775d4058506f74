import pandas as pd
import pytest
import sqlalchemy as sa

import trcrpdb

from ..helpers import population, weekly_pair

FORECAST = "FORECAST a FROM p HORIZON 2"


@pytest.fixture
def engine(tmp_path):
    engine = sa.create_engine(f"trcrpdb:///{tmp_path / 'a.db'}?seed=3&threads=1")
    yield engine
    engine.dispose()


def test_pandas_writes_a_table_and_reads_a_forecast(engine):
    assert weekly_pair().to_sql("t", engine, index=False) == 80
    with engine.begin() as connection:
        connection.execute(sa.text("CREATE POPULATION p FOR t"))
        assert pd.read_sql("ANALYZE p FOR 5 ITERATIONS", connection).iterations[0] == 5
    direct = population(weekly_pair(), "", "FOR 5 ITERATIONS", trcrpdb.connect(seed=3))
    query = sa.text("FORECAST a FROM p HORIZON :h")
    frame = pd.read_sql(query, engine, params={"h": 2}, parse_dates=["time"])
    assert list(frame.value) == list(direct.execute(FORECAST).df().value)
    assert frame.time[0] == pd.Timestamp("2021-07-17")
    assert list(pd.read_sql(f"{FORECAST} WHERE 0", engine).columns) == list(frame.columns)
    assert [len(part) for part in pd.read_sql(FORECAST, engine, chunksize=1)] == [1, 1]
    pd.testing.assert_frame_equal(pd.read_sql("t", engine), weekly_pair(), check_dtype=False)


def test_transactions_cover_our_statements(engine):
    weekly_pair().to_sql("t", engine, index=False)
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE POPULATION undone FOR t")
        connection.rollback()
        connection.exec_driver_sql("CREATE POPULATION kept FOR t")
        with connection.begin_nested() as inner:
            connection.exec_driver_sql("DROP POPULATION kept")
            inner.rollback()
        connection.commit()
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("CREATE POPULATION at_once FOR t")
    with engine.connect() as connection:
        connection.exec_driver_sql("DROP POPULATION at_once")
    assert set(pd.read_sql("SELECT name FROM trcrp_populations", engine).name) == {
        "at_once",
        "kept",
    }


def test_reflection_keys_and_errors():
    engine = sa.create_engine("trcrpdb://")
    table = sa.Table("t", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True))
    table.create(engine)
    with engine.begin() as connection:
        assert connection.execute(table.insert()).inserted_primary_key == (1,)
        with pytest.raises(sa.exc.IntegrityError):
            connection.execute(table.insert(), {"id": 1})
        with pytest.raises(sa.exc.ProgrammingError, match="no population named p"):
            connection.exec_driver_sql(FORECAST)
    assert sa.inspect(engine).get_pk_constraint("t")["constrained_columns"] == ["id"]


@pytest.mark.parametrize("url", ["trcrpdb://a.db", "trcrpdb:///a.db?sead=1", "trcrpdb://?seed=x"])
def test_a_mistaken_url_shows_the_right_form(url):
    with pytest.raises(sa.exc.ArgumentError, match="trcrpdb:///relative"):
        sa.create_engine(url)
