"""Random nights against plain bookkeeping. No actual value is ever lost."""

import datetime
import random
import warnings
from contextlib import closing

import pytest
import sqlalchemy as sa

import trcrpdb

pytestmark = pytest.mark.usefixtures("_two_chains")

NIGHTS, HISTORY = 10, 12


class World:
    """Rows of [sales, other] by day and shop. `other` runs late, has ended, or is planned."""

    def __init__(self, rng, shops):
        self.rng, self.today, self.rows = rng, HISTORY, {}
        self.delays = {shop: rng.choice([0, 0, 2]) for shop in shops}
        self.lead, self.end = rng.choice([(0, 99), (-4, 99), (0, 5), (6, 99), (6, 99)])
        self.planned = set()

    def value(self):
        return round(self.rng.uniform(1, 99), 2)

    def advance(self):
        self.today += 1
        for shop, delay in self.delays.items():
            for day in range(self.today - delay):
                row = self.rows.setdefault((day, shop), [None, None])
                row[0] = row[0] or self.value()
            for day in range(min(self.today - delay + self.lead, self.end)):
                if (day, shop) not in self.planned:
                    self.planned.add((day, shop))
                    self.rows.setdefault((day, shop), [None, None])[1] = self.value()
        for place in self.rng.sample(sorted(self.rows), self.rng.randrange(3)):
            self.rows[place] = [cell and self.value() for cell in self.rows[place]]
        plans = [place for place, row in self.rows.items() if row[0] is None]
        if plans and self.rng.random() < 0.5:
            del self.rows[self.rng.choice(plans)]

    def delivery(self, kind, sent):
        first = {"rolling": self.today - 6, "latest": self.today - 1}.get(kind, 0)
        rows = {
            place: tuple(row)
            for place, row in sorted(self.rows.items())
            if place[0] + self.delays[place[1]] >= first
            and not (kind == "changed" and sent.get(place) == tuple(row))
        }
        mishap = self.rng.random() if sent else 1
        count = 0 if mishap < 0.1 else self.rng.randint(0, len(rows)) if mishap < 0.25 else None
        return dict(list(rows.items())[:count])


@pytest.mark.parametrize("kind", ["whole", "rolling", "latest", "changed"])
@pytest.mark.parametrize("shops", ["a", "abc"], ids=["wide", "long"])
@pytest.mark.parametrize("seed", range(2))
def test_no_actual_value_is_ever_lost(kind, shops, seed):
    rng = random.Random(f"{kind} {shops} {seed}")
    world, book, sent = World(rng, shops), {}, {}
    engine = sa.create_engine("sqlite://", poolclass=sa.StaticPool)
    start = rng.choice([datetime.date(2024, 1, 1), datetime.date.today() - datetime.timedelta(22)])
    job = {
        "pull": f"SELECT {'shop, ' * (shops != 'a')}day, sales, other, night FROM s",
        "key": rng.choice(["day", "night"]),
        "population": "p",
        "schema": f"{'SERIES BY (shop), ' * (shops != 'a')}TIME day, VARIABLES (sales, other), "
        "REGIMES NONE, SEASON NONE",
        "analyze": "FOR 1 ITERATION",
        "push": f"SELECT time FROM (FORECAST {rng.choice(['sales', ''])} FROM p HORIZON 1 "
        "USING 2 SAMPLES)",
        "into": "outlook",
    }
    shop = "shop" if shops != "a" else "'a'"
    ours = f"SELECT julianday(day) - julianday(?), {shop}, sales, other FROM p_rows"
    with closing(trcrpdb.connect(threads=1)) as db:
        for night in range(NIGHTS):
            world.advance()
            rows = world.delivery(kind if night else "whole", sent)
            hold(engine, start, rows, night)
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                trcrpdb.sync(db, engine, **job)
                assert trcrpdb.sync(db, engine, **job) == (0, False, 0)
            sent |= rows
            for place, row in rows.items():
                old = book.get(place, row)
                book[place] = tuple(new or held for new, held in zip(row, old, strict=True))
            held = db.execute(ours, [start]).fetchall()
            deleted = book.keys() - {row[:2] for row in held}
            for place in deleted:
                assert book.pop(place)[0] is None
                assert place not in rows
                assert place not in world.rows or kind != "changed"
            assert bool(deleted) == any("withdrawn" in str(one.message) for one in said)
            assert sorted(held) == sorted((*place, *row) for place, row in book.items())
    engine.dispose()


def hold(engine, start, rows, night):
    with engine.begin() as connection:
        connection.exec_driver_sql("DROP TABLE IF EXISTS s")
        connection.exec_driver_sql("CREATE TABLE s (day, shop, sales, other, night)")
        for (day, shop), row in rows.items():
            cells = (str(start + datetime.timedelta(day)), shop, *row, night)
            connection.exec_driver_sql("INSERT INTO s VALUES (?, ?, ?, ?, ?)", cells)
