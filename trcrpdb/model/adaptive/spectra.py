"""The dynamics from which a long series starts, fitted to its spectrum.

A slow cycle and a wandering level look alike from one step to the next, and mean very different
futures. On a long series the two are far-apart modes, and a chain stays in whichever it meets
first. So it starts from the best fit by Whittle's likelihood, on bands of the periodogram.
"""

import numpy as np
from numpy import ndarray

from ..preparation.cleaning import filled
from .kernels.layout import (
    CYCLE,
    DAMPING,
    FIRST_PACF,
    KINDS,
    LEVEL,
    NOISE,
    SLOPE,
)
from .kernels.priors import DYNAMICS_HIGHEST, DYNAMICS_LOWEST, DYNAMICS_MEANS

LONG_SERIES = 1000  # values
_BANDS, _ROUNDS = 40, 300
_PERSISTENCES = np.linspace(0, 3.75, 16)  # atanh of the cycle's ρ1
_FURTHEST_BELOW = 3.5  # its prior's mean that a log deviation may start
_TAPERED_SHARE = 0.1  # at each end


def spectral_dynamics(residuals: ndarray) -> ndarray:
    """[DYNAMICS] for a series less its regression, over its own span and with NaN at gaps."""
    changes = np.diff(filled(residuals))
    ages = (np.arange(len(changes)) + 0.5) / len(changes)
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(ages, 1 - ages) / _TAPERED_SHARE, 1)) ** 2
    power = np.abs(np.fft.rfft((changes - changes.mean()) * taper))[1:] ** 2 / (taper @ taper)
    starts = np.unique(np.geomspace(1, len(power), _BANDS).astype(int))[:-1] - 1
    counts = np.diff(starts, append=len(power))
    power = np.add.reduceat(power, starts) / counts + 1e-12
    z = np.exp(-2j * np.pi * (starts + (counts + 1) / 2) / len(changes))

    # The spectrum of the changes that each kind of disturbance makes, for a variance of 1.
    shapes = np.ones((len(_PERSISTENCES), KINDS, len(z)))
    shapes[:, NOISE], shapes[:, LEVEL] = np.abs(1 - z) ** 2, 1.0
    shapes[:, SLOPE] = np.abs(1 - np.tanh(DYNAMICS_MEANS[DAMPING]) * z) ** -2.0
    shapes[:, CYCLE] = np.abs((1 - z) / (1 - np.tanh(_PERSISTENCES)[:, None] * z)) ** 2
    variances = np.tile(np.exp(2 * DYNAMICS_MEANS[:KINDS]), (len(shapes), 1))
    for _ in range(_ROUNDS):  # These are the multiplicative updates of Févotte et al. (2009).
        fits = variances[:, None] @ shapes
        wanted, given = counts * power / fits**2, counts / fits
        variances *= (shapes * wanted).sum(axis=2) / (shapes * given).sum(axis=2)
    fits = (variances[:, None] @ shapes)[:, 0]
    best = int(((np.log(fits) + power / fits) @ counts).argmin())
    dynamics = DYNAMICS_MEANS.copy()
    dynamics[:KINDS] = np.log(variances[best] + 1e-300) / 2
    dynamics[FIRST_PACF] = _PERSISTENCES[best]
    # Far down in its prior's tail a variance would take the chain too long to bring back.
    dynamics[:KINDS] = np.maximum(dynamics[:KINDS], DYNAMICS_MEANS[:KINDS] - _FURTHEST_BELOW)
    return np.clip(dynamics, DYNAMICS_LOWEST, DYNAMICS_HIGHEST)
