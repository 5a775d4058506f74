"""The spectrum that a process has under its parameters."""

import numpy as np
from numpy import ndarray

from .kernels.layout import (
    CYCLE,
    DAMPING,
    EFFECT_MEAN,
    EFFECT_VARIANCE,
    KINDS,
    LEVEL,
    NOISE,
    SLOPE,
    ProcessParameters,
)


def process_spectra(
    processes: ProcessParameters,
    rows: ndarray,
    regimes: ndarray,
    frequencies: ndarray,
    *,
    are_known: bool = False,
) -> ndarray:
    """The [rows, frequencies] spectra of some processes, given each one's `regimes` [rows, steps].

        σ²_noise + (σ²_level + σ²_slope / |1 - φ z|²) / |1 - z|² + σ²_cycle / |1 - ρ1 z - ρ2 z²|²

    for z = exp(-iω). It leaves out the jumps and what regimes add to ρ1, and it takes a disturbance
    that follows the regimes for white noise. If those `are_known`, their means add no variance.
    """
    dynamics, z = processes.dynamics[rows].astype(float), np.exp(-1j * frequencies)
    variances = np.exp(2 * dynamics[:, :KINDS])
    for place, kind in zip(*np.nonzero(processes.indicators[rows]), strict=True):
        effects = processes.effects[rows[place], kind, regimes[place]]
        own = effects[:, EFFECT_VARIANCE]
        variances[place, kind] = (
            1 / (1 / own).mean() if are_known else own.mean() + effects[:, EFFECT_MEAN].var()
        )
    phi, pacf1, pacf2 = np.tanh(dynamics[:, DAMPING:]).T[:, :, None]
    rho1, rho2 = pacf1 * (1 - pacf2), pacf2
    trend = variances[:, [LEVEL]] + variances[:, [SLOPE]] / np.abs(1 - phi * z) ** 2
    cycle = variances[:, [CYCLE]] / np.abs(1 - rho1 * z - rho2 * z**2) ** 2
    return variances[:, [NOISE]] + trend / np.abs(1 - z) ** 2 + cycle
