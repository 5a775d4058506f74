"""Structure against public labels: python -m tests.benchmarks.structure DATA."""

import time
import warnings
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from .. import structures
from .clustering import adjusted_rand_index, analyzed
from .common import REGIONS, arguments, read_flu, report

MARGIN, GENERATED, LOOKS = 5, 5, 100
costs = defaultdict(lambda: np.zeros(2))  # CPU seconds of each query, and of the analyses before it


def answers(frame, clauses, seed, *queries):
    started = time.process_time()
    db = analyzed(frame, clauses, seed)
    analysis, results = time.process_time() - started, []
    for query in queries:
        started = time.process_time()
        results.append(db.execute(query).df())
        costs[" ".join(query.split()[:2])] += time.process_time() - started, analysis
    return results


def of_values(values, seed, *queries):
    return answers(pd.DataFrame({"x": values}).rename_axis("step"), "TIME step", seed, *queries)


def wave_order(rows, values):
    """Whether there are four regimes: a lowest, a highest, one that rises and one that falls."""
    frame = (
        pd.DataFrame({"level": values, "slope": np.gradient(values)}).groupby(rows.regime).mean()
    )
    named = frame.level.idxmin(), frame.level.idxmax(), frame.slope.idxmax(), frame.slope.idxmin()
    return len(frame) == len(set(named)) == 4 and frame.slope.max() > 0 > frame.slope.min()


def regimes(options):
    query, indices = "ESTIMATE REGIMES FROM p", defaultdict(list)
    for number in range(GENERATED):
        rng = np.random.default_rng([options.seed, number])
        for name, (values, labels) in structures.with_regimes(rng).items():
            [rows] = of_values(values, options.seed, query)
            indices[name].append(adjusted_rand_index(rows.regime, labels))
    for name, own in indices.items():
        report(f"regimes of {name}: adjusted Rand index", np.mean(own), (">=", 0.8))
    flu, read = read_flu(options.data).tail(416).reset_index(), 0
    for region in REGIONS:
        [rows] = answers(flu[["week", f"{region}_ili"]], "", options.seed, query)
        read += wave_order(rows, flu[f"{region}_ili"].interpolate().to_numpy())
    report("flu regions that have a rest, a rise, a peak and a fall", read, (">=", len(REGIONS)))


def nothing(options):
    queries, found = (
        ("ESTIMATE REGIMES FROM p", "DETECT CHANGES FROM p", "DETECT EPISODES FROM p"),
        [],
    )
    for number in range(GENERATED):
        rng = np.random.default_rng([options.seed, number])
        for values in structures.without_structure(rng).values():
            rows, changes, episodes = of_values(values, options.seed, *queries)
            found.append([rows.regime.max() > 0, len(changes), len(episodes)])
    names = ("the share with several regimes", "changes in each", "episodes in each")
    for name, figure in zip(names, np.mean(found, axis=0), strict=True):
        report(f"{len(found)} series with no structure: {name}", figure)


def _found(marks, points):
    """How many marks have a point within the margin. A point finds only one."""
    left, count = set(points), 0
    for mark in sorted(marks):
        if near := [point for point in sorted(left) if abs(point - mark) <= MARGIN]:
            left.remove(min(near, key=lambda point: abs(point - mark)))
            count += 1
    return count


def f1_score(annotations, points):
    """Van den Burg and Williams'. Step 0 is a change for everyone."""
    points, annotations = {0, *points}, [{0, *marks} for marks in annotations]
    precision = _found(set().union(*annotations), points) / len(points)
    recall = np.mean([_found(marks, points) / len(marks) for marks in annotations])
    return 2 * precision * recall / (precision + recall)


def changes(options):
    query, scores, found = "DETECT CHANGES FROM p", [], []
    marked = pd.read_csv(options.data / "jobs" / "changes-marked.csv", dtype=str).fillna("")
    for name, own in marked.groupby("name"):
        frame = pd.read_csv(options.data / "jobs" / "changes" / f"{name}.csv")
        [rows] = answers(frame, "TIME time", options.seed, query)
        annotations = [list(map(int, points.split())) for points in own.points]
        scores.append([f1_score(annotations, rows.time), f1_score(annotations, [])])
        report(f"{name}: F1 of its {len(rows)} changes", scores[-1][0])
    report("changes: mean F1", np.mean(scores, axis=0)[0], (">=", 0.72))
    report("changes: mean F1 of reporting nothing", np.mean(scores, axis=0)[1])
    for number in range(GENERATED):
        rng = np.random.default_rng([options.seed, number])
        for values, planted in structures.with_changes(rng).values():
            [rows] = of_values(values, options.seed, query)
            hits = sum(
                any(rows.kind.eq(kind) & (abs(rows.time - step) <= 10)) for step, kind in planted
            )
            found.append([hits, len(planted), len(rows)])
    hits, planted, reported = np.sum(found, axis=0)
    report("generated changes: the share found, of the right kind", hits / planted)
    report("generated changes: the share of rows that are right", hits / reported)


def short(options):
    queries, found = ("DETECT CHANGES FROM p", "ESTIMATE REGIMES FROM p"), []
    for number in range(GENERATED):
        rng = np.random.default_rng([options.seed, number])
        for history in structures.SHORT_HISTORIES.values():
            frame, first = structures.with_a_shared_step(rng, *history)
            rows, labels = answers(frame, "", options.seed, *queries)
            counts = labels.groupby("series").regime.nunique()
            has_step = ~counts.index.str.startswith("season")
            hits = (rows.series.isin(counts.index[has_step]) & rows.time.eq(first)).sum()
            right = (counts == 1 + has_step).sum()
            found.append([len(counts), has_step.sum(), hits, len(rows) - hits, right])
    series, steps, hits, others, right = np.sum(found, axis=0)
    report(f"{series} short seasonal histories: of {steps} steps, those found", hits)
    report(f"{series} short seasonal histories: other changes", others)
    report(f"{series} short seasonal histories: those with the right number of regimes", right)


def _from_the_past(frame, first, seed):
    """The peaks of the new episodes, at each of many looks at the rows so far."""
    db, peaks, ended = analyzed(frame[:first], "", seed), [], ""
    stops = np.linspace(first, len(frame), LOOKS + 1).astype(int)
    for look, (start, stop) in enumerate(pairwise(stops), start=1):
        db.load(frame[start:stop], "t", if_exists="append")
        if look % 5 == 0:
            db.execute("ANALYZE POPULATION p")
        for row in db.execute("DETECT EPISODES FROM p").df().astype(str).itertuples():
            if row.peak_time >= frame.timestamp[start] and row.first_time > ended:
                peaks.append(row.peak_time)
            if peaks and row.first_time <= max(ended, peaks[-1]):
                ended = max(ended, row.last_time)
    return peaks


def _incidents(options, peaks_of, label, *, has_targets):
    hits = false = 0
    for path in sorted((options.data / "jobs" / "incidents").glob("*.csv")):
        frame = pd.read_csv(path)
        first, times = min(750, int(0.15 * len(frame))), pd.to_datetime(frame.timestamp)
        rows = times.searchsorted(pd.to_datetime(peaks_of(frame[["timestamp", "value"]], first)))
        labels = frame.incident.to_numpy()[rows[rows >= first].clip(max=len(frame) - 1)]
        hits, false = hits + len(set(labels) - {0}), false + (labels == 0).sum()
    report(f"incidents, {label}: hits of 11", hits, *[(">=", 10)] * has_targets)
    report(f"incidents, {label}: false alarms", false, *[("<=", 8)] * has_targets)


def incidents(options):
    def peaks_of(frame, first):
        return answers(frame, "", options.seed, "DETECT EPISODES FROM p")[0].peak_time

    _incidents(options, peaks_of, "in hindsight", has_targets=True)


def past(options):
    def peaks_of(frame, first):
        return _from_the_past(frame, first, options.seed)

    _incidents(options, peaks_of, "from the past alone", has_targets=False)


def clusters(options):
    scores = []
    for path in sorted((options.data / "jobs" / "clusters").glob("*.csv")):
        frame = pd.read_csv(path, index_col="series")
        labels, query = frame.pop("label"), "ESTIMATE CLUSTERS FROM p"
        panel = frame.T.reset_index(drop=True).rename_axis("step")
        found = answers(panel, "TIME step", options.seed, f"{query} INTO {labels.nunique()}", query)
        scores.append([adjusted_rand_index(rows.cluster, labels[rows.series]) for rows in found])
        report(f"{path.stem}: adjusted Rand index, INTO k", scores[-1][0])
        report(f"{path.stem}: adjusted Rand index, without k", scores[-1][1])
    report("clusters: mean, INTO k", np.mean(scores, axis=0)[0], (">=", 0.5))
    report("clusters: mean, without k", np.mean(scores, axis=0)[1], (">=", 0.36))


def main():
    every = regimes, nothing, changes, short, incidents, clusters, past
    parts = {one.__name__: one for one in every}
    options = arguments(__doc__, only=",".join(parts))
    warnings.simplefilter("ignore")
    warm = ("ESTIMATE REGIMES FROM p", "DETECT CHANGES FROM p", "ESTIMATE CLUSTERS FROM p INTO 2")
    answers(
        pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3))).add_prefix("s"), "", 0, *warm
    )
    costs.clear()  # Those compiled the kernels.
    for name in options.only.split(","):
        parts[name](options)
    for query, (own, analysis) in costs.items():
        report(f"{query}: CPU time over that of ANALYZE", own / analysis, ("<=", 1))


if __name__ == "__main__":
    main()
