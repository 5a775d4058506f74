"""What the tests of recurring days and of named holidays share."""

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter

from ...helpers import population

YEARS = range(2015, 2027)
EASTERS = pd.to_datetime([easter(year) for year in YEARS])
THANKSGIVINGS = pd.to_datetime(holidays.US(years=YEARS).get_named("Thanksgiving"))
DAY = pd.Timedelta(days=1)


def noisy(truth, seed=0, noise=0.04):
    return truth * np.exp(noise * np.random.default_rng(seed).normal(size=np.shape(truth)))


def fitted(times, truth, horizon, clauses=""):
    columns = {"time": times[:-horizon], "x": noisy(truth)[:-horizon]}
    return population(columns, clauses, "FOR 10 ITERATIONS", models=2)


def found(db):
    return {name for (name,) in db.execute("SELECT holidays FROM trcrp_describe('p')")}


def panel(times, truth, noise):
    frame = pd.DataFrame(noisy(truth, noise=noise).T, pd.Index(times, name="time"))
    return frame.reset_index().melt("time", var_name="shop", value_name="x")
