"""One independent random stream for each piece of work, so that order and threads do not matter."""

from enum import IntEnum

import numpy as np
from numpy.random import Generator


class Purpose(IntEnum):
    CHAIN = 0
    ADAPT = 1
    FORECAST = 2
    IMPUTE = 3
    INFORMATION = 4


def stream(seed: int, purpose: Purpose, *place: int) -> Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *place)))
