"""Collapsed Normal-InverseGamma regimes over the columns of a table.

Shapes, with `width` a whole number of lanes:
    rows        [steps, 2, width]    VALUE (0 where missing) and SEEN (0 or 1), float32
    prior       [4, width]           MEAN m, PRECISION 1/V, SHAPE a and SCALE b
    stats       [regimes, 3, width]  COUNT, SUM and SQUARES, float64
    predictive  [regimes, 4, width]  the Student-t's CONSTANT, LOCATION, CURVATURE and POWER
"""

import math

import numpy as np
from numpy import ndarray

from .jit import leaf, routine
from .lanes import LANES, Lanes, double, load, log, maximum, single, store, total

VALUE, SEEN = range(2)
MEAN, PRECISION, SHAPE, SCALE = range(4)
COUNT, SUM, SQUARES = range(3)
CONSTANT, LOCATION, CURVATURE, POWER = range(4)


@leaf
def accumulate(stats: ndarray, k: int, rows: ndarray, t: int, sign: float) -> None:
    """Add row t to regime k, or with sign -1 take it out."""
    for j in range(0, stats.shape[2], LANES):
        x = double(load(rows, (t, VALUE, j)))
        store(stats, (k, COUNT, j), load(stats, (k, COUNT, j)) + sign * load(rows, (t, SEEN, j)))
        store(stats, (k, SUM, j), load(stats, (k, SUM, j)) + sign * x)
        store(stats, (k, SQUARES, j), load(stats, (k, SQUARES, j)) + sign * x * x)


@leaf
def clear(stats: ndarray, k: int) -> None:
    """Empty regime k."""
    for part in range(3):
        for j in range(0, stats.shape[2], LANES):
            store(stats, (k, part, j), 0.0)


@leaf
def refresh(predictive: ndarray, stats: ndarray, k: int, prior: ndarray) -> None:
    """Cache regime k's predictive, log p(x) = constant - power · log(1 + curvature (x - m')²).

    With κ' = κ + n, m' = (κm + Σx) / κ', a' = a + n/2 and b' = b + (κm² + Σx² - κ'm'²) / 2:
    curvature = κ' / (2b'(κ' + 1)), power = a' + ½, e^constant = Γ(a' + ½)/Γ(a') √(curvature/π).
    """
    for j in range(0, stats.shape[2], LANES):
        count, mean = load(stats, (k, COUNT, j)), load(prior, (MEAN, j))
        pull = load(prior, (PRECISION, j)) * mean
        precision = load(prior, (PRECISION, j)) + count
        weighted = pull + load(stats, (k, SUM, j))
        location = weighted / precision
        spread = maximum(pull * mean + load(stats, (k, SQUARES, j)) - weighted * location, 0.0)
        scale = single(2.0 * load(prior, (SCALE, j)) + spread)
        curvature = single(precision) / (scale * single(precision + 1.0))
        shape = single(load(prior, (SHAPE, j)) + 0.5 * count)
        constant = 0.5 * log(_squared_gamma_ratio(shape) * curvature * (1 / math.pi))
        store(predictive, (k, CONSTANT, j), constant)
        store(predictive, (k, LOCATION, j), location)
        store(predictive, (k, CURVATURE, j), curvature)
        store(predictive, (k, POWER, j), shape + 0.5)


@leaf
def _squared_gamma_ratio(a: Lanes) -> Lanes:
    """(Γ(a + ½) / Γ(a))² to 1e-6: Brouncker's continued fraction at a + 2, stepped back twice."""
    x = 4.0 * a + 7.0
    back = a * (a + 1.0) / ((a + 0.5) * (a + 1.5))
    fraction = (4.0 * x * x + 25.0) / (x * (8.0 * x * x + 68.0))
    return 0.25 * (x + fraction) * back * back


@leaf
def log_terms(predictive: ndarray, k: int, j: int, x: Lanes) -> Lanes:
    """The log predictive density of x in eight columns of regime k."""
    offset = x - load(predictive, (k, LOCATION, j))
    kernel = log(1.0 + load(predictive, (k, CURVATURE, j)) * offset * offset)
    return load(predictive, (k, CONSTANT, j)) - load(predictive, (k, POWER, j)) * kernel


@leaf
def log_score(predictive: ndarray, k: int, rows: ndarray, t: int, start: int, stop: int) -> float:
    """The log predictive density in regime k of what row t shows in columns [start, stop)."""
    sums = single(0.0)
    for j in range(start, stop, LANES):
        sums += load(rows, (t, SEEN, j)) * log_terms(predictive, k, j, load(rows, (t, VALUE, j)))
    return total(sums)


@leaf
def copy_regime(regimes: ndarray, target: int, origin: ndarray, source: int) -> None:
    """regimes[target] = origin[source], for stats or predictives."""
    for part in range(regimes.shape[1]):
        for j in range(0, regimes.shape[2], LANES):
            store(regimes, (target, part, j), load(origin, (source, part, j)))


@routine
def tally(rows: ndarray, regimes: ndarray, capacity: int) -> ndarray:
    """The stats of the rows that have a regime; a negative label means none."""
    stats = np.zeros((capacity, 3, rows.shape[2]), np.float64)
    for t in range(len(regimes)):
        if regimes[t] >= 0:
            accumulate(stats, regimes[t], rows, t, 1.0)
    return stats


@routine
def predictives(stats: ndarray, prior: ndarray) -> ndarray:
    """Every regime's predictive."""
    predictive = np.empty((len(stats), 4, stats.shape[2]), np.float32)
    for k in range(len(stats)):
        refresh(predictive, stats, k, prior)
    return predictive


@routine
def doubled(stats: ndarray, prior: ndarray) -> tuple[ndarray, ndarray]:
    """Stats and predictives with room for twice the regimes."""
    larger = np.zeros((2 * len(stats), 3, stats.shape[2]), np.float64)
    for k in range(len(stats)):
        copy_regime(larger, k, stats, k)
    return larger, predictives(larger, prior)
