"""The transform of a series: none, or the logarithm of its values plus an offset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from ..sample import require
from .cleaning import breaks_of
from .pilot import pilot_regression
from .robust import median

# As shares of the typical value. A larger offset makes a milder transform.
_OFFSETS = (0.0, 0.2, 1.0)
_LEAST_GAIN = 2.0
_MARGIN = 3.0
_LEAST_PRODUCT_GAIN = 10.0  # Over a narrow range, a power of a covariate is much like a line.
_BREAK = 3.0  # times the change that nine in ten stay under


@dataclass(frozen=True)
class Log:
    """log(x + offset), continued as a straight line outside [low, high].

    So any later value has a transform, and a long forecast grows no faster than a line.
    """

    offset: float
    low: float
    high: float

    def forward(self, values: ndarray) -> ndarray:
        inside = np.clip(values + self.offset, self.low, self.high)
        return np.log(inside) + (values + self.offset - inside) / inside

    def backward(self, transformed: ndarray) -> ndarray:
        inside = np.clip(transformed, np.log(self.low), np.log(self.high))
        return np.exp(inside) * (1 + transformed - inside) - self.offset

    def covers(self, values: ndarray) -> bool:
        """Whether none of some values is where the logarithm has given way to a line."""
        return bool(
            self.low <= values.min() + self.offset and values.max() + self.offset <= self.high
        )

    def log_slope(self, values: ndarray) -> ndarray:
        return -np.log(np.clip(values + self.offset, self.low, self.high))


def log_from(record: dict[str, Any] | None) -> Log | None:
    """Raises ValueError or TypeError for a damaged record."""
    if not record:
        return None
    log = Log(**{name: float(number) for name, number in record.items()})
    require(0 < log.low < log.high < np.inf, "a scale is not positive")
    require(abs(log.offset) < 1e100, "a center or a scale is out of range")
    return log


def logs_of(values: ndarray, shares: Sequence[float] = (0.0,)) -> list[Log]:
    """The logarithms for a series with some positive values; zeros always get a small offset."""
    typical = median(values[values > 0])
    lowest, highest = max(float(np.nanmin(values)), 0.0), float(np.nanmax(values))
    offsets = [typical * (share if lowest > 0 else max(share, 0.05)) for share in shares]
    return [Log(c, (lowest + c) / _MARGIN**2, (highest + c) * _MARGIN) for c in offsets]


def choose_transform(
    values: ndarray, columns: ndarray, log_columns: ndarray, adjusted: Callable[[ndarray], ndarray]
) -> Log | None:
    """The transform under which a pilot regression has the highest Laplace likelihood.

    `adjusted` takes out of the transformed values what the columns cannot explain. A plain
    logarithm is also tried with the `log_columns`, or a product of covariates would look no better
    in logs.
    """
    seen = values[is_seen := ~np.isnan(values)]
    if len(seen) < 12 or seen.min() < 0 or np.mean(seen == 0) > 0.1:
        return None

    transforms = [None, *logs_of(values, _OFFSETS)]
    versions = [
        adjusted(transform.forward(values) if transform else values) for transform in transforms
    ]
    # One shift of level says nothing of how the noise grows, and yet any logarithm would shrink it.
    is_break = (breaks_of(versions[0], _BREAK) != 0) & (breaks_of(versions[1], _BREAK) != 0)

    def likelihood(transform: Log | None, version: ndarray, columns: ndarray) -> float:
        level = version - np.cumsum(breaks_of(version, 0) * is_break) if is_break.any() else version
        regression = pilot_regression(level, columns)
        counted = ~is_break[regression.steps]
        size = np.abs(regression.residuals[counted]).mean() + 1e-6 * level[is_seen].std() + 1e-300
        at = values[regression.steps[counted]]
        stretch = transform.log_slope(at).sum() if transform else _LEAST_GAIN
        return float(stretch - len(at) * np.log(size))

    def best(transform: Log | None, version: ndarray) -> float:
        plain = likelihood(transform, version, columns)
        # A break that is closed here is still in its covariate, where any logarithm would shrink
        # it.
        is_fair = not is_break.any() and not np.array_equal(columns, log_columns)
        if transform is None or transform.offset or not is_fair:
            return plain
        return max(plain, likelihood(transform, version, log_columns) - _LEAST_PRODUCT_GAIN)

    return transforms[int(np.argmax(list(map(best, transforms, versions))))]
