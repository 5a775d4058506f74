"""Rank-normalised and folded split R-hat, and the bulk effective sample size.

They are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ..protocol import QUANTITIES
from .chain import Chain

_FEWEST_POINTS = 8
_MIXED = 1.05  # the customary limit on R-hat
_CAP_ON_R_HAT = 100  # It would be infinite for chains that each stand still, apart.


class TraceSummary(NamedTuple):
    """The figures are None while the trace is too short, or if it never varies."""

    quantity: str
    mean: float | None = None
    r_hat: float | None = None
    ess: float | None = None


def diagnose(chains: Sequence[Chain]) -> list[TraceSummary]:
    """For each label-free quantity."""
    if (traces := _traces(chains)) is None:
        return [TraceSummary(quantity) for quantity in QUANTITIES]
    return list(map(_summary, QUANTITIES, traces))


def fit_alike(chains: Sequence[Chain]) -> bool:
    """Whether the log density has levelled off, and at the same height in every chain."""
    traces = _traces(chains)
    return traces is not None and bool(r_hat(traces[QUANTITIES.index("log density")]) <= _MIXED)


def r_hat(draws: ndarray) -> ndarray:
    """Of [..., chains, points]: the larger of those for the chains' places and their spreads.

    1. Each chain is split in two, which gives M halves of N points, and S = M N points in all.
    2. A point of rank r among them all is replaced by its normal score, Φ⁻¹((r - 3/8) / (S + 1/4)).
    3. W is the mean of the halves' variances, and B / N is the variance of their means. Then
       var⁺ = (N - 1) / N W + B / N, and R-hat = sqrt(var⁺ / W).
    4. The folded R-hat is the same for the points' distances from their median.
    """
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(-2, -1), keepdims=True))
    within, pooled = _variances(_normal_scores(np.array([halves, folded])))
    return np.sqrt(np.divide(pooled, within, np.ones_like(pooled), where=within > 0)).max(axis=0)


def effective_size(draws: ndarray) -> float:
    """Of [chains, points] that vary, from the normal scores of `r_hat`.

    With c_t the halves' mean autocovariance at lag t, ρ_t = 1 - (W - c_t) / var⁺. Then
    ESS = S / (2 Σ_k P_k - 1), over Geyer's initial monotone sequence of P_k = ρ_2k + ρ_2k+1.
    """
    scores = _normal_scores(_halves(draws))
    (within, pooled), half = _variances(scores), scores.shape[1]
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * half)) ** 2
    covariance = np.fft.irfft(spectrum)[:, :half].mean(axis=0) / half
    correlation = np.append(1.0, 1 - (within - covariance[1:]) / pooled)
    pairs = correlation[: (half - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    # Half of the pair that ends the sequence counts, which steadies it for antithetic chains.
    rest = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def _traces(chains: Sequence[Chain]) -> ndarray | None:
    """[quantities, chains, points], or None if they are too short."""
    points = min((len(chain.trace) for chain in chains), default=0)
    if points < _FEWEST_POINTS:
        return None
    return np.moveaxis(np.array([list(chain.trace.values())[-points:] for chain in chains]), -1, 0)


def _summary(quantity: str, trace: ndarray) -> TraceSummary:
    if np.ptp(_halves(trace)) == 0:
        return TraceSummary(quantity, float(trace.mean()))
    return TraceSummary(quantity, float(trace.mean()), float(r_hat(trace)), effective_size(trace))


def _halves(draws: ndarray) -> ndarray:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


def _variances(scores: ndarray) -> tuple[ndarray, ndarray]:
    """W and var⁺."""
    own, half = scores.var(axis=-1).mean(axis=-1), scores.shape[-1]
    pooled = own + scores.mean(axis=-1).var(axis=-1, ddof=1)
    return np.maximum(own * half / (half - 1), pooled / _CAP_ON_R_HAT**2), pooled


def _normal_scores(halves: ndarray) -> ndarray:
    """Equal values share their mean rank."""
    size = halves.shape[-2] * halves.shape[-1]
    rows = halves.reshape(-1, size)
    by_rank = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(rows.shape)
    for own, row, order in zip(scores, rows, rows.argsort(), strict=True):
        ranked = row[order]
        own[order] = by_rank[ranked.searchsorted(ranked) + ranked.searchsorted(ranked, "right") + 1]
    return scores.reshape(halves.shape)
