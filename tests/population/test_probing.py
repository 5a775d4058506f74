import numpy as np
import pandas as pd

from trcrpdb.population.population import open_population
from trcrpdb.population.probing import probe_of

from ..helpers import population


def probe(frame):
    db = population(frame, budget=None)
    session = db._session
    opened = open_population(session, "p")
    return probe_of(opened.partition(session.db, opened.summaries[0]))


def noise(series, steps):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(steps, series))).add_prefix("s")


def test_it_is_bounded_and_finds_the_series_that_have_gaps():
    frame = noise(120, 50)
    frame.iloc[10:40, 77] = frame.iloc[:10, 3] = np.nan
    [origin], gaps, paired = probe(frame)
    assert (len(origin.series), origin.start, list(origin.steps)) == (16, 50, [50, 53, 61])
    assert (list(gaps), len(gaps[77]), len(paired)) == ([77], 16, 100)
    assert set(gaps[77]) < set(range(10, 40))


def test_a_series_that_is_known_ahead_is_forecast_from_its_own_end():
    frame = noise(3, 60)
    frame.iloc[40:, 1:] = np.nan
    origins = probe(frame).origins
    assert [(sorted(one.series), one.start) for one in origins] == [([1, 2], 40), ([0], 60)]
