"""A Dask cluster.

The shared value travels as a worker plugin. Scattered data would be lost with a worker, and sent
again whenever Dask trimmed its copies; a plugin reaches each worker once, latecomers included.
"""

import hashlib
import pickle
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import OperationalError, ProgrammingError, missing_extra
from .base import Pool, Workers

try:
    import distributed
except ImportError:
    raise missing_extra("dask.distributed", "dask") from None

_CONNECT_SECONDS = 3
PATIENCE_SECONDS = 60.0  # with no worker at all, which leaves time for one to start
_LOOK_SECONDS = 1.0
_SHARING_ATTEMPTS = 3
_INSTALL = "Install this same trcrpdb on the scheduler and on every worker."


@dataclass
class Traffic:
    """Bytes, for sizing a cluster."""

    shared: int = 0  # to each worker
    tasks: int = 0
    sent: int = 0
    received: int = 0


class Cluster(Workers):
    is_remote = True

    def __init__(self, scheduler: Any) -> None:
        self.traffic = Traffic()
        self._is_borrowed = isinstance(scheduler, distributed.Client)
        address = scheduler.scheduler if self._is_borrowed else None
        self._address = getattr(
            address, "address", getattr(scheduler, "scheduler_address", scheduler)
        )
        self.client = scheduler if self._is_borrowed else self._connect()
        self.threads()

    def _connect(self) -> Any:
        if not isinstance(self._address, str) or not self._address:
            raise ProgrammingError(
                "scheduler is an address, such as 'tcp://127.0.0.1:8786', or a Dask client."
            )
        try:
            return distributed.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            raise self.unreachable() from None

    def unreachable(self) -> OperationalError:
        return OperationalError(
            f"Cannot reach a Dask scheduler at {self._address}. Check the address and that it is "
            "running, or leave the scheduler out to use this machine's threads."
        )

    def threads(self) -> int:
        """How many the workers have between them just now."""
        if self.client.status == "running":
            with suppress(OSError, CancelledError):
                return sum(self.client.nthreads().values())
        raise self.unreachable()

    @property
    def size(self) -> int:
        return max(self.threads(), 1)

    @contextmanager
    def pool(self, shared: Any) -> Iterator[Pool]:
        plugin = _Shared(shared)
        try:
            self._share(plugin)
            pool = _RemotePool(self, plugin.name)
            try:
                yield pool
            finally:
                pool.executor.shutdown(wait=False)
        finally:
            if self.client.status == "running":
                with suppress(OSError, ValueError, CancelledError):  # Whoever has gone has let go.
                    self.client.unregister_worker_plugin(plugin.name)

    def _share(self, plugin: "_Shared") -> None:
        for _ in range(_SHARING_ATTEMPTS):
            self.threads()
            try:
                with suppress(OSError):  # A worker died on the way.
                    self.client.register_plugin(plugin)
                    self.traffic.shared += len(plugin.packed)
                    return
            except ImportError as error:
                raise OperationalError(f"A Dask worker reports: {error}. {_INSTALL}") from None
        raise self.unreachable()

    def close(self) -> None:
        if not self._is_borrowed:
            self.client.close()


class _RemotePool(Pool):
    def __init__(self, cluster: Cluster, name: str) -> None:
        self._cluster, self._name = cluster, name
        self.executor = cluster.client.get_executor(pure=False)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._cluster.client.status != "running":
            raise self._cluster.unreachable()
        packed, traffic = _packed((task, arguments)), self._cluster.traffic
        traffic.tasks, traffic.sent = traffic.tasks + 1, traffic.sent + len(packed)
        return self.executor.submit(trcrpdb_task, self._name, packed)

    def result(self, future: Future[Any]) -> Any:
        staffed = time.monotonic()
        while not wait([future], _LOOK_SECONDS).done:
            if self._cluster.threads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE_SECONDS:
                raise OperationalError(
                    f"The Dask cluster has had no worker for {PATIENCE_SECONDS:g} seconds. Start "
                    "one, and run the statement again."
                )
        try:
            packed = future.result()
        except distributed.KilledWorker:
            raise OperationalError(
                "Several Dask workers died running the same task. Give them more memory."
            ) from None
        except ImportError as error:
            raise OperationalError(f"The Dask cluster reports: {error}. {_INSTALL}") from None
        except (CancelledError, OSError):
            raise self._cluster.unreachable() from None
        self._cluster.traffic.received += len(packed)
        return _unpacked(packed)


class _Shared(distributed.WorkerPlugin):
    def __init__(self, shared: Any) -> None:
        self.name = f"trcrpdb-{uuid.uuid4().hex}"
        self.packed, self.code = _packed(shared), _code_digest()

    def setup(self, worker: Any) -> None:
        """This runs in the worker's event loop, so the slow unpacking is left to a task."""
        self.ended, self._lock = threading.Event(), threading.Lock()

    def teardown(self, worker: Any) -> None:
        self.ended.set()

    def value(self) -> Any:
        if self.code != _code_digest():
            raise OperationalError(f"A Dask worker has another version of trcrpdb. {_INSTALL}")
        with self._lock:
            if self.packed:
                self._value, self.packed = _unpacked(self.packed), b""
        return self._value


def trcrpdb_task(name: str, packed: bytes) -> bytes:
    """What a worker runs, named for Dask's dashboard."""
    plugin: Any = distributed.get_worker().plugins.get(name)
    if plugin is None:  # The statement has ended.
        return b""
    shared, (task, arguments) = plugin.value(), _unpacked(packed)
    with suppress(CancelledError):
        return _packed(task(shared, plugin.ended.is_set, *arguments))
    return b""


def _packed(value: Any) -> bytes:
    # A sample's paths are mostly empty, so the lightest compression shrinks them many times.
    return zlib.compress(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), 1)


def _unpacked(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


@cache
def _code_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256("".join(s.read_text("utf-8") for s in sources).encode()).hexdigest()
