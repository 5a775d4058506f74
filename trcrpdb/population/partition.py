"""One partition as it stands now: today's rows, and its stored chains brought up to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..data.panel import Panel
from ..errors import ProgrammingError
from ..language.syntax import ChainRanges
from ..model.mcmc.chain import Chain, start_chain
from ..model.mcmc.updating import Updater
from ..model.pooled.pooling import Pooling, is_pooled, pooled_regimes_of
from ..model.pooled.regimes import PooledRegimes
from ..model.predictive.pooled_part import pooling_of
from ..model.predictive.posterior import Posterior
from ..model.preparation.prepared import Earlier, PreparedData
from ..model.sample import LARGE_CHANGE, Alignment
from ..model.settings import Settings
from ..results.blocks import Row
from ..store.layouts import StoredLayout
from ..warning import warn
from .alignment import PanelDigest, alignment_of, digest_of
from .definition import Definition
from .selection import chosen_numbers
from .settings import settings_of
from .storage import StoredChains, checking


@dataclass
class Partition:
    definition: Definition
    panel: Panel
    stored: StoredChains
    # Rows that the panel includes and the table does not: GIVEN's, and the blank ones that stretch
    # it to the other partitions' times.
    given: Sequence[Row] = ()
    padding: Sequence[Row] = ()
    # The numbers of the other partitions' chains, which this one makes if it has none.
    usual_chains: Sequence[int] = ()
    fault: str | None = None  # why its panel is blank
    # One with fewer rows, from which its forecasts may be able to go on; see `continuation`.
    settled: "Partition | None" = None
    # The latest continued posterior, by its chains' numbers. None if it could not be continued.
    continued: dict[tuple[int, ...], Posterior | None] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The population's."""
        return self.stored.entry.name

    @cached_property
    def prepared(self) -> PreparedData:
        settings = self.settings
        if not self.stored.chains:
            return PreparedData(self.panel.values, settings)
        # Periods are counted in steps, so they mean nothing once closed times have come or gone.
        is_regridded = self.panel.calendar.days_per_step and not self.alignment.keeps_spacing
        specifications = {} if is_regridded else self.stored.specifications
        earlier = Earlier(self.stored.window, specifications, self._changed, self.stored.days)
        return PreparedData(self.panel.values, settings, earlier)

    @cached_property
    def stored_layout(self) -> StoredLayout:
        """What would be stored beside chains that are up to date."""
        names, times, digests, _ = self._digest
        records = (specification.to_record() for specification in self.prepared.specifications)
        by_name = dict(zip(names, records, strict=True))
        days = [day.to_record() for day in self.prepared.known_effects.days] if names else []
        choices = {"window": self.prepared.window, "days": days}
        regimes = [sample.to_records() for sample in self._new_regimes]
        return StoredLayout(choices, by_name, times, digests, regimes)

    @cached_property
    def is_as_stored(self) -> bool:
        old = self.stored.layout
        has_same_rows = self._digest[:3] == (list(old.series), old.times, old.digests)
        return has_same_rows and all(self.prepared.kept)

    @cached_property
    def chains(self) -> dict[int, Chain]:
        """The stored chains, as they would be had they always had today's series and steps."""
        if not len(self.prepared.modelled):
            return {}
        with checking(self.name):
            return {n: self._updater.chain(chain) for n, chain in self.stored.chains.items()}

    def once_saved(self, stored: StoredChains) -> "Partition":
        """A copy that has the newly saved chains, and need not prepare its rows again."""
        saved = replace(self, stored=stored, settled=None)
        saved.prepared = self.prepared.as_stored()
        return saved

    def check_samples(self) -> None:
        """Some damage shows only once a model takes the samples up."""
        _ = self.chains

    def chosen(self, ranges: ChainRanges) -> list[Chain]:
        """Some of the chains as stored, or all; there must be one if anything is modelled."""
        if not len(self.prepared.modelled):
            chosen_numbers(list(self.usual_chains), ranges, self.name)
            return []
        if not (chains := self.stored.chains or (self.usual_chains and self._warmed_up)):
            raise ProgrammingError(
                f"{self.name} has no models yet. Run ANALYZE POPULATION {self.name} first."
            )
        return [chains[n] for n in chosen_numbers(list(chains), ranges, self.name)]

    def posterior(self, ranges: ChainRanges) -> Posterior:
        """It checks samples as it comes to them, so use it within `checking`."""
        chains = self.chosen(ranges)
        if not (self.given or all(map(self._updater.can_follow, chains)) or self._is_only_padded()):
            warn(
                f"The rows of {self.name} have changed more than its sampler can catch up with in "
                f"a query, so this answer may be far off. Run ANALYZE {self.name}."
            )
        prepared, seed, updater = self.prepared, self.definition.seed, self._updater
        if (numbers := tuple(chain.number for chain in chains)) not in self._poolings:
            self._poolings.clear()
            self._poolings[numbers] = pooling_of(prepared, self._regimes, chains, updater, seed)
        return Posterior(prepared, chains, seed, updater, self._poolings[numbers])

    def _is_only_padded(self) -> bool:
        """Whether the panel is far from the stored one only by its blank steps."""
        changed = self._changed[~np.isnan(self.panel.values).all(axis=0)]
        return bool(self.padding and self.prepared.kept.all() and changed.mean() <= LARGE_CHANGE)

    @cached_property
    def _regimes(self) -> list[PooledRegimes]:
        """The pooled regimes, as stored unless much has changed."""
        if not (self.stored.regimes and self.stored.chains and is_pooled(self.prepared)):
            return self._new_regimes
        is_near = self._changed.mean() <= LARGE_CHANGE and self.prepared.kept.mean() >= 0.5
        return self.stored.regimes if is_near else self._new_regimes

    @cached_property
    def _new_regimes(self) -> list[PooledRegimes]:
        return pooled_regimes_of(self.prepared, self.definition.seed)

    @cached_property
    def _poolings(self) -> dict[tuple[int, ...], Pooling | None]:
        """For the chains of the latest query, by their numbers."""
        return {}

    @cached_property
    def _digest(self) -> PanelDigest:
        return digest_of(self.panel, self.settings)

    @cached_property
    def settings(self) -> Settings:
        return settings_of(self.definition, self.panel)

    @cached_property
    def alignment(self) -> Alignment:
        return alignment_of(self.stored.layout, self._digest)

    @cached_property
    def _changed(self) -> np.ndarray:
        """Whether each of the panel's steps differs from the stored one."""
        changed = np.zeros(self.panel.calendar.steps, bool)
        changed[self._digest.steps] = self.alignment.changed
        return changed

    @cached_property
    def _warmed_up(self) -> dict[int, Chain]:
        model, seed = self.prepared.model, self.definition.seed
        return {n: start_chain(model, n, seed, lambda: False) for n in self.usual_chains}

    @cached_property
    def _updater(self) -> Updater:
        if not (self.stored.chains and len(self.prepared.modelled)) or self.is_as_stored:
            return Updater(self.prepared, self.definition.seed)
        return Updater(self.prepared, self.definition.seed, self.alignment)
