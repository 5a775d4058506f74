"""Gibbs for the path of a cluster's factor, given the disturbances of all its processes.

Given the members' states and noise, the data would fix the factor. So the move adds a path δ to the
factor, and has each member's process take back its loading times δ, which leaves every observation
as it is. A process that must move by e δ_t, where e is its exposure, divides that among its noise,
level and cycle in shares with s_noise + s_level + s_cycle = e. Its disturbances become

    noise_t + s_noise δ_t
    level_t + s_level (δ_t - δ_t-1)
    cycle_t + s_cycle (δ_t - ρ1_t δ_t-1 - ρ2 δ_t-2)

They are independent normals, so the density of δ is proportional to exp(h'δ - ½ δ'Jδ), and J has
two diagonals on each side of the main one. This is a generalised Gibbs step along a group of
translations (Liu and Sabatti, 2000). The choice of shares is our own, and any choice is valid.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...compiled.jit import leaf, routine
from ...crp.kernels.cholesky import LEAST_PIVOT
from .disturbances import MARGIN, PATH_PREVIOUS_CYCLE, PATH_RHO1, PRECISIONS, ClusterDisturbances
from .layout import CYCLE, FIRST, LEVEL, NOISE, STOP

# The rows of a band hold J[t, t], J[t, t - 1], J[t, t - 2] and h[t]. The first three are by lag.
_DIAGONAL, _LAG1, _LAG2, _LINEAR = range(4)
_BAND_ROWS = 4
# A move suits the frequency π exp(-4 U^1.5), for a uniform U. The periods run from 2 steps to about
# 110, and the power favours the short ones.
_LOG_FREQUENCY_RANGE, _FREQUENCY_POWER = 4.0, 1.5


@leaf
def _shares(
    disturbances: ClusterDisturbances, row: int, frequency: float
) -> tuple[float, float, float]:
    """s_noise, s_level and s_cycle, in proportion to the components' spectra at the frequency ω.

    Those are σ²_noise, σ²_level / |1 - z|² and σ²_cycle / |1 - ρ1 z - ρ2 z²|², for z = exp(-iω).
    Such shares let a δ of that frequency go furthest.
    """
    rho1, rho2, cosine = disturbances.rho1[row], disturbances.rho2[row], math.cos(frequency)
    squared_modulus = (
        (1 + rho2) ** 2 + rho1 * rho1 + 2 * rho1 * (rho2 - 1) * cosine - 4 * rho2 * cosine * cosine
    )
    noise = disturbances.variances[row, NOISE]
    level = disturbances.variances[row, LEVEL] / (2 - 2 * cosine)
    cycle = disturbances.variances[row, CYCLE] / max(squared_modulus, 1e-9)
    scale = disturbances.exposures[row] / (noise + level + cycle)
    return noise * scale, level * scale, cycle * scale


@leaf
def add_to_band(
    band: ndarray, disturbances: ClusterDisturbances, row: int, frequency: float
) -> None:
    """Add one process's part of J and h.

    A disturbance x with precision w that becomes x + g'δ adds w g g' to J, and -w x g to h. Below,
    a w that ends in 1 or 2 is that of this many steps later.
    """
    paths, rho2 = disturbances.paths[row], disturbances.rho2[row]
    noise, level, cycle = _shares(disturbances, row, frequency)
    first, stop = disturbances.spans[row, FIRST] + MARGIN, disturbances.spans[row, STOP] + MARGIN
    for t in range(first, stop):
        w_noise = paths[PRECISIONS + NOISE, t]
        # The level before a process starts is diffuse, so its first disturbance costs nothing.
        w_level = paths[PRECISIONS + LEVEL, t] * (t > first)
        w_level1 = paths[PRECISIONS + LEVEL, t + 1]
        w_cycle = paths[PRECISIONS + CYCLE, t]
        w_cycle1 = paths[PRECISIONS + CYCLE, t + 1]
        w_cycle2 = paths[PRECISIONS + CYCLE, t + 2]
        rho1, next_rho1 = paths[PATH_RHO1, t], paths[PATH_RHO1, t + 1]
        band[_DIAGONAL, t] += (
            noise * noise * w_noise
            + level * level * (w_level + w_level1)
            + cycle * cycle * (w_cycle + w_cycle1 * next_rho1 * next_rho1 + w_cycle2 * rho2 * rho2)
        )
        from_cycle = cycle * cycle * (w_cycle1 * next_rho1 * rho2 - w_cycle * rho1)
        band[_LAG1, t] += (from_cycle - level * level * w_level) * (t > first)
        band[_LAG2, t] -= cycle * cycle * w_cycle * rho2 * (t > first + 1)
        later = w_cycle1 * next_rho1 * paths[CYCLE, t + 1] + w_cycle2 * rho2 * paths[CYCLE, t + 2]
        band[_LINEAR, t] -= (
            noise * w_noise * paths[NOISE, t]
            + level * (w_level * paths[LEVEL, t] - w_level1 * paths[LEVEL, t + 1])
            + cycle * (w_cycle * paths[CYCLE, t] - later)
        )


@leaf
def _translate(
    delta: ndarray, disturbances: ClusterDisturbances, row: int, frequency: float
) -> None:
    """Change one process's paths as δ requires. Before the process starts, δ counts as 0."""
    paths, rho2 = disturbances.paths[row], disturbances.rho2[row]
    noise, level, cycle = _shares(disturbances, row, frequency)
    lag1 = lag2 = 0.0
    first = disturbances.spans[row, FIRST] + MARGIN
    for t in range(first, disturbances.spans[row, STOP] + MARGIN):
        paths[NOISE, t] += noise * delta[t]
        paths[LEVEL, t] += level * (delta[t] - lag1) * (t > first)  # or the first level moves
        paths[CYCLE, t] += cycle * (delta[t] - paths[PATH_RHO1, t] * lag1 - rho2 * lag2)
        paths[PATH_PREVIOUS_CYCLE, t] += cycle * lag1
        lag1, lag2 = delta[t], lag1


@leaf
def _draw_banded(delta: ndarray, band: ndarray, start: int, rng: Generator) -> None:
    """Draw δ ~ N(J^-1 h, J^-1) from place `start` on, given that it is 0 before (Rue, 2001).

    The forward pass overwrites `band` [_BAND_ROWS, places] with L and L^-1 h, where L L' = J. The
    backward pass solves L'δ = L^-1 h + z, for a standard normal z.
    """
    for i in range(start, len(delta)):
        lag2 = band[_LAG2, i] / band[_DIAGONAL, i - 2] if i - 2 >= start else 0.0
        lag1 = 0.0
        if i - 1 >= start:
            lag1 = (band[_LAG1, i] - lag2 * band[_LAG1, i - 1]) / band[_DIAGONAL, i - 1]
        diagonal = band[_DIAGONAL, i]
        root = math.sqrt(max(diagonal - lag1 * lag1 - lag2 * lag2, LEAST_PIVOT * diagonal))
        rest = band[_LINEAR, i] - lag1 * band[_LINEAR, i - 1] - lag2 * band[_LINEAR, i - 2]
        band[_DIAGONAL, i], band[_LAG1, i], band[_LAG2, i] = root, lag1, lag2
        band[_LINEAR, i] = rest / root
    for i in range(len(delta) - 1, start - 1, -1):
        rest = band[_LINEAR, i] + rng.standard_normal()
        for lag in range(_LAG1, min(_LAG2 + 1, len(delta) - i)):
            rest -= band[lag, i + lag] * delta[i + lag]
        delta[i] = rest / band[_DIAGONAL, i]


@routine
def empty_band(steps: int, rng: Generator) -> tuple[ndarray, float]:
    """A band, and a random frequency to suit its shares to. Over many moves all frequencies mix."""
    frequency = math.pi * math.exp(-_LOG_FREQUENCY_RANGE * rng.random() ** _FREQUENCY_POWER)
    return np.zeros((_BAND_ROWS, steps + MARGIN), np.float64), frequency


@routine
def move_factor(factor: ndarray, band: ndarray, first: int, rng: Generator) -> ndarray:
    """Add a draw of δ to `factor` [steps] from step `first` on, and return δ with its margin."""
    delta = np.zeros(len(factor) + MARGIN, np.float64)
    _draw_banded(delta, band, first + MARGIN, rng)
    for t in range(first, len(factor)):
        factor[t] += delta[t + MARGIN]
    # Every level is diffuse, so this only keeps the numbers small.
    origin = factor[len(factor) // 2]
    for t in range(len(factor)):
        factor[t] -= origin
    return delta


@routine
def draw_factor(
    factor: ndarray, disturbances: ClusterDisturbances, first: int, rng: Generator
) -> None:
    """Move `factor` [steps] from step `first` on, and the disturbances with it."""
    band, frequency = empty_band(len(factor), rng)
    for row in range(len(disturbances.paths)):
        add_to_band(band, disturbances, row, frequency)
    delta = move_factor(factor, band, first, rng)
    for row in range(len(disturbances.paths)):
        _translate(delta, disturbances, row, frequency)
