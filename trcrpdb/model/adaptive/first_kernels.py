"""The kernels that a first forecast needs besides `update_clusters`, which is half of the wait."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from ..compiled.jit import Call
from ..crp.constraints import make_blocks
from .kernels.evidence import evidence_of
from .kernels.forecast import draw_forecasts
from .kernels.jump_search import search_jumps
from .kernels.membership import move_series
from .kernels.regimes import draw_first_regimes


def companions(types: Sequence[Any]) -> list[Call]:
    """From the types of the arguments of `update_clusters`."""
    data, arrays, _, integers, *_, rng = types
    blocks, flags = numba.typeof(make_blocks(np.arange(2), [])), numba.boolean[:, ::1]
    integer, number = numba.int64, numba.float64
    return [
        (search_jumps, (data, arrays, flags, integer)),
        (move_series, (data, arrays, blocks, integers, number, number, integers, rng)),
        (draw_first_regimes, (data, arrays, integers, rng)),
        (evidence_of, (data, arrays, integers, integers)),
        (draw_forecasts, (data, arrays, integers, integer, integer, integer, rng)),
    ]
