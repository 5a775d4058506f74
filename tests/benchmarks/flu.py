"""The paper's two flu tasks, as functions that the benchmarks and the examples share."""

import numpy as np
import pandas as pd

import trcrpdb

from .common import REGIONS

SEASONS = {
    "2012-13": ("2012-10-06", "2013-05-18"),
    "2013-14": ("2013-10-05", "2014-05-17"),
    "2014-15": ("2014-10-04", "2015-05-23"),
}
DELAY, WEEKS, GAP_WEEKS = 2, 10, 10
CLASSIC = "MODEL CLASSIC, WINDOW 10, DEPENDENT (*)"


def origins(flu, season):
    return np.flatnonzero(flu.week.between(*SEASONS[season]))


def known_at(table, origin):
    """The rows up to an origin, less the flu rates that are not yet reported."""
    known = table.iloc[: origin + 1].copy()
    known.loc[known.index[-DELAY:], known.columns.str.endswith("_ili")] = np.nan
    return known


def rolling_forecasts(flu, season, clauses="", budget="", seed=0, together=False):
    """Fit once before the season, then add a week at a time. A row for each forecast value."""
    results = []
    for regions in [REGIONS] if together else [[region] for region in REGIONS]:
        table = flu[
            ["week", *(f"{r}_{kind}" for r in regions for kind in ("ili", "tmin", "tweets"))]
        ]
        rates = ", ".join(f"{region}_ili" for region in regions)
        db = trcrpdb.connect(seed=seed)
        db.load(known_at(table, origins(flu, season)[0]), "flu")
        db.executescript(f"CREATE POPULATION p FOR flu ({clauses}); ANALYZE POPULATION p {budget}")
        for origin in origins(flu, season):
            db.load(known_at(table, origin), "flu", if_exists="replace")
            query = f"FORECAST {rates} FROM p HORIZON ? WHERE step >= ?"
            results.append(db.execute(query, (DELAY + WEEKS - 1, DELAY)).df())
    return with_actuals(pd.concat(results), flu)


def with_actuals(estimates, flu):
    actual = flu.melt("week", var_name="series", value_name="actual").rename(
        columns={"week": "time"}
    )
    scored = estimates.merge(actual.dropna(), on=["series", "time"])
    scored["error"] = (scored.value - scored.actual).abs()
    if "lower" in scored:
        scored["covered"] = scored.actual.between(scored.lower, scored.upper)
    return scored


def masked_rates(flu, gaps):
    """For each mask, the last 416 weeks of the ten rates with its gaps cut out."""
    rates = flu[["week", *(f"{region}_ili" for region in REGIONS)]].tail(416).reset_index(drop=True)
    for _, mask in gaps.groupby("mask"):
        table = rates.copy()
        for series, week in zip(mask.series, mask.first_week, strict=True):
            first = int(np.searchsorted(table.week, week))
            table.loc[first : first + GAP_WEEKS - 1, series] = np.nan
        yield table


def impute(table, clauses="", budget="", seed=0):
    db = trcrpdb.connect(seed=seed)
    db.load(table, "flu")
    db.executescript(f"CREATE POPULATION p FOR flu ({clauses}); ANALYZE POPULATION p {budget}")
    return db.execute("INFER MISSING FROM p").df()


def imputation_scores(flu, gaps, method):
    """Each region's mean error and coverage, averaged over masks, for method(table)."""
    scored = [with_actuals(method(table), flu) for table in masked_rates(flu, gaps)]
    figures = [
        s.groupby("series")[s.columns.intersection(["error", "covered"])].mean() for s in scored
    ]
    return sum(figures) / len(figures)
