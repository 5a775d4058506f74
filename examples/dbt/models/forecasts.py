"""Half a year of forecasts for each product."""

from contextlib import closing

import trcrpdb


def model(dbt, session):
    dbt.config(materialized="table")
    with closing(trcrpdb.connect()) as db:
        db.load(dbt.ref("sales"), "sales")
        db.execute("CREATE POPULATION shop FOR sales (TIME week, SERIES BY (product))")
        db.execute("ANALYZE POPULATION shop")
        forecasts = db.execute("FORECAST FROM shop HORIZON 26").arrow()
    return session.from_arrow(forecasts).select("product, time::date AS week, value, lower, upper")
