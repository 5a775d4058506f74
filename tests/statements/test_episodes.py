import numpy as np
import pandas as pd
import pytest

import trcrpdb

from ..helpers import population
from ..structures import with_incidents

HOURS, USUAL, INCIDENTS = with_incidents(np.random.default_rng(0))
DIRECTIONS = {
    "spike": "up",
    "dip": "down",
    "stuck": "flat",
    "missed cycle": "down",
    "burst": "noisy",
    "long rise": "up",
}


def episodes(columns, clauses=""):
    db = population(columns, clauses, "FOR 10 ITERATIONS", models=2)
    return db.execute("DETECT EPISODES FROM p").df()


@pytest.mark.parametrize("name", INCIDENTS)
def test_an_incident_is_one_row(name):
    values, steps = INCIDENTS[name]
    rows = episodes({"hour": HOURS, "x": values})
    assert list(rows) == ["series", "first_time", "last_time", "peak_time", "direction", "score"]
    assert rows.direction.tolist() == [DIRECTIONS[name]]
    first, last, peak = HOURS.searchsorted(pd.to_datetime(rows.iloc[0, 1:4]))
    assert peak in steps
    assert (first, last) == pytest.approx((steps[0], steps[-1]), abs=len(steps) // 4)


def test_an_ordinary_history_has_none_and_the_function_names_a_series():
    db = population({"hour": HOURS, "x": USUAL, "y": INCIDENTS["spike"][0][::-1]}, models=2)
    assert db.execute("SELECT series FROM trcrp_episodes('p')").fetchall() == [("y",)]
    assert db.execute("SELECT series FROM trcrp_episodes('p', 'x')").fetchall() == []


@pytest.mark.parametrize("length", [1, 5, 20])
def test_one_that_is_still_going_on_is_found(length):
    values = USUAL + 0.2 * np.arange(len(USUAL))
    values[-length:] -= 25
    rows = episodes({"hour": HOURS, "x": values})
    assert rows.iloc[:, 1:3].values.tolist() == [[str(HOURS[-length]), str(HOURS[-1])]]


def test_a_known_holiday_is_no_incident_and_the_same_dip_on_another_day_is(rng):
    days = pd.date_range("2020-01-01", "2024-06-30")
    values = (500 + 15 * rng.normal(size=len(days))) * np.where(days.day_of_week > 4, 1.3, 1)
    values[((days.month == 12) & (days.day == 25)) | (days == "2023-03-14")] *= 0.3
    rows = episodes({"day": days, "x": values}, "HOLIDAYS ('US')")
    assert rows.peak_time.tolist() == ["2023-03-14"]


def test_a_count_has_its_burst_and_its_silence(rng):
    counts = rng.poisson(3, 1000)
    counts[300:303], counts[700:730] = 25, 0
    rows = episodes({"x": counts})
    assert (rows.first_time.tolist(), rows.direction[0]) == (pytest.approx([301, 701], abs=2), "up")


def test_spikes_that_come_all_the_time_are_a_habit(rng):
    values = 20 + rng.normal(size=2000) + rng.exponential(10, 2000) * (rng.random(2000) < 0.05)
    values[1500] = 300
    rows = episodes({"x": values})
    assert rows.peak_time[rows.score > 3].tolist() == [1501]


def test_the_papers_model_says_that_it_has_none(rng):
    with pytest.raises(trcrpdb.NotSupportedError, match="DETECT EPISODES does not apply"):
        episodes({"x": rng.normal(size=30)}, "MODEL CLASSIC")


DAYS = pd.date_range("2022-01-03", periods=500)


def shop(rng):
    return (
        200
        * np.resize([0.8, 0.85, 0.9, 1, 1.2, 1.6, 1.3], 500)
        * np.exp(0.06 * rng.normal(size=500))
    )


def test_several_outages_do_not_hide_each_other_and_their_ends_are_none(rng):
    values, steps = shop(rng), [60, 170, 260, 333, 450]
    values[steps] *= [0.1, 0.3, 0.1, 0.3, 0.05]
    rows = episodes({"day": DAYS, "x": values}).query("score > 3")
    assert rows.first_time.tolist() == rows.last_time.tolist() == list(DAYS[steps].astype(str))
    assert set(rows.direction) == {"down"}


def test_sales_on_a_day_that_is_always_closed_are_one(rng):
    values = shop(rng) * (DAYS.day_of_week != 6)
    values[202] = 300
    rows = episodes({"day": DAYS, "x": values}).query("score > 3")
    assert rows[["peak_time", "direction"]].values.tolist() == [["2022-07-24", "up"]]


def test_a_meter_is_judged_by_its_rate(rng):
    rates = rng.gamma(30, 1, 500) * np.repeat([1, 3], [300, 200])
    rates[400] *= 4
    rows = episodes({"x": rates.cumsum()}).query("score > 3")
    assert set(rows.peak_time) - set(range(301, 305)) == {401}


def test_growth_neither_hides_an_early_spike_nor_makes_late_ones(rng):
    values = np.exp(np.arange(600) / 150) * rng.gamma(8, size=600)
    values[100] = 4 * values[80:120].max()
    assert episodes({"x": values}).query("score > 2").peak_time.tolist() == [101]


@pytest.mark.parametrize("deviation", [0.2, 0.35])
def test_a_flicker_of_the_last_digit_is_no_episode_but_a_larger_move_is(rng, deviation):
    values = np.round(20 + rng.normal(0, deviation, 730))
    values[400] = 24
    assert episodes({"x": values}).peak_time.tolist() == [401]
