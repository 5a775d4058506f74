"""Telling which series and steps have changed since some samples were stored."""

import zlib

import numpy as np
from numpy import ndarray

from ..model.sample import UNASSIGNED, Alignment
from ..store.layouts import StoredLayout


def digests_of(names: list[str], values: ndarray) -> list[int]:
    """A hash of each step's values that does not depend on the order of the series."""
    salts = np.array([zlib.crc32(name.encode()) for name in names], np.uint64)[:, None]
    mixed = (np.nan_to_num(values).view(np.uint64) ^ salts) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return (mixed * ~np.isnan(values)).sum(axis=0, dtype=np.uint64).view(np.int64).tolist()


def alignment_of(old: StoredLayout, new: StoredLayout, model: str) -> Alignment:
    def places(then: list[object], now: list[object]) -> ndarray:
        where = {item: place for place, item in enumerate(then)}
        return np.array([where.get(item, UNASSIGNED) for item in now])

    steps = places(old.times, new.times)
    changed = (steps == UNASSIGNED) | (np.array([*old.digests, 0])[steps] != new.digests)
    series = places(list(old.series), list(new.series))
    # Its parameters mean nothing under other choices, or from another origin.
    if model == "ADAPTIVE":
        series[[old.series.get(name) != choices for name, choices in new.series.items()]] = (
            UNASSIGNED
        )
        changed |= steps[0] != 0
    return Alignment(series, steps, changed)
