"""A count given its intensity: draws of it, and how likely an observed value was."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import betainc, nbdtrik

from .regression import LEAST_DISPERSION, log_probabilities

_SUMMED_TERMS = 60
_RECENT_LOTS = 200
# More demand means more orders and larger ones. This is the power with which orders grow.
_MORE_ORDERS = 0.7


class CountParameters(NamedTuple):
    """As a specification has them."""

    lot: float  # the amount that is one event; 1 for a plain count
    level_variance: float  # of the log intensity
    dispersion: float


class SharedNoise(NamedTuple):
    """A series' part in the copula of `shared_noise`."""

    weight: float
    normals: ndarray  # [draws, steps] the same for all its peers


class NegativeBinomial(NamedTuple):
    """With variance mean + dispersion · mean². The arrays have one shape."""

    means: ndarray
    dispersions: ndarray

    def log_probability(self, counts: ndarray) -> ndarray:
        return log_probabilities(counts, self.means, self.dispersions)

    def at_most(self, counts: ndarray) -> ndarray:
        size = 1 / self.dispersions.clip(LEAST_DISPERSION)
        return np.where(counts > -1, betainc(size, counts.clip(-0.99) + 1, self._chance), 0.0)

    def fewer_than(self, counts: ndarray) -> ndarray:
        return np.where(counts > 0, self.at_most(np.maximum(counts - 1, -0.99)), 0.0)

    def quantile(self, levels: ndarray) -> ndarray:
        """By adding up the probabilities, which is far quicker than a search for a low count."""
        size = 1 / self.dispersions.clip(LEAST_DISPERSION).ravel()
        chance, counts = self._chance.ravel(), np.zeros(levels.size)
        terms = np.exp(-size * np.log1p(self.means.ravel() / size))
        left = levels.ravel() - terms
        active = np.flatnonzero(left > 0)
        terms, left = terms[active], left[active]
        for count in range(_SUMMED_TERMS if len(active) else 0):
            terms = terms * (count + size[active]) / (count + 1) * (1 - chance[active])
            counts[active], left = count + 1, left - terms
            active, terms, left = active[left > 0], terms[left > 0], left[left > 0]
            if not len(active):
                break
        if len(active):
            counts[active] = np.ceil(nbdtrik(levels.ravel()[active], size[active], chance[active]))
        return counts.reshape(levels.shape)

    @property
    def _chance(self) -> ndarray:
        return 1 / (1 + self.means * self.dispersions.clip(LEAST_DISPERSION))


def draw_counts(
    means: ndarray,
    parameters: CountParameters,
    history: ndarray,
    rng: Generator,
    shared: SharedNoise | None = None,
) -> ndarray:
    """[draws, steps] values that have the given means, in the data's units.

    A series that has only ever been 0 or 1 stays so. One that comes in lots is 0, or else a
    multiple of one of its recent lots.
    """
    # One level from each of as many equal strata as there are draws, or the mean of a rare event
    # would be mostly the luck of the draws.
    strata = rng.permuted(np.broadcast_to(np.arange(len(means))[:, None], means.shape), axis=0)
    if shared:
        own = np.sqrt(1 - shared.weight**2) * rng.standard_normal(means.shape)
        strata = (own + shared.weight * shared.normals).argsort(axis=0).argsort(axis=0)
    levels, seen = (strata + rng.random(means.shape)) / len(means), history[~np.isnan(history)]
    if parameters.lot == 1:
        if seen.max() == 1 and seen.sum() * seen.mean() > 6:  # A Poisson count would have had a 2.
            return 1.0 * (levels > 1 - means)
        return NegativeBinomial(means, np.full(means.shape, parameters.dispersion)).quantile(levels)
    lots = np.sort(seen[seen > 0][-_RECENT_LOTS:])
    lots = lots.clip(max=5 * lots[-2:][0])
    usual = np.mean(seen > 0)
    chances = (usual * (means / (usual * lots.mean())) ** _MORE_ORDERS).clip(1e-300, 1)
    places = ((levels - 1 + chances) / chances * len(lots)).clip(0, len(lots) - 1).astype(int)
    return (levels > 1 - chances) * lots[places] * means / (chances * lots.mean())
