"""The pieces of the pooled regimes, each against a plain calculation."""

import numpy as np
import pytest
from scipy.stats import norm

from trcrpdb.model.pooled.analogs import analog_forecasts
from trcrpdb.model.pooled.combination import combined
from trcrpdb.model.pooled.forecaster import PooledFit, PooledForecast, PooledForecaster
from trcrpdb.model.pooled.histories import Histories
from trcrpdb.model.pooled.regimes import PooledRegimes, draw_pooled_regimes
from trcrpdb.model.pooled.regression import FOLDS, fits_by_fold
from trcrpdb.model.pooled.windows import TRAITS, Windows

DECILES = norm.ppf([0.1, 0.5, 0.9])


def forecast_of(values, horizon, regimes=None, periods=()):
    histories = Histories(values, periods)
    forecaster = PooledForecaster(
        histories, PooledFit(histories, regimes or draw_pooled_regimes(histories, 0), 0)
    )
    return forecaster.forecast(np.arange(len(values)), values.shape[1] + np.arange(horizon))


def test_a_fold_is_fitted_without_its_rows():
    rng = np.random.default_rng(0)
    table, means = rng.normal(size=(300, 5)).astype(np.float32), rng.normal(size=(FOLDS + 1, 4))
    folds, groups = rng.integers(FOLDS, size=300), rng.integers(3, size=300)
    fits = fits_by_fold(table, folds, groups, 4, means, 7.0)
    for group, fold in np.ndindex(4, FOLDS + 1):
        rows = table[(groups == group) & (folds != fold)]
        x, y = np.vstack([rows[:, :4], 7**0.5 * np.eye(4)]), [*rows[:, 4], *7**0.5 * means[fold]]
        assert fits[group, fold] + means[fold] == pytest.approx(np.linalg.lstsq(x, y)[0], abs=1e-3)


def test_a_regime_is_weighted_by_its_size_and_by_g():
    rng = np.random.default_rng(0)
    means, deviations = rng.normal(size=(3, len(TRAITS))), rng.uniform(2, 3, (3, len(TRAITS)))
    sample, traits = PooledRegimes(np.array([5, 1, 20]), means, deviations), means + 1
    weights = sample.sizes * norm.pdf(traits[:, None], means, deviations).prod(axis=2)
    assert sample.chances(traits) == pytest.approx(weights / weights.sum(axis=1)[:, None], abs=1e-5)


def test_a_profile_is_a_discounted_mean_of_its_phase():
    values = np.random.default_rng(0).normal(size=(1, 45))
    [(_, recent), _] = Histories(values, [4]).profiles
    steps = np.arange(43, 2, -4)
    deviations = [values[0, t] - values[0, t - 3 : t + 1].mean() for t in steps]
    expected = np.average(deviations, weights=0.6 ** np.arange(len(steps)))
    assert recent[0, 43] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("periods", [(), (7,), (4, 12.5), (52.18,)])
def test_a_window_reads_nothing_after_its_origin_and_has_no_units(periods):
    rng = np.random.default_rng(0)
    values, covariate = rng.normal(size=(2, 2, 200)).cumsum(axis=2)
    values[1, :110] = np.nan
    other = np.where(np.arange(200) > 120, 1e4, 1000 * values)
    aheads, tables = np.tile(np.arange(1, 61), 2), []
    for own in (values, other):
        histories = Histories(own, periods, [covariate])
        windows = Windows(histories, np.repeat([0, 1], 60), np.full(120, 120))
        regressors = windows.regressors(
            aheads, windows.traits, 10, analog_forecasts(windows, aheads)
        )
        tables.append(np.column_stack([regressors, windows.volatilities(aheads)]))
    assert tables[0] == pytest.approx(tables[1], abs=1e-4)


def test_analogs_find_a_slope_that_differs_by_phase():
    rng, slopes = np.random.default_rng(0), np.tile([3.0, 3, 3, 3, 3, -2, -2], 40)
    heat = rng.normal(size=(1, 280))
    histories = Histories(slopes * heat + 0.1 * rng.normal(size=280), [7], [heat])
    windows, aheads = Windows(histories, np.zeros(7, int), np.full(7, 272)), np.arange(1, 8)
    _, fitted, nearest = map(windows.restored, analog_forecasts(windows, aheads))
    assert fitted == pytest.approx((slopes * heat[0])[273:], abs=0.8)
    assert nearest == pytest.approx((slopes * heat[0])[273:], abs=0.8)


def test_a_noisy_phase_has_wider_intervals():
    deviations = np.tile([1.0, 1, 1, 1, 1, 4, 4], 30)
    values = deviations * np.random.default_rng(0).normal(size=(20, 210))
    low, _, high = forecast_of(values, 7, periods=[7]).quantiles.mean(axis=1)
    assert high - low == pytest.approx(2 * DECILES[2] * deviations[:7], rel=0.3)


def test_intervals_of_random_walks_are_the_true_ones():
    rng = np.random.default_rng(0)
    scales = np.geomspace(1e-3, 1e3, 60)[:, None]
    walks = scales * rng.normal(size=(60, 150)).cumsum(axis=1)
    quantiles = forecast_of(walks, 7).quantiles
    standard = (quantiles - walks[:, -1:]) / scales / np.sqrt(np.arange(1, 8))
    assert standard.mean(axis=1) == pytest.approx(np.tile(DECILES[:, None], 7), abs=0.25)
    assert standard[1].std() < 0.3


def test_regimes_tell_kinds_of_series_apart():
    """Half of the series alternate, and half go on as they were going."""
    rng, rhos = np.random.default_rng(0), np.repeat([-0.9, 0.9], 60)
    changes = rng.normal(size=(120, 61))
    for t in range(1, 61):
        changes[:, t] += rhos * changes[:, t - 1]
    values = np.where(rhos[:, None] > 0, changes.cumsum(axis=1), changes)[:, :60]
    means = np.where(rhos > 0, values[:, -1] + rhos * changes[:, 59], rhos * values[:, -1])
    one = PooledRegimes(np.ones(1), np.zeros((1, len(TRAITS))), np.ones((1, len(TRAITS))))
    errors = [
        np.abs(forecast_of(values, 1, regimes).quantiles[1, :, 0] - means).mean()
        for regimes in (None, [one])
    ]
    assert errors[0] < 0.7 * errors[1]


def test_trust_ends_where_the_history_does():
    values = np.random.default_rng(0).normal(size=(30, 40))
    values[0, :-3], values[1] = np.nan, 5.0
    trust = forecast_of(values, 80).trust
    assert trust[2:, 0].mean() > 0.7
    assert not trust[:2].any()
    assert not trust[:, 60:].any()


def pooled_normal(center, deviation):
    return PooledForecast((center + deviation * DECILES)[:, None], np.ones(1), np.zeros(1))


def test_equal_parts_meet_halfway_and_draws_keep_their_order():
    paths = np.random.default_rng(0).normal(size=(20_000, 1))
    after = combined(paths, pooled_normal(0.6, 1))
    assert np.median(after) == pytest.approx(0.3, abs=0.02)
    assert 1 < after.std() < 1.05
    assert (after.argsort(axis=0) == paths.argsort(axis=0)).all()


@pytest.mark.parametrize(("center", "deviation"), [(3, 8), (12, 1)], ids=["vague", "far off"])
def test_a_part_that_knows_less_changes_little(center, deviation):
    paths = np.random.default_rng(0).normal(size=(2000, 1))
    assert combined(paths, pooled_normal(center, deviation)) == pytest.approx(paths, abs=0.2)


def test_draws_with_two_modes_are_left_alone():
    paths = np.random.default_rng(0).normal([[-3], [3]] * 500, 0.3)
    assert combined(paths, pooled_normal(1, 2)) == pytest.approx(paths)


def test_series_that_err_together_count_as_one():
    rng = np.random.default_rng(0)
    own, shared = rng.normal(size=(30, 48)).cumsum(axis=1), rng.normal(size=48).cumsum()
    assert forecast_of(own, 6).trust[:, -1].mean() > 0.6
    assert forecast_of(0.25 * own + shared, 6).trust[:, -1].mean() < 0.3


def test_a_kind_of_window_that_has_never_been_followed_up_is_not_trusted():
    rng, steps = np.random.default_rng(0), np.arange(30)
    rates = np.repeat([1.08, 0.93], [40, 15])[:, None]
    values = rates**steps * rng.normal(1, 0.01, (55, 30))
    values[40:, :-6] = np.nan
    trust = forecast_of(values, 5).trust[:, -1]
    assert trust[:40].mean() > 0.6
    assert trust[40:].mean() < 0.2
