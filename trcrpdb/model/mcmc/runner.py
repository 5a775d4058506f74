"""Running many chains side by side, in rounds between which the caller can look or save."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from ...workers.base import Pool, Stopped, Workers
from ..compiled.clock import working_time
from ..protocol import Model, Sampler
from .chain import Chain, advance, extended, start_chain, tip_of

_ROUND_SECONDS = 1.5  # Shorter rounds would spend a twentieth of their time converting samples.
_GRACE_SECONDS = 0.3


@contextmanager
def running(model: Model, chains: Sequence[Chain], workers: Workers) -> Iterator["Runner"]:
    """A runner whose workers all hold the model, and with it the data."""
    with workers.pool(model) as pool:
        yield Runner(pool, workers.size, chains)


class Runner:
    """Holds the chains as they stand, which stay valid however a run ends."""

    def __init__(self, pool: Pool, size: int, chains: Sequence[Chain]) -> None:
        self.chains = {chain.number: chain for chain in chains}
        self._pool, self._size = pool, size
        self._round = 1

    def start(self, numbers: Sequence[int], seed: int, seconds: float = math.inf) -> None:
        """Add new chains, whose warm-ups share so many seconds."""
        each = seconds / math.ceil(len(numbers) / self._size)
        self._run(_start, [(number, seed, each) for number in numbers])

    def advance(self, samplers: dict[int, Sampler], count: int, seconds: float = math.inf) -> None:
        """Run the numbered chains for so many iterations, unless the time runs out."""
        deadline = _Deadline(seconds)
        self._run(
            _advance, [(tip_of(self.chains[n]), samplers[n], count, deadline) for n in samplers]
        )

    def rounds(
        self, samplers: dict[int, Sampler], iterations: float, deadline: float = math.inf
    ) -> Iterator[int]:
        """Advance the numbered chains in step, yielding the iterations that all did each round."""
        while iterations > 0 and working_time() < deadline:
            count, began = int(min(self._round, iterations)), working_time()
            before = {number: self.chains[number].iterations for number in samplers}
            self.advance(samplers, count, deadline - began)
            iterations -= count
            seconds_each = max(working_time() - began, 1e-6) / count
            allowed = min(_ROUND_SECONDS, deadline - working_time())
            self._round = max(1, min(4 * self._round, int(max(allowed / seconds_each, 0))))
            if deadline - working_time() > 8 * seconds_each:
                self._round = max(self._round, 4)  # Each round converts every sample twice.
            yield min(self.chains[number].iterations - before[number] for number in samplers)

    def _run(self, task: Callable[..., Chain], jobs: Sequence[tuple[Any, ...]]) -> None:
        futures: list[Future[Any]] = []
        try:
            for job in jobs:
                futures.append(self._pool.submit(task, *job))
            while futures:
                self._keep(self._pool.result(futures[0]))
                del futures[0]
        except BaseException:
            self._pool.stop()
            for future in wait([f for f in futures if not f.cancel()], _GRACE_SECONDS).done:
                if future.exception() is None:
                    self._keep(self._pool.result(future))
            raise

    def _keep(self, chain: Chain) -> None:
        earlier = self.chains.get(chain.number)
        self.chains[chain.number] = extended(earlier, chain) if earlier else chain


class _Deadline:
    def __init__(self, seconds: float) -> None:
        self._time = working_time() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        """Each machine has its own clock, so what travels is the time that is left."""
        return _Deadline, (self._time - working_time(),)

    def unless(self, stopped: Stopped) -> Stopped:
        return lambda: stopped() or working_time() > self._time


def _start(model: Model, stopped: Stopped, number: int, seed: int, seconds: float) -> Chain:
    return start_chain(model, number, seed, _Deadline(seconds).unless(stopped))


def _advance(
    model: Model, stopped: Stopped, chain: Chain, sampler: Sampler, count: int, deadline: _Deadline
) -> Chain:
    return advance(model, chain, sampler, count, deadline.unless(stopped))
