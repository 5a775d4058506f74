"""Small populations made by hand: all that the posterior takes as given, but for the values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from trcrpdb.model.adaptive.kernels.layout import (
    IDIOSYNCRATIC,
    PADDING,
    PLAIN,
    SMOOTHED,
    SQUARED,
    YOUNG,
    AdaptiveData,
)
from trcrpdb.model.adaptive.kernels.priors import (
    ABSENT_VARIANCE,
    BROAD_DEVIATIONS,
    FACTOR_MEANS,
    GRID_POINTS,
    LINK_LOG_ODDS,
)
from trcrpdb.model.adaptive.terms import DRIFT, FIRST_HARMONIC
from trcrpdb.model.crp.constraints import make_blocks
from trcrpdb.model.crp.grids import concentration_grid
from trcrpdb.model.crp.kernels.blocks import Blocks

BROAD_PRIOR = np.array([FACTOR_MEANS, BROAD_DEVIATIONS])


@dataclass(frozen=True, eq=False)
class Case:
    data: AdaptiveData  # with values of 0
    known: ndarray  # [series, steps] observed, or a gap that is drawn
    blocks: Blocks
    candidates: tuple = ()  # each is (child, parent, lag, form, is_raw)
    has_regimes: bool = True
    # These change the prior, which is exact for a move that holds the part in question fixed.
    jump_rate: float | None = None
    outer: float | None = None
    link_log_odds: float = LINK_LOG_ODDS
    has_lone_factors: bool = True  # which one series has to itself

    @cached_property
    def spans(self):
        return _spans(self.known)

    @cached_property
    def cells(self):
        return self.known & ~self.data.observed

    def having(self, **fields):
        return replace(self, data=self.data._replace(**fields))


def _spans(mask):
    return np.column_stack([mask.argmax(axis=1), mask.shape[1] - mask[:, ::-1].argmax(axis=1)])


def case_of(rows, candidates=()):
    """In a series' row, x is a value, ? is a gap that is drawn, and . is one that is not."""
    marks = np.array(list(map(list, rows)))
    (series, steps), observed = marks.shape, marks == "x"
    times, rng = np.arange(steps), np.random.default_rng(0)
    grid = np.append(ABSENT_VARIANCE, np.geomspace(0.04, 2, GRID_POINTS - 1) ** 2)
    data = AdaptiveData(
        values=np.zeros(marks.shape),
        observed=observed,
        known=observed,
        spans=_spans(observed),
        spikes=(observed * (times % 3 == 1) * rng.normal(size=marks.shape)).astype(np.float32),
        breaks=np.zeros(series),
        broad_rows=np.zeros((series, 0), np.int64),
        moments=np.tile([0.3, 1.5, 1.0], (series, 1)),
        noise_floors=np.zeros(marks.shape, np.float32),
        offsets=rng.normal(0, 0.5, marks.shape).astype(np.float32),
        design_matrix=np.array([times / 10, np.cos(1.3 * times), np.sin(1.3 * times)]),
        terms=np.tile([0, PADDING, PADDING], (series, 1)),
        groups=np.tile([DRIFT, PADDING, PADDING], (series, 1)),
        prior_means=np.zeros((series, 3)),
        variance_limits=np.full((series, 3), np.inf),
        is_count=np.zeros(series, bool),
        roles=np.full(series, IDIOSYNCRATIC),
        never_falls=np.zeros(series, bool),
        variance_grids=np.tile(grid, (series, 1)),
        window=0,
        concentration_grid=concentration_grid(steps),
    )
    return Case(data, marks != ".", make_blocks(np.arange(series), []), tuple(candidates))


def _panel():
    """Every feature on five series. The first two are each other's candidates, which is a cycle."""
    case = case_of(
        ["xx??xxx", "??x?xx?", "xxx.xxx", ".xxxxx.", "xxxxxxx"],
        [
            (0, 1, 0, PLAIN, 0),
            (1, 0, 0, PLAIN, 1),
            (1, 0, 1, SMOOTHED, 0),
            (2, 0, 1, SQUARED, 0),
            (2, 1, 2, PLAIN, 0),
            (2, 1, 0, SMOOTHED, 0),
        ],
    )
    data = case.data
    data.terms[[0, 2]], data.groups[[0, 2], 1] = [0, 1, 2], FIRST_HARMONIC
    data.prior_means[2], data.variance_limits[0, 0] = [1.0, -0.7, 0.0], 0.5
    data.noise_floors[2, ::2], data.noise_floors[3] = 0.6, 0.2
    data.is_count[3] = data.never_falls[4] = True
    # Series 2 and 3 stay together, and 0 and 4 apart.
    case = replace(case, blocks=make_blocks(np.array([0, 1, 2, 2, 3]), [[0, 4]]))
    return case.having(broad_rows=np.array([[0], [0], [PADDING], [0], [0]]))


PANEL = _panel()
# Jumps are common here, so the moves that must allow for them are tried hard. One series is new.
STORMY = replace(PANEL, jump_rate=0.12).having(roles=np.array([0, 0, YOUNG, 0, 0]))
# Free series with short histories, between which most moves are accepted.
LOOSE = case_of(["xxxx", "xxxx", "x.xx", ".xxx"])
