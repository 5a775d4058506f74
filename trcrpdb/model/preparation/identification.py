"""Model identification: a specification for every series, or its old one if that still fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..settings import Settings
from .borrowing import from_peers, with_peers_spread
from .continuous import continuous_pilot, continuous_specification
from .counts.kinds import open_lot
from .low_counts import count_pilot, count_specifications
from .peer_effects import PeerEffects, peer_effects, with_prior_means
from .periods import PilotSeries, periods_of
from .specification import Specification
from .staleness import Adequacy, adequacy_of, same_model
from .subject import Subject


class Identified(NamedTuple):
    specification: Specification
    is_kept: bool  # If not, the series' stored parameters mean nothing.


def identify(
    subjects: Sequence[Subject],
    settings: Settings,
    earlier: Sequence[Specification | None],
    changed: ndarray,
    *,
    is_doubtful: bool = False,
) -> list[Identified]:
    """`changed` marks the steps that are new since `earlier`. With `is_doubtful`, every series is
    identified again, and keeps its old specification only if the fresh one is no better.
    """
    usable: dict[int, Specification] = {}
    known: dict[int, Specification] = {}
    for series, (old, subject) in enumerate(zip(earlier, subjects, strict=True)):
        if not old or not all(one.name in subject.by_name for one in old.covariates):
            continue
        adequacy = adequacy_of(old, subject, _lot(subject, settings, series), settings, changed)
        count = int((changed & subject.is_seen).sum())
        old = replace(old, shapes=old.shapes or (), unreviewed=old.unreviewed + count)
        has_new_candidates = subject.sources and old.candidates != subject.signature
        if adequacy is Adequacy.SOUND and not (has_new_candidates or is_doubtful):
            known[series] = old
        elif adequacy is not Adequacy.STALE:
            usable[series] = replace(old, unreviewed=0, candidates=subject.signature)
    kept, due = set(known), [series for series in range(len(subjects)) if series not in known]
    # The young come last, since they borrow from the others.
    for are_young in (False, True):
        batch = [s for s in due if bool(subjects[s].is_young or subjects[s].borrowed) == are_young]
        for series, fresh in _specifications(subjects, batch, known, settings).items():
            known[series] = fresh
            if series in usable and same_model(usable[series], fresh):
                known[series] = usable[series]
                kept.add(series)
    return [Identified(known[series], series in kept) for series in range(len(subjects))]


def _lot(subject: Subject, settings: Settings, series: int) -> float | None:
    is_free = subject.adjustment.in_logs and subject.transform == "AUTO"
    return open_lot(subject.raw, settings, series) if is_free else None


def _specifications(
    subjects: Sequence[Subject], due: list[int], known: dict[int, Specification], settings: Settings
) -> dict[int, Specification]:
    """Fresh ones for the series that are `due`, which may draw on those that are `known`."""
    groups = settings.peers.tolist()
    elders: dict[int, list[int]] = {groups[series]: [] for series in due}
    for series in known:
        if groups[series] >= 0 and groups[series] in elders and not subjects[series].is_young:
            elders[groups[series]].append(series)
    peers = {group: [known[series] for series in own] for group, own in elders.items()}

    def effects_among(specifications: dict[int, Specification]) -> dict[int, PeerEffects]:
        pairs = {series: (own, subjects[series].by_name) for series, own in specifications.items()}
        return {
            group: peer_effects([pair for s, pair in pairs.items() if groups[s] == group >= 0])
            for group in elders
        }

    effects, fresh = effects_among(known), dict[int, Specification]()
    own = {series: _with_offered(subjects[series], effects[groups[series]]) for series in due}
    lots = {series: _lot(subject, settings, series) for series, subject in own.items()}
    pilots: dict[int, PilotSeries] = {}
    for series, subject in own.items():
        if subject.is_featureless:
            fresh[series] = from_peers(subject, peers[groups[series]], lots[series])
        else:
            pilots[series] = (count_pilot if lots[series] else continuous_pilot)(subject, settings)
    periods = periods_of(pilots, settings, list(known.values()))
    for group in elders:
        counts = [series for series in pilots if groups[series] == group and lots[series]]
        details = [(own[s], pilots[s], periods[s], float(lots[s] or 1)) for s in counts]
        fresh |= zip(counts, count_specifications(details, peers[group]), strict=True)
    for series in pilots.keys() - fresh.keys():
        fresh[series] = continuous_specification(
            _with_peers_transform(own[series], peers[groups[series]]),
            pilots[series],
            periods[series],
            settings,
        )
        if own[series].is_young:
            fresh[series] = with_peers_spread(fresh[series], peers[groups[series]])
    effects = effects_among(known | fresh)
    return {
        series: with_prior_means(one, subjects[series].by_name, effects[groups[series]])
        for series, one in fresh.items()
    }


def _with_offered(subject: Subject, effects: PeerEffects) -> Subject:
    """A young series takes the covariates that matter to its peers, as if they were declared."""
    if not (effects and (subject.is_young or subject.borrowed)):
        return subject
    variables = {variable for (variable, _, _), effect in effects.items() if effect.mean}
    sources = [
        one._replace(is_declared=one.is_declared or one.variable in variables)
        for one in subject.sources
    ]
    return replace(subject, sources=sources)


def _with_peers_transform(subject: Subject, peers: Sequence[Specification]) -> Subject:
    """A young series is too short to show that it needs the logarithm, if its peers do."""
    logged = sum(bool(peer.transform) for peer in peers)
    is_open = subject.transform == "AUTO" and (subject.is_young or subject.borrowed)
    if is_open and 2 * logged > len(peers) and np.nanmin(subject.values) > 0:
        return replace(subject, transform="LOG")
    return subject
