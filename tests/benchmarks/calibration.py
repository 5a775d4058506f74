"""Whether ADAPTIVE's sampler is right: python -m tests.benchmarks.calibration [PART ...].

The parts are Geweke's test at greater length, simulation-based calibration, the six-point series on
which the scan once had a bias, and the effect of each approximation. None needs any data.
"""

import argparse
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy import stats

from trcrpdb.model.adaptive import sampler
from trcrpdb.model.adaptive.initialisation import initial_arrays
from trcrpdb.model.adaptive.states import AdaptiveState
from trcrpdb.model.adaptive.warm_up import warm_up

from ..model.adaptive.breaks import old_scan
from ..model.adaptive.cases import LOOSE, PANEL, case_of
from ..model.adaptive.equations import explained, own_process, whitened
from ..model.adaptive.geweke import LIMIT, Experiment
from ..model.adaptive.moves import MOVES, Move, hyperpriors, membership, sweep
from ..model.adaptive.prior import simulate
from ..model.adaptive.replicates import mapped, replicate, store
from ..model.adaptive.summaries import summaries
from .approximations import gap_solver, new_products, windows
from .common import report


def _membership_given_outer(one, rng):
    outer = one.outer
    membership(one, rng)
    one.outer = outer


def _with_old_scan():
    return patch.object(sampler, "draw_within_clusters", old_scan(sampler.draw_within_clusters))


POWER = 5  # times the tests' replicates
_CROWD = replace(case_of(["xxx"] * 80), outer=60.0)
FURTHER_MOVES = {
    "sweep of free series, ten times": Move(LOOSE, sweep, "clusters", 200, 10),
    "sweep without regimes": Move(replace(PANEL, has_regimes=False), sweep, "clusters", 200, 3),
    # There are about 30 clusters, which is more than a series is offered.
    "membership in a crowd": Move(_CROWD, _membership_given_outer, "clusters", 100),
}
# Draws that are only 25 iterations apart are so alike that their range is too narrow.
DATA_SETS, BURN_IN, KEPT, THINNING = 100, 40, 9, 80
RANKED = (
    *("series dynamics", "series fit", "series following", "series jumps in all", "series rates"),
    *("factor fit", "broad factor dynamics", "loadings", "coefficients", "links", "gaps"),
    *("clusters", "outer", "regimes", "dynamics prior"),
)
SIX_POINTS = [0.0, 0.3, 2.5, 2.2, 0.4, 2.9]
_SINGLE = replace(case_of(["x" * 6]), has_lone_factors=False)
_SINGLE.data.offsets[:] = 0
CHAIN, PRIOR_DRAWS, BATCHES = 30_000, 200_000, 20


def geweke(rng):
    moves, experiments = MOVES | FURTHER_MOVES, {}
    for name, move in moves.items():
        if move.case not in experiments:
            count = max(other.replicates for other in moves.values() if other.case is move.case)
            experiments[move.case] = Experiment(move.case, POWER * count, rng)
        count = POWER * move.replicates
        outcome = experiments[move.case].outcome(move.make, count, move.times, rng)
        report(f"{name}, {count} replicates: largest z", outcome.worst[1], ("<", LIMIT))
    with _with_old_scan():
        outcome = experiments[PANEL].outcome(sweep, 1000, 3, rng)
    report("sweep with the old scan, 1000 replicates: largest z", outcome.worst[1], (">=", LIMIT))


def posterior_draws(case, truths, rng):
    """KEPT `Draws`, from chains that start and warm up as an analysis does, and see no truth."""
    kept = [mapped(np.copy, truths) for _ in range(KEPT)]
    for index in range(len(truths.outer)):
        one = replicate(case, truths, index)
        target = one.target
        arrays = initial_arrays(target.data, target.blocks, target.residuals(), index, rng)
        state = warm_up(target, AdaptiveState(arrays, 1.0), rng)
        state = sampler.run(target, state, BURN_IN, rng)
        for draws in kept:
            state = sampler.run(target, state, THINNING, rng)
            one.arrays, one.outer = state.arrays, state.outer_concentration
            hyperpriors(one, rng)
            store(draws, index, one)
    return kept


def ranks(rng):
    """The truth's rank among posterior draws must be uniform (Talts et al., 2018)."""
    case = PANEL.having(is_count=np.zeros(len(PANEL.known), bool))  # A count's jumps are given.
    truths = simulate(case, DATA_SETS, rng)
    found = [summaries(case, draws) for draws in (truths, *posterior_draws(case, truths, rng))]
    chances, covered = {}, []
    for name in RANKED:
        totals = np.array([one[name].sum(axis=1).reshape(DATA_SETS, -1) for one in found], float)
        totals = totals.round(6) + 1e-7 * rng.random(totals.shape)  # Ties are broken at random.
        own = (totals[1:] < totals[0]).sum(axis=0)
        counts = (own[..., None] == np.arange(KEPT + 1)).sum(axis=0)
        chances[name] = stats.chisquare(counts, axis=1).pvalue
        covered.extend(((own > 0) & (own < KEPT)).T)
    for name, own in chances.items():
        report(f"ranks of {name}: least p of {len(own)}", own.min())
    least = min(1.0, min(map(np.min, chances.values())) * len(covered))
    report(f"ranks: least p times the {len(covered)} statistics", least, (">=", 0.01))
    name = f"ranks: coverage of 80% intervals (± {stats.sem(np.mean(covered, axis=0)):.3f})"
    report(name, np.mean(covered), (">=", 0.78), ("<=", 0.82))


def _six_points(count, rng):
    return simulate(_SINGLE, count, rng)._replace(values=np.tile(SIX_POINTS, (count, 1, 1)))


def _weighted_following(rng):
    """The probability that the points follow their regimes, and its error, with no sampler."""
    sums = []
    for _ in range(BATCHES):
        arrays, *_, values = _six_points(PRIOR_DRAWS // BATCHES, rng)
        residuals = (values - explained(_SINGLE, arrays, values))[:, 0]
        errors, scales = whitened(residuals, *own_process(_SINGLE, arrays, 0), slice(None))
        weights = np.exp(-(errors**2 / 2 + scales).sum(axis=1))
        sums.append([weights @ arrays.idiosyncratic.indicators.any(axis=(1, 2)), weights.sum()])
    follows, totals = np.transpose(sums)
    mean = follows.sum() / totals.sum()
    return mean, stats.sem(follows - mean * totals) / totals.mean()


def _sampled_following(switch_probability, rng):
    one = replicate(_SINGLE, _six_points(1, rng), 0)
    state, follows = AdaptiveState(one.arrays, one.outer), np.empty(CHAIN)
    stage = sampler.SamplerStage(switch_probability=switch_probability)
    for iteration in range(CHAIN):
        state, _ = sampler.iterate(one.target, state, stage, rng)
        follows[iteration] = state.arrays.idiosyncratic.indicators.any()
    return follows.mean(), stats.sem(follows.reshape(BATCHES, -1).mean(axis=1))


def six_points(rng):
    exact, its_error = _weighted_following(rng)
    report(f"six points follow regimes, by weighting the prior (± {its_error:.3f})", exact)
    for name, probability, scan, sign in (
        ("switching at 0.2", 0.2, nullcontext, "<"),
        ("switching at 1", 1.0, nullcontext, "<"),
        ("the old scan at 0.2", 0.2, _with_old_scan, ">="),
    ):
        with scan():
            mean, error = _sampled_following(probability, rng)
        report(f"six points follow regimes, by {name} (± {error:.3f})", mean)
        report("    z of the difference", abs(mean - exact) / np.hypot(error, its_error), (sign, 3))


PARTS = {p.__name__: p for p in (geweke, ranks, six_points, windows, gap_solver, new_products)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"from {', '.join(PARTS)}")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        PARTS[name](np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
