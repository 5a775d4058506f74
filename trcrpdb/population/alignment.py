"""Telling which series and steps have changed since some samples were stored."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..data.layout import key_name
from ..data.panel import Panel
from ..model.clock import DayBins
from ..model.preparation.prepared import active_steps, modelled_of
from ..model.sample import UNASSIGNED, Alignment
from ..model.settings import Settings
from ..store.layouts import StoredLayout


class PanelDigest(NamedTuple):
    """Enough of a panel to tell later what has changed."""

    names: list[str]  # of the modelled series
    times: list[Any]
    digests: list[int]
    steps: ndarray  # that those are of


def digest_of(panel: Panel, settings: Settings) -> PanelDigest:
    """A step's digest covers its values, its inputs and its named holidays."""
    modelled, steps = modelled_of(panel.values, settings), panel.calendar.steps
    names = [panel.series[series].name for series in modelled]
    digests = _digests_of(names, panel.values[modelled])
    keys = [key_name(key) for key in dict.fromkeys(one.keys for one in panel.series)]
    for column, values, levels in panel.inputs:
        if levels:  # A level's place changes when another is added.
            codes = np.array([zlib.crc32(level.encode()) for level in levels], float)
            values = codes[np.nan_to_num(values).astype(int)] + 0 * values
        digests += _digests_of([f"{key}\0{column.name}" for key in keys], values)
    if settings.holidays and settings.clock:
        bins = DayBins(settings.clock, steps)
        for name, (days, limits) in settings.holidays.items():
            counts = np.full((1, len(bins) + 1), np.nan)
            counts[0, bins.locate(days)] = 0 if limits is None else limits.sum(axis=0)
            digests += _digests_of([name], counts[:, bins.of_step])
    active = active_steps(panel.values[modelled], settings)
    times = panel.calendar.times_at(active.tolist())
    return PanelDigest(names, times, digests[active].view(np.int64).tolist(), active)


def _digests_of(names: list[str], values: ndarray) -> ndarray:
    """A hash of each step's values that does not depend on the order of the series."""
    salts = np.array([zlib.crc32(name.encode()) for name in names], np.uint64)[:, None]
    mixed = (np.nan_to_num(values).view(np.uint64) ^ salts) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return (mixed * ~np.isnan(values)).sum(axis=0, dtype=np.uint64)


def alignment_of(old: StoredLayout, new: PanelDigest) -> Alignment:
    def places(then: list[Any], now: list[Any]) -> ndarray:
        if now[: len(then)] == then:
            return np.append(np.arange(len(then)), np.full(len(now) - len(then), UNASSIGNED))
        where = {item: place for place, item in enumerate(then)}
        return np.array([where.get(item, UNASSIGNED) for item in now], int)

    steps = places(old.times, new.times)
    changed = (steps == UNASSIGNED) | (np.array([*old.digests, 0])[steps] != new.digests)
    # Where steps have gone from an end, what is now the end has changed.
    changed[0] |= steps[0] != 0
    changed[-1] |= steps[-1] != len(old.times) - 1
    return Alignment(places(list(old.series), new.names), steps, changed)
