"""Whatever recurs at a phase is season, and one typo is still an outlier."""

import numpy as np
import pandas as pd
import pytest

from ...helpers import population

NOISE = 3.0


def office(times):
    return 20 + 80 * ((times.hour >= 7) & (times.hour < 18))


def office_week(times):
    return 20 + (office(times) - 20) * (times.day_of_week < 5)


def one_month(height):
    return lambda times: np.where(times.month == 8, height, 100)


def one_day(height):
    return lambda times: np.where(times.day_of_week == 2, height, 100)


def dates(times):
    """On both sides of the leap day."""
    day = times.month * 100 + times.day
    return 100 + 200 * (day == 214) - 70 * (day == 501)


# The mean at each time, the step, the steps of history and the horizon.
KINDS = {
    "a month that doubles": (one_month(200), "MS", 62, 12),
    "the third of those": (one_month(200), "MS", 26, 12),
    "a month a thousand times as tall": (one_month(1e5), "MS", 50, 12),
    "a month below zero": (one_month(-300), "MS", 40, 12),
    "a quarter": (lambda times: np.where(times.quarter == 2, 300, 100), "QS", 16, 4),
    "a weekday peak": (one_day(350), "D", 90, 7),
    "a weekday dip": (one_day(15), "D", 21, 7),
    "an office": (office, "h", 24 * 9, 24),
    "an office's week": (office_week, "h", 168 * 4, 168),
    "a nightly batch": (lambda t: 50 + 150 * ((t.hour == 3) & (t.minute == 0)), "10min", 432, 144),
    "two dates": (dates, "D", 1100, 150),
    "a week of a 52-week year": (lambda t: 100 + 90 * (np.arange(len(t)) % 52 == 9), "W", 415, 20),
    "every 23rd day": (lambda t: 100 + 400 * (np.arange(len(t)) % 23 == 5), "D", 100, 23),
}


def series(mean, step, steps, horizon, seed=0):
    """The history as a frame, and the mean over the history and the horizon."""
    times = pd.date_range("2017-01-02", periods=steps + horizon, freq=step)
    means = np.asarray(mean(times), float)
    noise = NOISE * np.random.default_rng(seed).normal(size=steps) * (means[:steps] != 0)
    return pd.DataFrame({"time": times[:steps], "x": means[:steps] + noise}), means


def analysed(frame, clauses=""):
    return population(frame, clauses, "FOR 30 ITERATIONS", models=3)


def forecast(db, horizon):
    return db.execute(f"FORECAST x FROM p HORIZON {horizon}").df()


def anomalies(db):
    return db.execute("DETECT ANOMALIES IN x FROM p LEVEL 0.9999").df().actual.tolist()


def odd_steps(means):
    return np.flatnonzero(means != np.median(means))


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_forecast_and_is_no_anomaly(kind):
    *_, steps, horizon = KINDS[kind]
    frame, means = series(*KINDS[kind])
    rows = forecast(db := analysed(frame), horizon)
    np.testing.assert_allclose(rows.value, means[steps:], atol=3 * NOISE)
    assert 2 * NOISE < (rows.upper - rows.lower).median() < 7 * NOISE
    assert not frame.x[odd_steps(means[:steps])].isin(found := anomalies(db)).any()
    # Noise that is itself as rare as one in a thousand is no false alarm.
    is_rare = (frame.x - means[:steps]).abs() > 3.3 * NOISE
    assert len(set(found) - set(frame.x[is_rare])) <= steps / 1000


@pytest.mark.parametrize("kind", ["a month that doubles", "a weekday peak", "an office's week"])
def test_gaps_on_and_off_the_peak_are_filled(kind):
    frame, means = series(*KINDS[kind])
    peak = odd_steps(means[: len(frame)])[-2]
    gaps = [7 + 1, 20, peak - 1, peak]
    frame.loc[gaps, "x"] = np.nan
    filled = analysed(frame).execute("INFER MISSING FROM p").df().value
    np.testing.assert_allclose(filled, means[gaps], atol=3 * NOISE)


@pytest.mark.parametrize("kind", ["a month that doubles", "a weekday dip", "a nightly batch"])
@pytest.mark.parametrize("where", ["on the peak", "elsewhere", "last"])
def test_one_typo_is_still_an_outlier(kind, where):
    *_, steps, horizon = KINDS[kind]
    frame, means = series(*KINDS[kind])
    place = {"on the peak": odd_steps(means[:steps])[-1], "elsewhere": 11, "last": steps - 1}[where]
    frame.loc[place, "x"] = 7777
    db = analysed(frame)
    np.testing.assert_allclose(forecast(db, horizon).value, means[steps:], atol=3 * NOISE)
    assert anomalies(db) == [7777]


def test_a_peak_that_fails_to_come_is_an_anomaly():
    frame, means = series(*KINDS["a month that doubles"])
    frame.loc[odd_steps(means)[2], "x"] = 101
    assert anomalies(analysed(frame)) == [101]


@pytest.mark.parametrize(("before", "after"), [(100, 300), (300, 100), (100, 0), (0, 100)])
@pytest.mark.parametrize("cycles", [2, 3])
def test_a_change_at_a_phase_counts_from_its_third_cycle(before, after, cycles):
    def mean(times):
        is_late = np.arange(len(times)) >= 140 - 7 * cycles
        return np.where(times.day_of_week == 2, np.where(is_late, after, before), 100)

    rows = forecast(analysed(series(mean, "D", 140, 7)[0], "TRANSFORM NONE"), 7)
    np.testing.assert_allclose(rows.value.drop(2), 100, atol=8)
    if cycles == 3:
        assert rows.value[2] == pytest.approx(after, abs=8)
    else:
        assert abs(rows.value[2] - before) < abs(after - before) / 5
        if before != 100:  # With no season yet, the two are outliers and no more.
            assert rows.lower[2] < after < rows.upper[2]


@pytest.mark.parametrize("since", [0, 10])
def test_a_shop_that_shuts_has_no_peak_until_it_opens_again(since):
    frame, means = series(one_day(350), "D", 126, 7)
    frame.loc[105 - since : 125 - since, "x"] = 0
    expected = means[126:] * (since > 0)
    np.testing.assert_allclose(forecast(analysed(frame), 7).value, expected, atol=3 * NOISE)


def test_a_peak_that_comes_back_after_a_pause_is_believed_at_once():
    frame, means = series(one_day(350), "D", 126, 7)
    frame.loc[odd_steps(means[:126])[-4:-1], "x"] -= 250
    np.testing.assert_allclose(forecast(analysed(frame), 7).value, means[126:], atol=3 * NOISE)


def test_a_peak_whose_height_varies_gets_a_wide_interval():
    frame, means = series(one_month(300), "MS", 120, 12)
    frame.loc[odd_steps(means[:120]), "x"] += [40, -30, 10, -50, 25, 45, -20, -35, 30, -15]
    rows = forecast(db := analysed(frame, "TRANSFORM NONE"), 12)
    widths = rows.upper - rows.lower
    assert widths.idxmax() == 6
    assert widths[6] == pytest.approx(3.3 * 35, rel=0.25)
    assert widths.drop(6).max() < 6 * NOISE
    assert anomalies(db) == []


def test_so_does_one_that_comes_every_fortnight():
    frame, means = series(lambda t: 50 + 1000 * (np.arange(len(t)) % 14 == 4), "D", 168, 14)
    frame.loc[odd_steps(means[:168]), "x"] += [40, -30, 10, -50, 25, 45, -20, -35, 30, -15, 5, -5]
    rows = forecast(analysed(frame, "TRANSFORM NONE"), 14)
    assert (rows.upper - rows.lower)[4] == pytest.approx(3.3 * 32, rel=0.25)


def test_a_peak_that_grows_goes_on_growing():
    frame, means = series(lambda t: 100 + (t.month == 8) * 40 * (t.year - 2015), "MS", 72, 12)
    np.testing.assert_allclose(forecast(analysed(frame), 12).value, means[72:], atol=3 * NOISE)


def test_closed_days_are_exactly_zero_while_the_level_moves():
    def mean(times):
        return (100 + 2.0 * np.arange(len(times))) * (times.day_of_week != 6)

    frame, means = series(mean, "D", 98, 14)
    frame.loc[[30, 34], "x"] = np.nan
    frame.loc[48, "x"] = 190  # It opened on one Sunday.
    db = analysed(frame)
    rows = forecast(db, 14)
    np.testing.assert_allclose(rows.value, means[98:], atol=2 * NOISE)
    assert (rows.loc[[6, 13], ["value", "mean", "lower", "upper"]] == 0).all(axis=None)
    filled = db.execute("INFER MISSING FROM p").df().value.tolist()
    assert filled == [pytest.approx(160, abs=2 * NOISE), 0]
    assert anomalies(db) == [190]
    assert db.execute("DESCRIBE p").df().seasons[0] == "7"


def test_a_series_that_is_open_on_one_day_has_its_own_spread():
    frame, means = series(lambda times: 100 * (times.day_of_week == 4), "D", 210, 7)
    rows = forecast(analysed(frame), 7)
    np.testing.assert_allclose(rows.value, means[210:], atol=NOISE)
    assert (rows.upper - rows.lower)[4] == pytest.approx(3.3 * NOISE, rel=0.35)


@pytest.mark.parametrize("steps", [48, 53])
@pytest.mark.parametrize("flaw", ["none", "a large order", "a gap", "a typo"])
def test_a_year_to_date_total_starts_again(steps, flaw):
    months = 50 + NOISE * np.random.default_rng(0).normal(size=(7, 12))
    months[3, 4] += 200 * (flaw == "a large order")
    totals = months.cumsum(axis=1).ravel()
    times = pd.date_range("2017-01-01", periods=steps, freq="MS")
    frame = pd.DataFrame({"time": times, "x": totals[:steps]})
    frame.loc[35, "x"] = {"a gap": np.nan, "a typo": 1e5}.get(flaw, totals[35])
    rows = forecast(db := analysed(frame), 24)
    np.testing.assert_allclose(rows.value, totals[steps : steps + 24], atol=10, rtol=0.08)
    assert (rows.upper - rows.lower)[rows.time.str.contains("-01-")].max() < 7 * NOISE
    assert db.execute("DESCRIBE p").df().seasons[0] == "12"


@pytest.mark.parametrize(("step", "cycle"), [("B", "Y"), ("D", "M"), ("W", "Y"), ("MS", "Y")])
@pytest.mark.parametrize("noise", [0, NOISE])
def test_a_total_starts_again_by_the_calendar_even_across_a_gap(step, cycle, noise):
    times = pd.date_range("2019-01-01", "2022-02-10", freq=step)
    amounts = pd.Series(50 + noise * np.random.default_rng(0).normal(size=len(times)))
    totals, known = amounts.groupby(times.to_period(cycle)).cumsum(), times < "2021-12-20"
    frame = pd.DataFrame({"time": times, "x": totals})[known]
    frame.loc[times.searchsorted("2020-01-01"), "x"] = np.nan
    rows = forecast(analysed(frame), (~known).sum())
    np.testing.assert_allclose(rows.value, totals[~known], atol=4 * NOISE * np.sqrt(31))
    assert (rows.upper - rows.lower).max() < 300


def test_a_promotion_that_runs_on_most_saturdays_is_not_taken_for_them():
    rng, times = np.random.default_rng(0), pd.date_range("2017-01-02", periods=147)
    runs = (times.day_of_week == 5) & (rng.random(147) < 0.75)
    runs[140:] = [0, 1, 0, 0, 0, 0, 0]
    sales = 100 + 150 * runs + NOISE * rng.normal(size=147)
    frame = pd.DataFrame({"time": times, "x": np.where(times < times[140], sales, np.nan)})
    rows = forecast(analysed(frame.assign(promotion=1 * runs)), 7)
    np.testing.assert_allclose(rows.value, 100 + 150 * runs[140:], atol=3 * NOISE)


def test_season_none_still_means_none():
    frame, _ = series(*KINDS["a month that doubles"])
    assert forecast(analysed(frame, "SEASON NONE"), 12).value.max() < 120


def test_a_little_more_than_one_cycle_is_not_learnt_by_heart(rng):
    weeks = pd.date_range("2021-12-06", periods=56, freq="7D")
    values = 200 + 150 * weeks.month.isin([6, 7, 8]) + rng.normal(0, 8, 56)
    values[[2, 54]] += 100
    db = population({"week": weeks, "x": values}, models=2)
    parts = db.execute("DECOMPOSE x FROM p WHERE component = 'remainder'").df()
    assert parts.value.abs().median() > 1
