"""Forecasting from a long history at a cost that follows its new rows.

The rows up to some step are settled: a partition of their own, which is kept from query to query.
That step depends only on the rows and the stored models, so a new connection gives the same answer.
"""

from dataclasses import replace

import numpy as np

from ..data.panel import Panel
from ..language.syntax import ChainRanges
from ..model.predictive.continuation import continued_posterior
from ..model.predictive.posterior import Posterior
from ..model.preparation.continued import ContinuedData
from .partition import Partition

FEWEST_STEPS = 2000  # With fewer, the whole history is quick to go through.
_UNSETTLED_SHARE = 0.1  # of the stored steps. That many new ones are settled together.


def forecaster_of(partition: Partition, ranges: ChainRanges) -> Posterior:
    """A posterior that is to do nothing but forecast."""
    return _continued(partition, ranges) or partition.posterior(ranges)


def goes_on_from_stored(partition: Partition) -> bool:
    """Whether its rows have only grown, by so little and so usually that no chain need run."""
    if not (ends := _settled_ends(partition)):
        return False
    is_stored = ends[0] <= len(partition.stored.layout.times)
    if not is_stored or partition.alignment.changed[: ends[0]].any():
        return False
    return _continued(partition, ()) is not None


def _continued(partition: Partition, ranges: ChainRanges) -> Posterior | None:
    if not (ends := _settled_ends(partition)):
        return None
    first_new, steps = ends
    settled = _settled(partition, _cut(partition.panel, first_new, steps))
    chains = settled.chosen(ranges)
    if (numbers := tuple(chain.number for chain in chains)) not in partition.continued:
        values, settings = partition.panel.values, partition.settings
        prepared = ContinuedData(values, settings, settled.prepared, first_new)
        posterior = continued_posterior(prepared, settled.posterior(ranges), chains)
        partition.continued = {numbers: posterior}
    return partition.continued[numbers]


def _settled_ends(partition: Partition) -> tuple[int, int] | None:
    """The first step that is not settled, and how many steps the settled rows have.

    They have more if covariates are known ahead. None if no row is new, or if any has gone.
    """
    stored, values = len(partition.stored.layout.times), partition.panel.values
    is_long = partition.definition.family.continues and stored >= FEWEST_STEPS
    if not (is_long and partition.stored.chains):
        return None
    alignment, block = partition.alignment, int(_UNSETTLED_SHARE * stored)
    if not (
        len(alignment.steps) == values.shape[1]
        and np.array_equal(alignment.steps[:stored], np.arange(stored))
        and np.array_equal(alignment.series, np.arange(len(partition.stored.layout.series)))
        and len(changed := np.flatnonzero(alignment.changed[stored - block :]))
    ):
        return None
    first_new = stored - block + int(changed[0])
    end = int(np.flatnonzero(~np.isnan(values).all(axis=0))[-1]) + 1
    first_new += max(end - 1 - first_new, 0) // block * block
    return first_new, max(stored, first_new + (end < values.shape[1]))


def _cut(panel: Panel, first_new: int, steps: int) -> Panel:
    """Its first so many steps, without the values of the new ones."""
    values = panel.values[:, :steps].copy()
    values[:, first_new:] = np.nan
    inputs = [one._replace(values=one.values[:, :steps]) for one in panel.inputs]
    calendar = replace(panel.calendar, steps=steps)
    return replace(panel, values=values, inputs=inputs, calendar=calendar)


def _settled(partition: Partition, panel: Panel) -> Partition:
    old = partition.settled
    if not (old and old.stored is partition.stored and old.panel.is_modelled_like(panel)):
        old = partition.settled = Partition(partition.definition, panel, partition.stored)
    return old
