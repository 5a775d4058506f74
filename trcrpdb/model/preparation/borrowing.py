"""What a young series takes from its peers: the form of its model, and its spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .cleaning import size_of
from .counts.distribution import CountParameters
from .counts.regression import moment_dispersion
from .covariates.selection import plain_covariate
from .covariates.terms import Covariate
from .low_counts import count_specification
from .robust import median
from .specification import Specification, record_of_data
from .subject import Subject
from .transforms import Log

_LOG_MARGIN = 10.0  # A few values say little of how far a series can go.
# The peers' spread is worth between so many of a series' own values, by how alike they are.
_LEAST_FREEDOM, _MOST_FREEDOM = 3.0, 20.0
_FEWEST_FOR_A_SLOPE = 8
_NOISE_FLOOR = 0.4  # A few equal values must not talk the sampler out of the peers' spread.
# Any more is taken for noise. As the steps of a walk, it would make the mean explode.
_LARGEST_LOG_SCALE = 0.3
_EXACT = 1e-7  # the scale of a series that has the same value whenever it is open
_UNKNOWN_COUNT = (1e-3, 0.2)  # the level's variance and the dispersion


def from_peers(
    subject: Subject, peers: Sequence[Specification], lot: float | None
) -> Specification:
    """The specification of a series that is too short or too flat for a pilot regression."""
    seen, raw = subject.values[subject.is_seen], subject.raw[subject.is_seen]
    counts = [peer.counts[1:] for peer in peers if peer.counts and peer.counts.lot == 1]
    is_whole = raw.min() >= 0 and not (raw % 1).any()
    may_count = is_whole and subject.distribution != "CONTINUOUS" and subject.transform == "AUTO"
    if subject.is_young and (lot or (may_count and 2 * len(counts) >= len(peers) > 0)):
        level_variance, dispersion = np.median(counts or [_UNKNOWN_COUNT], axis=0).tolist()
        dispersion = max(dispersion, moment_dispersion(seen))
        parameters = CountParameters(1.0, level_variance, dispersion)
        return count_specification(subject, parameters, _declared(subject, in_logs=True))
    size, transform = size_of(seen) if seen.any() else 1.0, None
    relative = [peer for peer in peers if peer.sensitivity]
    if seen.min() > 0 and subject.transform != "NONE" and 2 * len(relative) >= len(peers) > 0:
        transform = Log(0.0, seen.min() / size / _LOG_MARGIN**2, seen.max() / size * _LOG_MARGIN)
    transformed = transform.forward(seen / size) if transform else seen / size
    specification = Specification(
        size=size,
        transform=transform,
        center=median(transformed),
        scale=max(
            float(np.sqrt(np.mean(np.diff(transformed, append=transformed[-1]) ** 2))), _EXACT
        ),
        spread=1.0,
        noise_floor=0.0,
        harmonics=(),
        shapes=(),
        closures=(),
        covariates=_declared(subject, in_logs=bool(transform)) if subject.is_young else (),
        **record_of_data(subject),
    )
    if not (subject.is_young and peers):
        return specification
    specification = with_peers_spread(specification, peers)
    scale = min(specification.scale, _LARGEST_LOG_SCALE) if transform else specification.scale
    excess = min(specification.scale**2 - scale**2, 1) / scale**2
    return replace(specification, scale=scale, noise_floor=_NOISE_FLOOR + excess, spread=1.0)


def with_peers_spread(own: Specification, peers: Sequence[Specification]) -> Specification:
    """The posterior mean of its error's variance, under a prior that the peers' errors give.

    Errors are compared in relative terms if they can be, and allowing for how they go with size.
    """
    relative = [peer for peer in peers if peer.sensitivity]
    if own.sensitivity and 2 * len(relative) >= len(peers) > 0:
        errors = np.log([peer.relative_error for peer in relative])
        levels = np.log([peer.level for peer in relative]) - np.log(own.level)
        if len(relative) >= _FEWEST_FOR_A_SLOPE and levels.std() > 0.3:
            errors -= np.clip(np.polyfit(levels, errors, 1)[0], -0.5, 0) * levels
        errors += np.log(own.sensitivity)
    elif peers and not own.transform:
        errors = np.log([peer.error for peer in peers]) - np.log(own.size)
    else:
        return own
    freedom = np.clip(0.5 / (errors.var() + 1e-9), _LEAST_FREEDOM, _MOST_FREEDOM)
    prior = np.exp(min(median(errors), 200)) ** 2 * freedom / (freedom - 1)
    own_freedom = own.count - 1 if own.count < 8 else own.count / 2  # Its pilot has used some up.
    scale = float(np.sqrt((freedom * prior + own_freedom * own.scale**2) / (freedom + own_freedom)))
    ratio = own.scale / scale
    floor = max(own.noise_floor * ratio**2, _NOISE_FLOOR * (1 - ratio**2))
    return replace(own, scale=scale, spread=own.spread * ratio, noise_floor=floor)


def _declared(subject: Subject, *, in_logs: bool) -> tuple[Covariate, ...]:
    forms = (
        plain_covariate(source, subject.is_seen, in_logs=in_logs)
        for source in subject.sources
        if source.is_declared
    )
    return tuple(filter(None, forms))
