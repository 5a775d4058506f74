"""Forward selection of the regressors that explain one series' pilot residuals."""

import math

import numpy as np
from numpy import ndarray

MOST_CHOSEN = 8
# Series that are volatile at the same times have chance correlations, which this z score allows
# for. It takes three large steps together to pass it.
LEAST_ROBUST_Z = 1.7
# A regressor that has passed the screen by itself must add this much evidence to those before it.
_LEAST_GAIN = 3.0
# The best of m tries must pass 2 log m by this much. About one unrelated series in 500 does.
_MARGIN = 9.0


def least_evidence(tries: int) -> float:
    return 2 * math.log(max(tries, 1)) + _MARGIN


def forward_selection(values: ndarray, columns: ndarray, passed: int) -> list[int]:
    """The rows of `columns` that explain the values, each given those before it.

    The first so many have `passed` the screen. The others are tried once one of those is chosen.
    """
    rest = np.vstack([columns * (values != 0), values]).astype(float)
    gram, count, chosen = rest @ rest.T, np.count_nonzero(values), list[int]()
    least = np.full(len(columns), least_evidence(len(columns) - passed))
    least[:passed] = _LEAST_GAIN
    # Each row of `weights @ rest` is what the chosen regressors leave of that row.
    weights = np.eye(len(rest))
    while len(chosen) < MOST_CHOSEN:
        shares = gram[-1, :-1] ** 2 / (gram.diagonal()[:-1].clip(1e-3) * max(gram[-1, -1], 1e-9))
        gains = np.where(count * shares >= least, shares, 0)[: None if chosen else passed]
        if not gains[best := int(gains.argmax())]:
            break
        least[best] = np.inf
        if best < passed or _is_robust(*(weights[[best, -1]] @ rest)):
            chosen.append(best)
            slopes = gram[best] / gram[best, best]
            gram -= np.outer(slopes, gram[best])
            weights -= np.outer(slopes, weights[best])
    return chosen


def _is_robust(first: ndarray, second: ndarray) -> bool:
    products = first * second
    return bool(products.sum() ** 2 > LEAST_ROBUST_Z**2 * (products @ products))
