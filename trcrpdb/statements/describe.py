"""DESCRIBE: each series' data, what was chosen for it, and how far the chains have run."""

import numpy as np

from ..model.predictive.leaders import leaders_of
from ..model.preparation.prepared import PreparedData
from ..population.partition import Partition
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest, Request
from ..results.blocks import Block, Row
from ..results.columns import declare


class Describe(Query):
    COLUMNS = declare(
        """series TEXT, status TEXT, observed INTEGER, missing INTEGER, first_time TIME,
        last_time TIME, every TEXT, transform TEXT, seasons TEXT, covariates TEXT, model TEXT,
        window INTEGER, models INTEGER, iterations INTEGER, distribution TEXT, holidays TEXT"""
    )
    FUNCTIONS = (TableFunction("trcrp_describe(population)", "DESCRIBE {population}", COLUMNS),)

    def rows(self, request: Request) -> list[Block]:
        by_partition = request.split().each(self.partition_rows, reports_damage=True)
        return [block for own in by_partition for block in own]

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        partition = request.partition
        if partition.stored.key:  # Warnings of damaged partitions send the user here.
            partition.check_samples()
        leaders = _leaders(partition)
        return [
            request.block(series, *([cell] for cell in _cells(partition, series, leaders)))
            for series in request.wanted
        ]


def _leaders(partition: Partition) -> dict[str, list[str]]:
    """By name, as of the last ANALYZE, but without any series that has gone since."""
    names = list(partition.stored.layout.series)
    present = {one.name for one in partition.panel.series}
    samples = [one for chain in partition.stored.chains.values() for one in chain.samples.values()]
    return {
        names[child]: [
            f"{names[other]} (lag {lag})" for other, lag in own if names[other] in present
        ]
        for child, own in leaders_of(samples).items()
    }


def _cells(partition: Partition, series: int, leaders: dict[str, list[str]]) -> Row:
    model, prepared = partition.definition.model, partition.prepared
    if partition.fault:
        status = f"its partition has a fault, so answers are NULL: {partition.fault}"
        return status, *[None] * 8, model, None, 0, 0, None, None
    calendar, chains = partition.panel.calendar, partition.stored.chains.values()
    values, history = partition.panel.shown(series), calendar.history
    seen = np.flatnonzero(~np.isnan(values)).tolist()
    span = (history.time(seen[0]), history.time(seen[-1])) if seen else (None, None)
    data = (len(seen), len(values) - len(seen), *span, calendar.description)
    iterations = min((chain.iterations for chain in chains), default=0)
    learnt = (model, prepared.window, len(chains), iterations)
    form = _specification(prepared, series, leaders.get(partition.panel.series[series].name, []))
    return _status(prepared, series), *data, *form[:3], *learnt, *form[3:]


def _status(prepared: PreparedData, series: int) -> str:
    if prepared.places[series] >= 0:
        return "ok"
    if prepared.counts[series] == 0:
        return "no values, so answers are NULL"
    if prepared.counts[series] == 1:
        return "a single value, which answers repeat with no interval"
    return "constant, so answers repeat its value"


def _specification(
    prepared: PreparedData, series: int, leaders: list[str]
) -> tuple[str | None, ...]:
    """Its transform, seasons, covariates, distribution and holidays."""
    if (place := prepared.places[series]) < 0:
        return (None,) * 5
    own, effects = prepared.series[place], prepared.known_effects
    specification, transform = own.specification, "none"
    if specification.transform:
        offset = specification.transform.offset * specification.size
        transform = f"log(x + {offset:.3g})" if offset else "log"
    seasons = ", ".join(f"{round(period, 2):g}" for period in prepared.periods(series))
    covariates, days = list[str](), effects.holidays(place)
    for _, source, _ in own.covariates():
        (days if source.is_calendar else covariates).append(source.name)
    covariates += [closing.source.name for closing in effects.closings[place]] + leaders
    distribution = "count" if own.scaling.is_whole else "continuous"
    if specification.counts and not own.scaling.is_whole:
        distribution = "intermittent"
    lists = (", ".join(dict.fromkeys(names)) for names in (covariates, days))
    used, holidays = (text or "none" for text in lists)
    return transform, seasons or "none", used, distribution, holidays
