"""A quick estimate of covariates' effects, which no season or outlier sways."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..robust import at_rank, deviation_of

_WEIGHT_OF_A_STEP, _REWEIGHTINGS = 0.1, 6
# So many typos may be over so many times any other change, which reweighting would not mend.
_TYPOS, _VAST = 3, 1e4


def covariate_effects(
    values: ndarray, columns: Sequence[ndarray], periods: Sequence[float]
) -> ndarray:
    """From the changes over a cycle, and from those over a step if the first show nothing."""
    table = np.array([*columns, values])
    lags = {1: _WEIGHT_OF_A_STEP} | {round(period): 1.0 for period in periods}
    changes = np.hstack([table[:, lag:] - table[:, :-lag] for lag in lags])
    given = np.concatenate([np.full(len(values[lag:]), weight) for lag, weight in lags.items()])
    if not (is_seen := ~np.isnan(changes[-1])).all():
        changes, given = changes.compress(is_seen, axis=1), given[is_seen]
    inputs, outputs = changes[:-1], changes[-1]
    effects = np.zeros(len(columns))
    if not len(outputs):
        return effects
    # One value is in two changes at each lag.
    sizes = np.abs(outputs)
    reach = at_rank(sizes, max(len(sizes) - 1 - _TYPOS * 2 * len(lags), len(sizes) // 2))
    if reach and sizes.max() > _VAST * reach:
        outputs = outputs.clip(-_VAST * reach, _VAST * reach)
    weights = given
    for _ in range(_REWEIGHTINGS):
        weighted = inputs * weights**2
        gram = weighted @ inputs.T
        gram.flat[:: len(gram) + 1] += 1e-9 * gram.diagonal().max() + 1e-300
        effects = np.linalg.solve(gram, weighted @ outputs)
        misses = outputs - effects @ inputs
        weights = given / np.sqrt(np.maximum(np.abs(misses) / deviation_of(misses, outputs), 1))
    return effects


def covariate_part(
    values: ndarray, columns: Sequence[ndarray], periods: Sequence[float]
) -> ndarray | float:
    """What some columns add to a series at each step."""
    if not len(columns):
        return 0.0
    return covariate_effects(values, columns, periods) @ np.array(columns)
