"""DIAGNOSE: whether the answers are stable, and what to do if not."""

import apsw
import numpy as np

from ..model.mcmc.diagnostics import diagnose
from ..model.predictive.stability import AnswerError
from ..model.protocol import MOVES
from ..names import listing
from ..population.partition import Partition
from ..population.verdict import names_of_series, verdict_on
from ..query.protocol import Query, TableFunction
from ..query.request import PartitionRequest
from ..results.blocks import Block, Row, listed
from ..results.columns import Column, declare, with_keys


class Diagnose(Query):
    COLUMNS = declare("quantity TEXT, value, r_hat, ess, acceptance, advice TEXT")
    OPTIONS = frozenset({"chains"})
    FUNCTIONS = (TableFunction("trcrp_diagnose(population)", "DIAGNOSE {population}", COLUMNS),)

    def columns(self, db: apsw.Connection) -> list[Column]:
        layout = self.layout(db)
        return with_keys(list(self.COLUMNS), layout, layout.partition)

    def partition_rows(self, request: PartitionRequest) -> list[Block]:
        partition, name = request.partition, request.partition.name
        chains, answers = partition.chosen(self.options.chains), []
        if partition.fault:
            advice = partition.fault
        elif not chains:
            advice = "No series varies, so there is nothing to learn."
        elif not partition.is_as_stored:
            advice = f"The data have changed since the chains ran. Run ANALYZE POPULATION {name}."
        else:
            verdict = verdict_on(partition, chains)
            advice, answers = verdict.finding, [_row(partition, each) for each in verdict.errors]
            if len(chains) < len(partition.stored.chains):
                advice += " That is for these models only, and queries use them all by default."
            elif verdict.remedy:
                advice += f" {verdict.remedy.sentence(name)}"
        traces = diagnose(chains if partition.is_as_stored else [])
        rows: list[Row] = [(*each, None, None) for each in traces]
        moves = sum((chain.moves for chain in chains), np.zeros((len(MOVES), 2), int))
        for move, (proposed, accepted) in zip(MOVES, moves.tolist(), strict=True):
            if proposed:
                rows.append((move, proposed, None, None, accepted / proposed, None))
        iterations = min((chain.iterations for chain in chains), default=0)
        worst = max((each.r_hat for each in traces if each.r_hat is not None), default=None)
        fewest = min((each.ess for each in traces if each.ess is not None), default=None)
        rows = [("iterations", iterations, worst, fewest, None, advice), *rows, *answers]
        key = partition.definition.layout.partition_of(partition.panel.series[0])
        return [listed([(*row, *key) for row in rows])]


def _row(partition: Partition, answers: AnswerError) -> Row:
    worst = " with ".join(names_of_series(partition, answers.worst))
    note = f"The limit is {answers.limit}."
    if answers.worst_error:
        note += f" The largest error is {answers.worst_error:.2f}, for {worst}."
    if answers.stuck:
        note += f" In different modes: {listing(names_of_series(partition, answers.stuck))}."
    return (answers.kind, answers.error, answers.r_hat, None, None, note)
