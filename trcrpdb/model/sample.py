"""One posterior sample, in the form that every model shares and that is stored."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from numpy import ndarray

UNASSIGNED = -1
# When more than this share of the steps has changed, what a sample learnt may no longer hold.
LARGE_CHANGE = 0.2
# The series parameters of a model that has links, each [series, links]. The first holds the numbers
# of other series, and is UNASSIGNED after an alignment for one that has gone.
PARENTS, LAGS, LINK_COEFFICIENTS = "parents", "lags", "link_coefficients"
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # those that a float holds exactly


class InvalidSampleError(ValueError):
    """A sample does not fit its model or its data."""


@dataclass(frozen=True)
class Sample:
    """Parameters and paths hold NaN where there is nothing, as at the end of a short row."""

    clusters: ndarray  # [series]
    regimes: ndarray  # [clusters, steps]
    outer_concentration: float
    concentrations: ndarray  # [clusters]
    series_parameters: dict[str, ndarray]  # each [series, ...]
    series_paths: dict[str, ndarray] = field(default_factory=dict)  # [series, steps], mostly NaN
    cluster_parameters: dict[str, ndarray] = field(default_factory=dict)  # each [clusters, ...]
    cluster_paths: dict[str, ndarray] = field(default_factory=dict)  # each [clusters, steps]
    broad_parameters: dict[str, ndarray] = field(default_factory=dict)  # each [broad factors, ...]
    broad_paths: dict[str, ndarray] = field(default_factory=dict)  # each [broad factors, steps]

    def check(self, series: int, steps: int) -> None:
        """Refuse anything that a kernel, which checks no bounds, could not safely read."""
        count = len(self.regimes)
        require(self.clusters.shape == (series,), "it does not assign every series")
        require(np.array_equal(np.unique(self.clusters), np.arange(count)), "a cluster is missing")
        require(self.regimes.shape == (count, steps), "its regimes do not cover every step")
        in_range = (self.regimes >= 0) & (self.regimes < steps)
        require(bool(in_range.all()), "a regime number is out of range")
        concentrations = np.append(self.concentrations, self.outer_concentration)
        positive = (concentrations > 1e-30) & (concentrations < 1e30)
        require(bool(positive.all()), "a concentration is out of range")
        parameters = (self.series_parameters, self.cluster_parameters, self.broad_parameters)
        for name, values in chain.from_iterable(own.items() for own in parameters):
            require(not (np.abs(values) > 1e30).any(), f"{name} is not finite")
        parents = self.series_parameters.get(PARENTS, np.zeros((0, 0)))
        require(
            parents.ndim == 2 and not ((parents < 0) | (parents >= series)).any(),
            "a parent is out of range",
        )
        paths = (self.series_paths, self.cluster_paths, self.broad_paths)
        for name, path in chain.from_iterable(own.items() for own in paths):
            require(path.shape[1:] == (steps,), f"{name} does not cover every step")
            require(not (np.abs(path) > 1e30).any(), f"{name} is not finite")


def require(condition: bool, fault: str) -> None:
    """Raise InvalidSampleError unless a condition holds."""
    if not condition:
        raise InvalidSampleError(fault)


def parameter(parameters: dict[str, ndarray], name: str, *shape: int) -> ndarray:
    """A stored array that must be there. A matrix is cut, or padded with NaN, to its width."""
    require(name in parameters, f"{name} is missing")
    values = parameters[name]
    if values.ndim == len(shape) == 2 and values.shape[1] != shape[1]:
        padding = np.full((len(values), max(shape[1] - values.shape[1], 0)), np.nan)
        values = np.concatenate([values[:, : shape[1]], padding], axis=1)
    require(values.shape == shape, f"{name} has the wrong shape")
    return values


def shortened(values: ndarray, digits: int) -> ndarray:
    """Values to so many significant digits, which take less room as text."""
    require(bool(np.isfinite(values).all()), "a parameter has overflowed")
    places = digits - 1 - np.floor(np.log10(np.abs(values) + 1e-30))
    scale = _POWERS_OF_TEN.take(places.astype(np.int64), mode="clip")
    return np.round(values * scale) / scale


@dataclass(frozen=True)
class Alignment:
    """Where today's series and steps were when a sample was drawn: UNASSIGNED for new ones."""

    series: ndarray
    steps: ndarray
    changed: ndarray  # [steps] booleans, true where a step is new or its values differ

    @property
    def keeps_spacing(self) -> bool:
        """Whether the steps that are not new lie as far apart as they did."""
        kept = np.flatnonzero(self.steps != UNASSIGNED)
        return bool((np.diff(kept) == np.diff(self.steps[kept])).all())

    def apply(self, sample: Sample) -> Sample:
        """Reindex a sample. New places hold UNASSIGNED or NaN, for its model to fill in."""
        if not np.array_equal(self.series, np.arange(len(sample.clusters))):
            sample = self._by_series(sample)

        def by_step(arrays: dict[str, ndarray]) -> dict[str, ndarray]:
            return {name: _take(path, self.steps, np.nan, 1) for name, path in arrays.items()}

        return replace(
            sample,
            regimes=_take(sample.regimes, self.steps, UNASSIGNED, 1),
            series_paths=by_step(sample.series_paths),
            cluster_paths=by_step(sample.cluster_paths),
            broad_paths=by_step(sample.broad_paths),
        )

    def _by_series(self, sample: Sample) -> Sample:
        clusters = _take(sample.clusters, self.series, UNASSIGNED)
        kept = np.unique(clusters[clusters >= 0])
        clusters[clusters >= 0] = np.searchsorted(kept, clusters[clusters >= 0])

        def by_series(arrays: dict[str, ndarray]) -> dict[str, ndarray]:
            return {name: _take(values, self.series, np.nan) for name, values in arrays.items()}

        def by_cluster(arrays: dict[str, ndarray]) -> dict[str, ndarray]:
            return {name: values[kept] for name, values in arrays.items()}

        parameters = by_series(sample.series_parameters)
        if (parents := parameters.get(PARENTS)) is not None:
            numbers, is_old = np.full(len(sample.clusters), UNASSIGNED), self.series >= 0
            numbers[self.series[is_old]] = np.flatnonzero(is_old)
            parents[~np.isnan(parents)] = numbers[parents[~np.isnan(parents)].astype(int)]
        return replace(
            sample,
            clusters=clusters,
            regimes=sample.regimes[kept],
            concentrations=sample.concentrations[kept],
            series_parameters=parameters,
            series_paths=by_series(sample.series_paths),
            cluster_parameters=by_cluster(sample.cluster_parameters),
            cluster_paths=by_cluster(sample.cluster_paths),
        )


def _take(values: ndarray, places: ndarray, absent: float, axis: int = 0) -> ndarray:
    taken = values.take(places, axis)
    if places.min() < 0:
        taken.swapaxes(0, axis)[places < 0] = absent
    return taken
