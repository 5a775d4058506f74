"""Which of a partition's answers are checked for stability."""

import numpy as np
from numpy import ndarray

from ..data.opening import within_span
from ..data.panel import Panel
from ..model.predictive.probe import Probe, ProbeOrigin
from .partition import Partition

# They keep the check to a few percent of the least default run.
MOST_SERIES = 16  # that are forecast, and that are filled
_MOST_GAPS = 16  # of each
_MOST_PAIRED = 100
_STEPS_AHEAD = np.array([1, 4, 12])


def probe_of(partition: Partition) -> Probe:
    """The same for the same data and seed, however far the chains have run."""
    panel, rng = partition.panel, np.random.default_rng(partition.definition.seed)
    shuffled = rng.permutation(partition.prepared.modelled)
    is_gap = _inner_gaps(panel)
    gappy = shuffled[np.isin(shuffled, np.flatnonzero(is_gap.any(axis=1)))]
    gaps = {
        series: np.sort(rng.permutation(np.flatnonzero(is_gap[series]))[:_MOST_GAPS])
        for series in gappy[:MOST_SERIES].tolist()
    }
    return Probe(_origins(panel, shuffled[:MOST_SERIES]), gaps, shuffled[:_MOST_PAIRED])


def _inner_gaps(panel: Panel) -> ndarray:
    """[series, steps] booleans: the gaps that results show, between first values and last."""
    is_seen = ~np.isnan(panel.values)
    is_shown = np.isin(np.arange(is_seen.shape[1]), panel.calendar.history.steps)
    return within_span(is_seen) & ~is_seen & is_shown


def _origins(panel: Panel, series: ndarray) -> list[ProbeOrigin]:
    """Where to forecast from: the median end, or the last for series that are known beyond it."""
    ends, timeline = panel.times_observed(series), panel.calendar.ahead(int(_STEPS_AHEAD.max()))
    usual = np.sort(ends)[(len(ends) - 1) // 2]
    ends, origins = np.where(ends <= usual, usual, ends.max()), []
    for end in np.unique(ends).tolist():
        start = timeline.step_after(end)
        steps = np.maximum(timeline.steps[end - 1 + _STEPS_AHEAD], start)
        origins.append(ProbeOrigin(series[ends == end], start, steps))
    return origins
