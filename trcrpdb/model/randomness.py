"""One independent random stream for each piece of work, so that order and threads do not matter."""

import hashlib
from enum import IntEnum

import numpy as np
from numpy import ndarray
from numpy.random import Generator

_GOLDEN = (5**0.5 - 1) / 2


class Purpose(IntEnum):
    CHAIN = 0
    ADAPT = 1
    FORECAST = 2
    IMPUTE = 3
    INFORMATION = 4
    COUNTS = 5
    INPUTS = 6
    JOINT_GAPS = 7
    SHARED_NOISE = 8
    WINDOWS = 9
    POOLING = 10
    TIES = 11
    REGIMES = 12
    LIKENESS = 13
    CONTINUE = 14


def stream(seed: int, purpose: Purpose, *place: int) -> Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *place)))


def evenly_spread(draws: int) -> ndarray:
    """Uniforms that are the same for every series, and of which any run has its share of each."""
    return (0.5 + _GOLDEN * np.arange(draws)) % 1


class RandomStreams:
    """For thousands of short streams, used one at a time: a new generator costs more than each."""

    def __init__(self, seed: int) -> None:
        self._seed, self._generator = seed, np.random.default_rng(0)

    def at(self, purpose: Purpose, *place: int) -> Generator:
        """The one generator, moved to the start of a stream."""
        name = " ".join(map(str, (self._seed, int(purpose), *place))).encode()
        state, increment = divmod(int.from_bytes(hashlib.sha256(name).digest()), 1 << 128)
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": increment | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator
