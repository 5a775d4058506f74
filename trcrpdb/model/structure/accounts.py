"""From several accounts of a series to one list of its shifts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..protocol import Account, Shift

LEVEL, SLOPE, VOLATILITY = "level", "slope", "volatility"
NEAR = 5  # steps, within which two accounts speak of one change

Search = Callable[..., list[Account]]  # as `Model.accounts`


class LastingChange(NamedTuple):
    """`before` and `after` are levels, changes in a step, or deviations of one-step errors."""

    step: int
    kind: str
    probability: float
    before: float
    after: float
    level: float  # about where the series was then


def agreed(
    accounts: Sequence[Account], counted: Callable[[Account], Iterator[Shift]]
) -> Iterator[tuple[Account, Shift, float]]:
    """Each shift that counts, as its likeliest account has it, and its probability over all."""
    weights = softmax([account.log_evidence for account in accounts])
    left = [list(counted(account)) for account in accounts]
    for account, shifts in zip(accounts, left, strict=True):
        while shifts:
            shift, probability = shifts[0], 0.0
            for weight, own in zip(weights, left, strict=True):
                distances = [abs(other.step - shift.step) - _vagueness(other) for other in own]
                if own and min(distances) <= NEAR + _vagueness(shift):
                    nearest = own.pop(0 if own is shifts else int(np.argmin(distances)))
                    probability += weight * nearest.chances.sum()
            yield account, shift, round(min(float(probability), 1.0), 4)


def _vagueness(shift: Shift) -> float:
    distances = np.abs(shift.first + np.arange(len(shift.chances)) - shift.step)
    return float(distances @ shift.chances / shift.chances.sum())
