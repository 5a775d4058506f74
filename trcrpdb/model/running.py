"""Running many chains side by side, in rounds between which the caller can look or save."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from types import TracebackType
from typing import Self

from .chain import Chain, advance, start_chain
from .interface import Model, Sampler
from .kernels.jit import working_time

_ROUND_SECONDS = 0.5
_GRACE_SECONDS = 0.3


class Runner:
    """Holds the chains as they stand, which stay valid however a run ends."""

    def __init__(self, model: Model, chains: Sequence[Chain], threads: int) -> None:
        self.chains = {chain.number: chain for chain in chains}
        self._model, self._threads = model, threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="trcrpdb")
        self._stop = threading.Event()
        self._round = 1

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, numbers: Sequence[int], seed: int, seconds: float = math.inf) -> None:
        """Add new chains, whose warm-ups share so many seconds."""
        each = seconds / math.ceil(len(numbers) / self._threads)

        def work(number: int) -> Chain:
            return start_chain(self._model, number, seed, self._stopper(working_time() + each))

        self._run(work, numbers)

    def rounds(
        self, samplers: dict[int, Sampler], iterations: float, deadline: float = math.inf
    ) -> Iterator[int]:
        """Advance the numbered chains in step, yielding the iterations that all did each round."""
        while iterations > 0 and working_time() < deadline:
            count, began = int(min(self._round, iterations)), working_time()

            def work(number: int, count: int = count) -> Chain:
                stopped = self._stopper(deadline)
                return advance(self._model, self.chains[number], samplers[number], count, stopped)

            before = {number: self.chains[number].iterations for number in samplers}
            self._run(work, list(samplers))
            iterations -= count
            seconds_each = max(working_time() - began, 1e-6) / count
            allowed = min(_ROUND_SECONDS, deadline - working_time())
            self._round = max(1, min(4 * self._round, int(max(allowed / seconds_each, 0))))
            if deadline - working_time() > 8 * seconds_each:
                self._round = max(self._round, 4)  # Each round costs a thaw and a freeze.
            yield min(self.chains[number].iterations - before[number] for number in samplers)

    def _stopper(self, deadline: float) -> Callable[[], bool]:
        return lambda: self._stop.is_set() or working_time() > deadline

    def _run(self, work: Callable[[int], Chain], numbers: Sequence[int]) -> None:
        futures: list[Future[Chain]] = []
        try:
            for number in numbers:
                futures.append(self._pool.submit(work, number))
            for future in futures:
                future.result()
        except BaseException:
            self._stop.set()
            wait([future for future in futures if not future.cancel()], _GRACE_SECONDS)
            raise
        finally:
            for future in futures:
                if future.done() and not future.cancelled() and future.exception() is None:
                    self.chains[future.result().number] = future.result()
