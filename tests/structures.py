"""Generated series whose regimes, changes, incidents or clusters are known."""

import numpy as np
import pandas as pd

from .helpers import autoregression
from .synthetic import threshold_autoregression


def spells(rng, steps, regimes=2, shortest=30, longest=90):
    """The regime of each step, in runs of uneven length."""
    labels = []
    while len(labels) < steps:
        following = (labels[-1] + rng.integers(1, regimes)) % regimes if labels else 0
        labels += [following] * rng.integers(shortest, longest)
    return np.array(labels[:steps])


def _switching(rng, labels, rhos):
    values = rng.normal(size=len(labels))
    for t in range(1, len(labels)):
        values[t] += rhos[labels[t]] * values[t - 1]
    return values


def with_regimes(rng, steps=400):
    """Some series by name, each with its regimes."""
    two, three, t = spells(rng, steps), spells(rng, steps, 3, 25, 60), np.arange(steps)
    even, noise = t // 50 % 2, rng.normal(size=steps)
    bouncing = threshold_autoregression(rng, steps + 1)
    return {
        "level": (20 + 3 * two + noise, two),
        "three levels": (20 + 4 * three + noise, three),
        "level, evenly spaced": (20 + 4 * even + noise, even),
        "level, under a season": (20 + 4 * two + 4 * np.sin(t * np.pi / 6) + noise, two),
        "level, in an autoregression": (6 * two + autoregression(rng, steps, 0.7), two),
        "level of a count": (rng.poisson(1 + 6 * two), two),
        "volatility": (20 + (1 + 3 * two) * noise, two),
        "volatility of a walk": (((1 + 3 * two) * noise).cumsum(), two),
        "dynamics": (_switching(rng, two, (0.9, -0.7)), two),
        "drift": ((np.where(two, 1, -1) + noise / 2).cumsum(), two),
        "threshold": (bouncing[1:], 1 * (bouncing[:-1] >= 3)),
    }


def without_structure(rng, steps=400):
    """Series with one regime, no change and no incident."""
    t, noise = np.arange(steps), rng.normal(size=(8, steps))
    return {
        "white noise": noise[0],
        "heavy tails": rng.standard_t(4, steps),
        "skewed noise": np.exp(0.6 * noise[1]),
        "autoregression": autoregression(rng, steps, 0.7),
        "slow autoregression": 50 + autoregression(rng, steps, 0.95),
        "walk": noise[2].cumsum(),
        "walk with noise": 0.3 * noise[3].cumsum() + noise[4],
        "prices": 100 * np.exp(0.01 * rng.standard_t(5, steps).cumsum()),
        "trend": 0.05 * t + noise[5],
        "growth": 10 * np.exp(0.01 * t + 0.05 * noise[6]),
        "season": 30 + 5 * np.sin(t * np.pi / 6) + noise[7],
        "slow season": 3 * np.sin(t * np.pi / 40) + rng.normal(size=steps),
        "count": rng.poisson(2, steps),
        "rare count": rng.poisson(0.1, steps),
        "rounded": np.round(20 + 0.5 * rng.normal(size=steps)),
    }


def with_changes(rng, steps=400):
    """Some series by name, each with its changes as (step, kind)."""
    t, (one, other) = np.arange(steps), (rng.uniform([0.25, 0.6], [0.4, 0.8]) * steps).astype(int)
    noise, after, between = rng.normal(size=steps), t >= one, (t >= one) & (t < other)
    level, slope, both = [(one, "level")], [(one, "slope")], [(one, "level"), (other, "level")]
    return {
        "level": (20 + 2 * after + noise, level),
        "level, and back": (20 + 4 * between + noise, both),
        "level, on a trend": (0.05 * t + 4 * after + noise, level),
        "level, under a season": (30 + 5 * np.sin(t * np.pi / 6) + 3 * after + noise, level),
        "level, in an autoregression": (7 * after + autoregression(rng, steps, 0.7), level),
        "level, in a walk": (12 * after + noise.cumsum(), level),
        "level, among outliers": (3 * after + noise + 12 * (rng.random(steps) < 0.02), level),
        "level, with gaps": (np.where(rng.random(steps) < 0.3, np.nan, 3 * after + noise), level),
        "level of a count": (rng.poisson(1 + 4 * after), level),
        "slope": (20 + 0.3 * (t - one).clip(0) + noise, slope),
        "slope of a walk": ((np.where(after, -1.5, 1) + noise).cumsum(), slope),
        "volatility": (20 + (1 + 2 * after) * noise, [(one, "volatility")]),
        "volatility of a walk": (((4 - 3 * after) * noise).cumsum(), [(one, "volatility")]),
    }


SHORT_HISTORIES = {  # steps, their length, and the period
    "weeks": (120, "7D", 52.18),
    "months": (48, "MS", 12),
    "days": (800, "D", 365.25),
}


def with_a_shared_step(rng, steps, frequency, period):
    """A few cycles of series that have a season, a step of 40 or both, and the step's time."""
    t, times = np.arange(steps), pd.date_range("2021-01-01", periods=steps, freq=frequency)
    first = int(steps * rng.uniform(0.3, 0.7))
    season, step = 20 * np.sin(2 * np.pi * t / period), 40 * (t >= first)
    kinds = {"step": step, "season": season, "both": step + season}
    columns = {
        f"{name}{number}": 100 + own + rng.normal(0, 4, steps)
        for name, own in kinds.items()
        for number in range(5)
    }
    return pd.DataFrame({"at": times, **columns}), f"{times[first]:%Y-%m-%d}"


def with_incidents(rng, days=42):
    """An hourly metric with a daily cycle, and by name the same with an incident and its steps."""
    t, first = np.arange(24 * days), 24 * (days * 2 // 3)
    noise = 2 * autoregression(rng, len(t), 0.4)
    usual = 100 + 25 * np.sin((t - 6) * np.pi / 12) + noise
    incidents = {
        "spike": (range(first + 9, first + 10), lambda x: x + 25),
        "dip": (range(first + 9, first + 17), lambda x: x - 14),
        "stuck": (range(first + 6, first + 26), lambda x: x[0]),
        "missed cycle": (range(first, first + 24), lambda x: 75 + noise[: len(x)]),
        "burst": (range(first, first + 36), lambda x: x + 8 * rng.normal(size=len(x))),
        "long rise": (range(first, first + 96), lambda x: x + 7),
    }
    cases = {}
    for name, (steps, change) in incidents.items():
        values = usual.copy()
        values[steps] = change(values[steps])
        cases[name] = values, steps
    return pd.date_range("2024-03-04", periods=len(t), freq="h"), usual, cases
