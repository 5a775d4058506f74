"""A covariate as a series' specification has it, and the regression terms that it gives."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from ...sample import require
from ...settings import Input
from ..cleaning import filled, in_units_of
from ..transforms import Log, log_from

INDICATOR_SCALE = 0.3  # which is the deviation of one that is on a tenth of the time
_LARGEST = 1e9


@dataclass(frozen=True)
class Covariate:
    """A number x has the term u = (transform(x / size) - center) / scale, and one for each bend.

    A bend's term is 0 at the first and the last of the `knots`, is 1 at its own, and is straight on
    each side of that. A category has a term for each of its `levels`, and none for the commonest.
    """

    name: str
    size: float = 1.0
    transform: Log | None = None
    center: float = 0.0
    scale: float = INDICATOR_SCALE
    knots: tuple[float, ...] = ()  # of u
    levels: tuple[str, ...] = ()
    # For each term but the bends: the series' own effect in relative terms if that is known, and
    # what its peers' say of its coefficient: a prior mean, and if it has no estimate of its own,
    # the largest prior deviation.
    estimates: tuple[float | None, ...] = ()
    prior_means: tuple[float, ...] = ()
    prior_limits: tuple[float | None, ...] = ()

    @property
    def width(self) -> int:
        return len(self.levels) or 1 + len(self.knots[1:-1])

    def terms_at(self, values: ndarray, source: Input) -> list[ndarray]:
        """Each term at some values of any shape, and NaN where they are."""
        if self.levels:
            codes = [
                source.levels.index(one) if one in source.levels else -1 for one in self.levels
            ]
            return [((values == code) + 0 * values) / self.scale for code in codes]
        unitless = in_units_of(self.size, values)
        transformed = self.transform.forward(unitless) if self.transform else unitless
        u = ((transformed - self.center) / self.scale).clip(-_LARGEST, _LARGEST)
        low, *bends, high = self.knots or (0, 0)
        return [u, *(np.minimum((u - low) / (k - low), (high - u) / (high - k)) for k in bends)]

    def columns(self, source: Input, steps: int) -> list[ndarray]:
        """Each term over so many steps, with its gaps filled and its last value held."""
        columns = map(filled_column, self.terms_at(np.append(source.values, source.ahead), source))
        return [column.take(np.arange(steps), mode="clip") for column in columns]

    def to_record(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}


def filled_column(values: ndarray) -> ndarray:
    """By straight lines, but a flag that changes within a gap has its mean there."""
    is_gap = np.isnan(values)
    if is_gap.all():
        return np.zeros(len(values))
    whole, seen = filled(values), values[~is_gap]
    if is_gap.any() and is_flag(values):
        return np.where((whole > seen.min()) & (whole < seen.max()), seen.mean(), whole)
    return whole


def is_flag(values: ndarray) -> bool:
    """Whether there are at most two distinct values, NaN aside."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return not ((values > low) & (values < high)).any()


def covariate_from(record: dict[str, Any]) -> Covariate:
    """Raises ValueError, TypeError or LookupError for a damaged record."""

    def optional(name: str) -> tuple[float | None, ...]:
        return tuple(None if number is None else float(number) for number in record.get(name, ()))

    covariate = Covariate(
        name=str(record["name"]),
        size=float(record["size"]),
        transform=log_from(record["transform"]),
        center=float(record["center"]),
        scale=float(record["scale"]),
        knots=tuple(map(float, record.get("knots", ()))),
        levels=tuple(map(str, record.get("levels", ()))),
        estimates=optional("estimates"),
        prior_limits=optional("prior_limits"),
        prior_means=tuple(map(float, record.get("prior_means", ()))),
    )
    positive = [covariate.size, covariate.scale, *np.diff(covariate.knots)]
    positive += [limit for limit in covariate.prior_limits if limit is not None]
    finite = [covariate.center, *covariate.prior_means]
    # An estimate is for one of the covariate's own units, however small that is.
    finite += [estimate * min(covariate.size, 1) for estimate in covariate.estimates if estimate]
    require(
        all(0 < value < np.inf for value in positive)
        and all(abs(value) < 1e100 for value in finite)
        and len(covariate.knots) != 1
        and len(covariate.prior_means) == len(covariate.prior_limits) <= covariate.width < 1000,
        "a covariate is out of range",
    )
    return covariate
