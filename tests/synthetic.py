"""Generated series with known structure, for the tests and the benchmarks."""

import numpy as np
import pandas as pd

from .helpers import autoregression, population


def forks(rng, episodes):
    """Rises that climb on or fall back, equally often, at uneven intervals; then one more."""
    values = []
    for climbs in rng.permutation(np.arange(episodes) % 2):
        values += [0] * rng.integers(1, 4) + [1, 2, 3] + ([5, 7] if climbs else [1, -1])
    return np.array([*values, 0, 1, 2, 3]) + 0.1 * rng.normal(size=len(values) + 4)


def threshold_autoregression(rng, steps):
    """It creeps up while low, and is thrown back when it passes a threshold."""
    values = np.zeros(steps)
    for t in range(1, steps):
        last = values[t - 1]
        values[t] = (1 + 0.9 * last if last < 3 else 1 - 0.8 * last) + 0.4 * rng.normal()
    return values


def switching_drift(rng, steps):
    """It rises slowly and falls fast, in spells of uneven length."""
    values, falling = np.zeros(steps), False
    for t in range(1, steps):
        falling = values[t - 1] > 0 if falling else values[t - 1] > 8
        values[t] = values[t - 1] + (-3 if falling else 1) + 0.4 * rng.normal()
    return values


def one_step_error(values, held_out, clauses):
    """Fit once, then forecast and append each of the last values in turn."""
    db = population({"x": values[:-held_out]}, clauses, budget="", models=3)
    errors = []
    for actual in values[-held_out:]:
        errors.append(abs(db.execute("FORECAST x FROM p HORIZON 1").df().value[0] - actual))
        db.execute("INSERT INTO t VALUES (?)", (actual,))
    return np.mean(errors)


def planted(groups, each, steps=51, seed=0):
    """Groups of noisy copies of a random walk."""
    rng = np.random.default_rng(seed)
    walks = rng.normal(size=(groups, steps)).cumsum(axis=1)
    return {
        f"s{g}_{i}": walks[g] + 0.3 * rng.normal(size=steps)
        for g in range(groups)
        for i in range(each)
    }


FOLLOWER_NOISE = 0.3


def _noisy(rng, values):
    return values + FOLLOWER_NOISE * rng.normal(size=len(values))


def follower(rng, lag, steps=300):
    """y is x, so many steps later."""
    x = autoregression(rng, steps + lag, 0.7)
    return pd.DataFrame({"x": x[lag:], "y": _noisy(rng, x[:steps])})


def square(rng, steps=300):
    x = autoregression(rng, steps, 0.7)
    return pd.DataFrame({"x": x, "y": _noisy(rng, x**2)})


def mixture(rng, copies=3, steps=300):
    """Copies of f and of g, and their sum m."""
    factors = {name: autoregression(rng, steps, 0.7) for name in "fg"}
    columns = {f"{name}{n}": _noisy(rng, factors[name]) for name in "fg" for n in range(copies)}
    return pd.DataFrame({"m": _noisy(rng, sum(factors.values())), **columns})


def _with_only(rng, shared):
    return pd.DataFrame({name: shared + autoregression(rng, len(shared), 0.7) for name in "xy"})


def season_in_common(rng, steps=300):
    return _with_only(rng, 4 * np.sin(np.arange(steps) * np.pi / 6))


def trend_in_common(rng, steps=300):
    return _with_only(rng, 0.1 * np.arange(steps))
