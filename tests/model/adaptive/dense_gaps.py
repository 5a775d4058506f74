"""The normal distribution of some gaps from dense matrices, beside what the solver makes of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from trcrpdb.model.adaptive.kernels.gaps import solve_gaps
from trcrpdb.model.adaptive.links.completion import Completion
from trcrpdb.model.adaptive.links.graph import LinkGraph

from .equations import explained, own_process, whitened
from .prior import simulate
from .replicates import mapped, replicate


class Comparison(NamedTuple):
    """Of the change from the gaps' present values."""

    mean: ndarray
    covariance: ndarray
    solved_mean: ndarray
    solved_deviations: ndarray  # [draws, cells] from that mean


def dense_normal(case, draws, series, steps):
    """That of the changes to some cells of one replicate. Every residual is affine in them."""
    units = mapped(lambda part: part.repeat(1 + len(steps), axis=0), draws)
    values = np.where(case.cells, units.arrays.gaps, units.values)
    values[1 + np.arange(len(steps)), series, steps] += 1
    residuals = values - explained(case, units.arrays, values)
    errors = np.hstack(
        [
            whitened(residuals[:, one], *own_process(case, draws.arrays, one), known)[0]
            for one, known in enumerate(case.known)
        ]
    )
    slopes = errors[1:] - errors[0]
    covariance = np.linalg.inv(slopes @ slopes.T)
    return -covariance @ slopes @ errors[0], covariance


def compared(case, first, count, rng):
    """For the gaps from `first` on, with every candidate linked and all else from the prior."""
    draws = simulate(replace(case, jump_rate=0.03, link_log_odds=np.inf), 1, rng)
    # The present values are off, so that the solver has far to go.
    draws.arrays.gaps[:] += rng.normal(0, 3, case.known.shape)
    one = replicate(case, draws, 0)
    completion = Completion.of_parents(one.target.data, one.arrays, LinkGraph(one.arrays.links))
    cells = completion.cells(0, first)
    series = np.repeat(cells.members, np.diff(cells.starts))
    expected = np.argwhere(case.cells & (np.arange(case.known.shape[1]) >= first))
    assert sorted(zip(series, cells.steps, strict=True)) == list(map(tuple, expected))
    solved, _ = solve_gaps(completion.data, one.arrays, cells, count, 500, rng)
    return Comparison(*dense_normal(case, draws, series, cells.steps), solved[0], solved[1:])
