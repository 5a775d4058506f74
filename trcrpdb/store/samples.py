"""One sample, as a dict of plain values and arrays, and as JSON.

On the way it is three parts: its clusters, its series and its broad factors. Each has the columns
of its table, as lists with an entry for each row. `parameters` and `paths` are dicts of such lists.
"""

import itertools
import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

Record = dict[str, Any]
Part = dict[str, Any]

# Each part's table is trcrp_ and its name. These columns follow the key there.
PARTS = {
    "clusters": ("concentration", "regimes", "parameters", "paths"),
    "assignments": ("cluster", "parameters", "paths"),
    "factors": ("parameters", "paths"),
}
_OWNERS = {"clusters": "cluster", "assignments": "series", "factors": "broad"}
_LARGEST_WHOLE, _MOST_BYTES = 1e15, 2**31

encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def parts_of(sample: Record) -> dict[str, Part]:
    parts: dict[str, Part] = {
        part: {
            "parameters": {name: _trimmed(a) for name, a in sample[f"{owner}_parameters"].items()},
            "paths": {name: _sparse(a) for name, a in sample[f"{owner}_paths"].items()},
        }
        for part, owner in _OWNERS.items()
    }
    parts["clusters"]["concentration"] = sample["concentrations"].tolist()
    parts["clusters"]["regimes"] = sample["regimes"].tolist()
    parts["assignments"]["cluster"] = sample["clusters"].tolist()
    return parts


def sample_from(parts: dict[str, Part], outer_concentration: float, steps: int) -> Record:
    sample: Record = {
        "clusters": integers(parts["assignments"]["cluster"]),
        "regimes": integers(parts["clusters"]["regimes"]),
        "outer_concentration": float(outer_concentration),
        "concentrations": np.array(parts["clusters"]["concentration"], float),
    }
    for part, owner in _OWNERS.items():
        parameters, paths = parts[part]["parameters"], parts[part]["paths"]
        sample[f"{owner}_parameters"] = {name: _padded(v) for name, v in parameters.items()}
        sample[f"{owner}_paths"] = {name: _dense(v, steps) for name, v in paths.items()}
    return sample


def rows_of(name: str, part: Part) -> Iterator[tuple[Any, ...]]:
    """A part as its table's rows. Each has its own number, and then the part's columns."""
    count = max(map(len, [*part["parameters"].values(), part.get("regimes", ())]))
    columns = (_cells(column, part[column], count) for column in PARTS[name])
    return zip(range(count), *columns, strict=True)


def part_from(name: str, rows: Sequence[Sequence[Any]]) -> Part:
    """The reverse of `rows_of`."""
    return {
        column: _from_cells(column, [row[place] for row in rows])
        for place, column in enumerate(PARTS[name], start=1)
    }


def packed(parts: dict[str, Part]) -> tuple[int, bytes]:
    """The size of their JSON, and that JSON compressed as in an SQLite archive."""
    text = encode(parts).encode()
    # Random digits are cheaper as they are than as short repeats of earlier ones.
    compressor = zlib.compressobj(4, memLevel=5, strategy=zlib.Z_FILTERED)
    return len(text), compressor.compress(text) + compressor.flush()


def unpacked(size: int, content: bytes) -> dict[str, Part]:
    if not 0 < size < _MOST_BYTES:
        raise ValueError("its size is out of range")
    decompressor = zlib.decompressobj()
    try:
        text = decompressor.decompress(content, size + 1)
    except zlib.error:
        raise ValueError("it cannot be decompressed") from None
    if len(text) != size or not decompressor.eof:
        raise ValueError("it is not of its stated size")
    return json.loads(text)


def integers(values: Any) -> ndarray:
    return np.array(values).astype(np.int64, casting="safe")


def _cells(column: str, values: Any, count: int) -> list[Any]:
    if isinstance(values, dict):
        return [encode({name: own[row] for name, own in values.items()}) for row in range(count)]
    return list(map(encode, values)) if column == "regimes" else values


def _from_cells(column: str, cells: list[Any]) -> Any:
    if column in ("concentration", "cluster"):
        return cells
    values = json.loads(f"[{','.join(cells)}]")
    if len(values) != len(cells):
        raise ValueError("a row holds more than one JSON value")
    if column == "regimes":
        return values
    return {name: [fields[name] for fields in values] for name in (values[0] if values else ())}


def _numbers(values: ndarray) -> list[Any]:
    """As integers if they are all whole, which makes shorter JSON."""
    are_whole = bool((np.abs(values) < _LARGEST_WHOLE).all() and (values == np.rint(values)).all())
    return (values.astype(np.int64) if are_whole else values).tolist()


def _trimmed(values: ndarray) -> list[Any]:
    """Rows without the NaN at their ends."""
    if values.ndim == 1 or (present := ~np.isnan(values)).all():
        return _numbers(values)
    numbers, ends = _numbers(values[present]), present.sum(axis=1).cumsum().tolist()
    return [numbers[start:end] for start, end in itertools.pairwise([0, *ends])]


def _padded(rows: list[Any]) -> ndarray:
    if not isinstance(rows[0], list):
        return np.array(rows, float)
    lengths = np.array(list(map(len, rows)))
    values = np.full((len(rows), lengths.max()), np.nan)
    values[np.arange(values.shape[1]) < lengths[:, None]] = list(
        itertools.chain.from_iterable(rows)
    )
    return values


def _sparse(paths: ndarray) -> list[list[Any]]:
    """Each row as its values if it has them all, and otherwise as [step, value] pairs."""
    present = ~np.isnan(paths)
    is_whole = present.all(axis=1)
    rows: list[Any] = [
        row.tolist() if whole else [] for row, whole in zip(paths, is_whole.tolist(), strict=True)
    ]
    places = np.nonzero(present & ~is_whole[:, None])
    for row, *pair in zip(
        *(place.tolist() for place in places), _numbers(paths[places]), strict=True
    ):
        rows[row].append(pair)
    return rows


def _dense(rows: list[list[Any]], steps: int) -> ndarray:
    paths = np.full((len(rows), steps), np.nan)
    for row, entries in enumerate(rows):
        if entries and not isinstance(entries[0], list):
            paths[row] = np.reshape(entries, steps)
            continue
        for step, value in entries:
            paths[row, step] = value
    return paths
