"""Threads of this process, which kernels keep busy by releasing the GIL."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from .base import Outcome, Pool, Workers


class Threads(Workers):
    def __init__(self, count: int | None) -> None:
        self._count = count or cores()

    @property
    def size(self) -> int:
        return self._count

    @contextmanager
    def pool(self, shared: Any) -> Iterator[Pool]:
        executor = ThreadPoolExecutor(self._count, thread_name_prefix="trcrpdb")
        pool = _ThreadPool(executor, shared)
        try:
            yield pool
        finally:
            pool.stop()
            executor.shutdown(wait=False, cancel_futures=True)

    def jobs_at_once(self, count: int) -> int:
        """A few jobs would leave threads idle at the end, so they take turns with them all."""
        return self._count if count >= 4 * self._count else 1

    def map(
        self,
        task: Callable[[Any, Workers, Any], Outcome],
        shared: Any,
        jobs: Iterable[Any],
        count: int,
    ) -> Generator[Outcome, None, None]:
        if self.jobs_at_once(count) > 1:
            return super().map(task, shared, jobs, count)
        return (task(shared, self, job) for job in jobs)


class _ThreadPool(Pool):
    def __init__(self, executor: ThreadPoolExecutor, shared: Any) -> None:
        self._executor, self._shared, self._stop = executor, shared, threading.Event()

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(task, self._shared, self._stop.is_set, *arguments)
        except RuntimeError as error:
            if "start new thread" in str(error):  # There is no room for its stack.
                raise MemoryError from None
            raise

    def stop(self) -> None:
        self._stop.set()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
