import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..benchmarks.clustering import adjusted_rand_index
from ..helpers import population, stores
from ..synthetic import planted


def test_planted_clusters_are_found_from_every_kind_of_start(model):
    db = population(planted(4, 8), f"MODEL {model}, WINDOW 5", "FOR 40 ITERATIONS", models=6)
    for models in ("0, 3", "1, 4", "2, 5"):
        rows = db.execute(f"ESTIMATE CLUSTERS FROM p THRESHOLD 0.6 USING MODELS {models}").df()
        assert list(rows) == ["series", "cluster", "probability"]
        assert rows.cluster.tolist() == np.repeat(range(4), 8).tolist()
        assert rows.probability.min() > 0.6


GROUPS, STEPS = np.arange(24) % 3, np.arange(200)


def analysed(rows, clauses=""):
    return population(pd.DataFrame(rows.T).add_prefix("s"), clauses, "FOR 10 ITERATIONS", models=2)


def labels(db, options=""):
    return db.execute(f"ESTIMATE CLUSTERS FROM p {options}").df().cluster


def sectors(rng):
    shocks = rng.normal(size=200) + rng.normal(size=(3, 200))[GROUPS] + rng.normal(size=(24, 200))
    return shocks.cumsum(axis=1)


def periods(rng):
    angles = 2 * np.pi * STEPS / np.array([7, 12, 30])[GROUPS, None] + rng.uniform(0, 7, (24, 1))
    return np.sin(angles) + 0.5 * rng.normal(size=(24, 200))


def seasons(rng):
    walks = rng.normal(size=(24, 200)).cumsum(axis=1)
    return 3 * np.sin(np.pi * STEPS / 6 + 2 * GROUPS[:, None]) + walks + rng.normal(size=(24, 200))


def shapes(rng):
    ages = (STEPS - rng.integers(75, 125, (24, 1))) / 15
    forms = np.array([np.tanh(ages), np.exp(-(ages**2)), -np.exp(-(ages**2))])
    return forms[GROUPS, np.arange(24)] + 0.1 * rng.normal(size=(24, 200))


@pytest.mark.parametrize("make", [sectors, periods, seasons, shapes])
@pytest.mark.parametrize("is_ragged", [False, True])
def test_into_k_finds_series_that_behave_alike_whatever_their_size(rng, make, is_ragged):
    rows = make(rng) * np.exp(2 * rng.normal(size=(24, 1)))
    if is_ragged:
        rows[(rng.random(rows.shape) < 0.15) | (rng.integers(0, 40, (24, 1)) > STEPS)] = np.nan
    assert adjusted_rand_index(labels(analysed(rows), "INTO 3"), GROUPS) > 0.85


def test_a_market_is_parted_into_its_sectors_unless_a_threshold_or_a_tie_says_otherwise(rng):
    rows = sectors(rng)
    db = analysed(rows)
    assert adjusted_rand_index(labels(db), GROUPS) == 1
    assert labels(db, "THRESHOLD 0.8").max() == 0
    assert labels(analysed(rows, "DEPENDENT (*)")).max() == 0


def test_copies_of_one_walk_stay_together_and_unrelated_walks_apart(rng):
    walks = rng.normal(size=(7, 100)).cumsum(axis=1)
    found = labels(analysed(np.vstack([walks[0] + 0.3 * rng.normal(size=(15, 100)), walks[1:]])))
    assert found.tolist() == [0] * 15 + [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("count", [1, 2, 4, 5, 6])
def test_there_are_exactly_k_even_among_flat_and_empty_series(rng, model, count):
    walk = rng.normal(size=30).cumsum()
    columns = {"a": walk, "b": walk, "c": 4.0, "d": 5.0, "e": np.nan, "f": [1.0] + [np.nan] * 29}
    db = population(
        columns, f"MODEL {model}, VARIABLES (a, b, c, d, e, f)", "FOR 2 ITERATIONS", models=1
    )
    rows = db.execute("SELECT * FROM trcrp_series_clusters_into('p', ?)", (count,)).df()
    assert sorted(set(rows.cluster)) == list(range(count))
    assert rows.probability.between(0, 1).all()


def test_most_of_many_series_follow_their_nearest(rng):
    groups = rng.integers(4, size=300)
    rows = rng.normal(size=(4, 30)).cumsum(axis=1)[groups] + 0.3 * rng.normal(size=(300, 30))
    db = population(pd.DataFrame(rows.T).add_prefix("s"), "MODEL CLASSIC", None, models=1)
    assert adjusted_rand_index(labels(db, "INTO 4"), groups) == 1


def test_each_partition_has_k_clusters_or_warns():
    table = stores(3).query("store < 2 or item == 'tea'")
    db = population(table, "SERIES BY (item), PARTITION BY (store)", "FOR 2 ITERATIONS", models=1)
    assert labels(db, "INTO 1").tolist() == [0, 0, 1, 1, 2]
    with pytest.warns(trcrpdb.Warning, match="fewer than 2 series"):
        assert labels(db, "INTO 2").tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("INTO 0", "from 1 to 3"),
        ("INTO 4", "from 1 to 3"),
        ("INTO 1.5", "a whole number"),
        ("THRESHOLD 0.5 INTO 2", "Keep one"),
    ],
)
def test_a_number_of_clusters_that_cannot_be_says_why(rng, options, message):
    with pytest.raises(trcrpdb.ProgrammingError, match=message):
        labels(analysed(rng.normal(size=(3, 20))), options)


def test_a_series_that_has_hardly_begun_takes_no_cluster_for_itself(rng):
    groups = np.array([0, 0, 0, 1, 1, 0])
    rows = np.sin(STEPS / np.array([[3], [11]]))[groups] + rng.normal(0, 0.2, (6, len(STEPS)))
    rows[-1, :-1] = np.nan
    found = analysed(rows).execute("ESTIMATE CLUSTERS FROM p INTO 2").df()
    assert found.cluster.tolist() == groups.tolist()
    assert found.probability.iloc[-1] == pytest.approx(3 / 5)
