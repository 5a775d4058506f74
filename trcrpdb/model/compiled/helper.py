"""A second process that fills the cache with some kernels while this one compiles another.

numba compiles one function at a time, so threads would not help. If the helper fails in any way,
its kernels are compiled when they are first called, as they would have been.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...workers.threads import cores


class Order(NamedTuple):
    module: str
    kernel: str
    signature: tuple[Any, ...]


def start_helper(orders: Sequence[Order]) -> subprocess.Popen[bytes] | None:
    """None if there is no spare core, or if Python is embedded in another program."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if cores() < 2 or not is_python or hasattr(sys, "frozen"):
        return None
    with suppress(OSError), tempfile.TemporaryFile() as message:
        pickle.dump(list(map(tuple, orders)), message)
        message.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=message,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    return None


def finish_helper(helper: subprocess.Popen[bytes], seconds: float) -> None:
    try:
        with suppress(subprocess.TimeoutExpired):
            helper.wait(seconds)
    finally:
        helper.kill()
        helper.wait()


if __name__ == "__main__":
    gc.set_threshold(100_000)  # which shortens compiling
    for module, kernel, signature in pickle.load(sys.stdin.buffer):
        getattr(importlib.import_module(module), kernel).dispatcher.compile(signature)
    os._exit(0)  # Taking numba's objects apart would keep the other process waiting.
