"""Forecasts made as if the data had ended earlier."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from .fit import Fit
from .interface import Sampler
from .posterior import Posterior
from .running import Runner
from .settings import Settings


@dataclass(frozen=True)
class Effort:
    """How a fold is fitted, always for the default budget of iterations."""

    chains: int | None
    sampler: str
    seed: int
    threads: int


def posterior_before(values: ndarray, settings: Settings, cutoff: int, effort: Effort) -> Posterior:
    """Choose everything and run new chains on the first `cutoff` steps, and on nothing later."""
    fit = Fit(np.ascontiguousarray(values[:, :cutoff]), settings, {})
    if not len(fit.modelled):
        return Posterior(fit, [], effort.seed)
    numbers = range(effort.chains or fit.default_chains)
    with Runner(fit.model, [], effort.threads) as runner:
        runner.start(numbers, effort.seed)
        samplers = dict.fromkeys(numbers, Sampler(effort.sampler))
        for _ in runner.rounds(samplers, fit.default_iterations):
            pass
    return Posterior(fit, list(runner.chains.values()), effort.seed)


def naive_period(fit: Fit, series: int) -> int:
    """The lag of the seasonal naive forecast: the calendar's first season, else the series' own."""
    own = fit.choices[fit.places[series]].periods if fit.places[series] >= 0 else []
    periods = fit.settings.seasons or [*fit.settings.calendar_periods, *own]
    return next((round(p) for p in periods if round(p) < fit.counts[series]), 1)


def naive_forecast(history: ndarray, period: int, horizon: int) -> ndarray:
    """The latest value seen at the same point of the period, or failing that the latest of all."""
    seen = np.flatnonzero(~np.isnan(history))
    by_phase = np.full(period, history[seen[-1]] if len(seen) else np.nan)
    by_phase[seen % period] = history[seen]
    return by_phase[np.arange(len(history), len(history) + horizon) % period]


def naive_error(history: ndarray, period: int) -> float:
    """The mean error of that forecast within the history, by which MASE is scaled; NaN if 0."""
    errors = np.abs(history[period:] - history[:-period])
    return float(np.nanmean(errors)) if np.nansum(errors) > 0 else np.nan
