"""Results that are matrices."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from ..query.pairs import PairwiseQuery
from ..query.protocol import Query
from .marks import Columns
from .picture import Heatmap, Picture


def heatmap_of(query: Query, columns: Columns) -> Picture:
    if not isinstance(query, PairwiseQuery):  # It is a backtest's summary.
        errors, naive = np.array([columns["mae"], columns["naive_mae"]], float)
        ratios = errors / np.maximum(naive, 1e-300)
        return _ranked("Error over that of the naive forecast", columns["series"], ratios, (0, 2))
    values = np.array(columns["value"], float)
    limits = query.RANGE or (0.0, float(np.nan_to_num(values).max()) or 1.0)
    title = query.MEASURE.capitalize()
    if query.fixed:
        names = columns.get("name", [query.fixed[-1].name])
        return _ranked(f"{title} with {query.fixed[0].name}", names, values, limits)
    places = {
        name: place for place, name in enumerate(dict.fromkeys(columns["name0"] + columns["name1"]))
    }
    matrix = np.full((len(places), len(places)), np.nan)
    matrix[
        [places[name] for name in columns["name0"]], [places[name] for name in columns["name1"]]
    ] = values
    distances = limits[1] - np.nan_to_num(np.fmax(matrix, matrix.T))
    order = (
        leaves_list(linkage(squareform(distances, checks=False), "average"))
        if len(places) > 1
        else np.zeros(1, int)
    )
    names = np.array(list(places))[order].tolist()
    return Picture(
        f"{title}, ordered by cluster",
        heatmap=Heatmap(names, names, matrix[np.ix_(order, order)], limits),
    )


def _ranked(
    title: str, names: list[str], values: np.ndarray, limits: tuple[float, float]
) -> Picture:
    order = np.argsort(-values, kind="stable")
    return Picture(
        title, heatmap=Heatmap([names[place] for place in order], [""], values[order, None], limits)
    )
