"""A new Python process, since how kernels are compiled is decided once in each."""

import os
import subprocess
import sys

from ...helpers import PROJECT

PLAIN = {"TRCRPDB_PLAIN_NUMBA": "1"}
CHECKED = PLAIN | {"NUMBA_BOUNDSCHECK": "1"}


def python(*arguments, **environment):
    usual = {name: value for name, value in os.environ.items() if name not in CHECKED}
    done = subprocess.run(
        [sys.executable, *arguments],
        env=usual | {name: str(value) for name, value in environment.items()},
        cwd=PROJECT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done
