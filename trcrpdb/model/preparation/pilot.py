"""The pilot regression: a quick least-squares autoregression that compares specifications."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .cleaning import filled
from .robust import lower_quantile, median


class PilotRegression(NamedTuple):
    steps: ndarray  # those that were fitted
    residuals: ndarray
    scores: ndarray  # the t statistic of each given column
    freedom: int
    inverse: ndarray  # of the Gram matrix, as far as it concerns the given columns

    @property
    def correlations(self) -> ndarray:
        """Those of the scores."""
        roots = np.sqrt(np.abs(self.inverse.diagonal()))
        return self.inverse / roots / roots[:, None]

    def f_statistic(self, is_dropped: ndarray) -> float:
        """For leaving some of the given columns out. Wald's form needs no second fit."""
        scores, own = self.scores[is_dropped], self.correlations[is_dropped][:, is_dropped]
        own.flat[:: len(own) + 1] += 1e-12
        return max(float(scores @ np.linalg.solve(own, scores)) / len(scores), 0.0)


def pilot_regression(values: ndarray, columns: ndarray, lagged_too: int = 0) -> PilotRegression:
    """Regress on [steps, k] columns, a line, two lags and a moving average.

    The last `lagged_too` columns also enter one step late, as an autoregression would have them.
    """
    seen = ~np.isnan(values)
    whole = values if seen.all() else filled(values)
    steps = (seen[1:] & seen[:-1]).nonzero()[0] + 1
    if len(steps) < np.count_nonzero(seen) // 3 + 1:
        # A lag that lay on a line to the value itself would give it away.
        steps = seen.nonzero()[0][1:]
        whole = whole[np.maximum.accumulate(seen * np.arange(len(seen)))]
    whole = whole - whole.sum() / len(whole)
    whole /= (spread := math.sqrt(whole @ whole / len(whole)) or 1.0)
    sums, back = whole.cumsum() - whole, np.maximum(steps - 8, 0)
    own = [1.0, whole[steps - 1], steps / len(values), whole[np.maximum(steps - 2, 0)]]
    own = [*own, (sums[steps] - sums[back]) / (steps - back)][: max(1, len(steps) // 4)]
    given = columns.shape[1]
    design = np.empty((len(steps), given + lagged_too + len(own)))
    is_unbroken = len(steps) > 0 and steps[-1] - steps[0] == len(steps) - 1
    design[:, :given] = columns[steps[0] : steps[-1] + 1] if is_unbroken else columns[steps]
    if lagged_too:
        design[:, given : given + lagged_too] = columns[steps - 1, given - lagged_too :]
    for place, column in enumerate(own, start=given + lagged_too):
        design[:, place] = column
    gram = design.T @ design
    gram.flat[:: len(gram) + 1] += 1e-9
    inverse = np.linalg.inv(gram)
    coefficients = inverse @ (design.T @ whole[steps])
    residuals = whole[steps] - design @ coefficients
    freedom = max(len(steps) - design.shape[1], 0)
    variance = residuals @ residuals / freedom + 1e-12 if freedom else np.inf
    scores = coefficients / np.sqrt(variance * np.abs(inverse.diagonal()))
    return PilotRegression(
        steps, residuals * spread, scores[:given], freedom, inverse[:given, :given]
    )


def typical_error(regression: PilotRegression) -> float:
    """A standard deviation of the residuals that their largest twentieth does not move."""
    sizes = np.abs(regression.residuals - median(regression.residuals))
    mean_size = np.minimum(sizes, lower_quantile(sizes, 0.95)).mean()
    return float(1.3 * mean_size * np.sqrt(len(sizes) / max(regression.freedom, 1)))
