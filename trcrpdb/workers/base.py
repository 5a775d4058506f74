"""What threads and clusters both offer."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Stopped = Callable[[], bool]


class Pool(ABC):
    """Workers that all hold one shared value."""

    @abstractmethod
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start task(shared, stopped, *arguments). It must be pure, for it may be run twice."""

    def result(self, future: Future[Any]) -> Any:
        """Wait for what a task returns."""
        return future.result()

    def stop(self) -> None:  # noqa: B027
        """Ask the running tasks to return early, if they can hear that at once."""


class Workers(ABC):
    is_remote = False

    @property
    @abstractmethod
    def size(self) -> int:
        """How many tasks run at once."""

    @abstractmethod
    def pool(self, shared: Any) -> AbstractContextManager[Pool]:
        """Hand every worker a value. Tasks that outlast the block are told to stop."""

    def jobs_at_once(self, count: int) -> int:
        """How many of so many jobs `map` runs side by side."""
        return min(self.size, count)

    def map(
        self,
        task: Callable[[Any, "Workers", Any], Outcome],
        shared: Any,
        jobs: Iterable[Any],
        count: int,
    ) -> Generator[Outcome, None, None]:
        """task(shared, workers, job) for `count` jobs in order, with few of them in memory."""
        with self.pool(shared) as pool:
            pending: deque[Future[Any]] = deque()
            size = self.size
            for job in jobs:
                pending.append(pool.submit(_on_one_worker, task, job))
                while len(pending) > 2 * size:
                    yield pool.result(pending.popleft())
                    size = self.size  # A cluster may grow or shrink.
            while pending:
                yield pool.result(pending.popleft())

    def close(self) -> None:  # noqa: B027
        """Let go of whatever was opened."""


class _Serial(Workers, Pool):
    """What a job has to work with when it is itself on a worker."""

    size = 1

    def __init__(self, stopped: Stopped, shared: Any = None) -> None:
        self._stopped, self._shared = stopped, shared

    def pool(self, shared: Any) -> AbstractContextManager[Pool]:
        return nullcontext(_Serial(self._stopped, shared))

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._stopped():
            raise CancelledError
        future: Future[Any] = Future()
        future.set_result(task(self._shared, self._stopped, *arguments))
        return future


def _on_one_worker(shared: Any, stopped: Stopped, task: Callable[..., Any], job: Any) -> Any:
    return task(shared, _Serial(stopped), job)
