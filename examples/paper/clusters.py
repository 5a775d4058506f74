"""Gapminder: clusters of GDP per head, and of cell phone subscriptions."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import trcrpdb

# Every chain settles in a mode of its own, so few pairs are together in as many as 80% of them.
THRESHOLD = 0.5


def _clustered(path: Path, analyze: str) -> trcrpdb.Connection:
    db = trcrpdb.connect()
    db.execute("CREATE TABLE t FROM ?", (path,))
    db.executescript(
        f"CREATE POPULATION p FOR t (SERIES BY (country), MODEL CLASSIC, WINDOW 5); {analyze}"
    )
    return db


def gdp(data: Path, out: Path, analyze: str) -> None:
    db = _clustered(data / "gapminder-gdp.csv", analyze)
    cursor = db.execute("ESTIMATE CLUSTERS FROM p THRESHOLD ?", (THRESHOLD,))
    cursor.plot().savefig(out / "gdp-clusters.png")
    for countries in sorted(cursor.df().groupby("cluster").series.agg(list), key=len, reverse=True)[
        :9
    ]:
        print(f"GDP cluster of {len(countries)}: {', '.join(countries[:8])}")


def phones(data: Path, out: Path, analyze: str) -> None:
    db = _clustered(data / "gapminder-cell.csv", analyze)
    db.execute("ESTIMATE CLUSTERS FROM p THRESHOLD ?", (THRESHOLD,)).plot().savefig(
        out / "phone-clusters.png"
    )
    take_off = """
        SELECT count(*) AS countries, min(first) AS earliest, avg(first) AS mean,
               max(first) AS latest
        FROM (ESTIMATE CLUSTERS FROM p THRESHOLD ?)
        JOIN (SELECT country, min(year) AS first FROM t WHERE value > 0 GROUP BY 1) USING (country)
        GROUP BY cluster HAVING countries > 3 ORDER BY mean"""
    print("first year with phones, by cluster:")
    print(db.execute(take_off, (THRESHOLD,)).df().round(1).to_string(index=False))

    order = (
        db.execute("SELECT series FROM (ESTIMATE CLUSTERS FROM p THRESHOLD 0.2) ORDER BY cluster")
        .df()
        .series
    )
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    for axes, measure in zip(
        figure.subplots(1, 2), ("DEPENDENCE PROBABILITY", "CORRELATION"), strict=True
    ):
        matrix = (
            db.execute(f"ESTIMATE {measure} FROM p")
            .df()
            .pivot(index="name0", columns="name1", values="value")
        )
        axes.imshow(np.array(matrix.loc[order, order], float), cmap="Blues", vmin=0, vmax=1)
        axes.set(title=measure.capitalize(), xticks=[], yticks=[])
    figure.savefig(out / "phone-heatmaps.png")
