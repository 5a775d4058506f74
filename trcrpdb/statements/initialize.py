"""INITIALIZE: making chains, and warming them up."""

from dataclasses import dataclass
from functools import partial

from ..errors import ProgrammingError
from ..population.population import open_population
from ..population.sampling import start_chains
from ..population.training import train
from ..population.verdict import MOST_CHAINS
from ..results.result import Result
from ..session import Session
from ..store import catalog


@dataclass(frozen=True, kw_only=True)
class Initialize:
    population: str
    chain_count: int
    if_not_exists: bool

    def run(self, session: Session) -> Result:
        if not 1 <= self.chain_count <= MOST_CHAINS:
            raise ProgrammingError(f"INITIALIZE takes from 1 to {MOST_CHAINS} models.")
        entry = catalog.require(session.db, self.population)
        if (chains := catalog.progress_of(session.db, entry)[0]) and not self.if_not_exists:
            raise ProgrammingError(
                f"{entry.name} has {chains} models already. Add IF NOT EXISTS to make only the "
                "missing ones."
            )
        population, label = open_population(session, entry.name), f"INITIALIZE {entry.name}"
        train(session, population, label, partial(start_chains, self.chain_count))
        return Result()
