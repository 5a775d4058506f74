"""A normal approximation to a factor's path given its members, whose density can be worked out.

In the basis of the discrete cosine transform, each process is nearly independent across frequencies
(Whittle, 1953), with its spectrum S as the variance. Given loadings λ, each coefficient of the
factor then has the precision and the mean

    P = 1 / S_f + Σ λ² / S        m = Σ λ u / P

where u is the transform of Σ^-1 times a member, which the Kalman filter gives exactly. The loadings
come from a few EM steps, and so depend on neither the present path nor the present loadings.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.fft import dct, idct

from ..kernels.layout import AdaptiveArrays, AdaptiveData
from ..kernels.priors import LOADING_VARIANCE
from ..process_spectra import process_spectra

_EM_STEPS = 5


class FactorProposal:
    """An equal mixture of that normal and its negative, since a factor's sign means nothing."""

    def __init__(
        self,
        data: AdaptiveData,
        arrays: AdaptiveArrays,
        slot: int,
        members: ndarray,
        gradients: ndarray,
    ) -> None:
        steps, regimes = data.values.shape[1], arrays.regimes[[slot]]
        frequencies = np.pi * np.arange(1, steps) / steps
        [prior] = 1 / process_spectra(arrays.common, np.array([slot]), regimes, frequencies)
        spectra = process_spectra(
            arrays.idiosyncratic,
            members,
            regimes.repeat(len(members), 0),
            frequencies,
            are_known=True,
        )
        spectra += data.noise_floors[members].mean(axis=1, keepdims=True)
        weights = data.known[members].mean(axis=1, keepdims=True) / spectra
        scores = dct(gradients, norm="ortho")[:, 1:]
        whitened = scores / np.sqrt(weights)
        loadings = np.where(whitened @ whitened[0] < 0, -1.0, 1.0) * math.sqrt(LOADING_VARIANCE)
        for _ in range(_EM_STEPS):
            self._precisions = prior + loadings**2 @ weights
            self._means = loadings @ scores / self._precisions
            squares = self._means**2 + 1 / self._precisions
            loadings = scores @ self._means / (weights @ squares + 1 / LOADING_VARIANCE)
            loadings *= math.sqrt((squares * prior).mean())  # This speeds EM up (Liu et al., 1998).

    def draw(self, rng: Generator) -> ndarray:
        coefficients = rng.normal(self._means, self._precisions**-0.5) * rng.choice([-1, 1])
        return idct(np.append(0.0, coefficients), norm="ortho")

    def log_density(self, path: ndarray) -> float:
        """That of a path's changes, without the powers of 2π. They are √steps times as spread."""
        coefficients = dct(path.astype(float), norm="ortho")[1:]
        halves = [
            -self._precisions @ (coefficients - sign * self._means) ** 2 / 2 for sign in (1, -1)
        ]
        constant = (np.log(self._precisions).sum() - math.log(len(path))) / 2
        return float(np.logaddexp(*halves) - math.log(2) + constant)
