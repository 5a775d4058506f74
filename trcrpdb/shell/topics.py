"""What `.help FORECAST` and the like say. The examples run in this order, in the project folder."""

import textwrap
from typing import NamedTuple


class Topic(NamedTuple):
    name: str
    meaning: str
    example: str


TOPICS = [
    Topic(
        "CREATE TABLE",
        "Reads a CSV file, a workbook, JSON or Parquet into a new table. Options in brackets, such "
        "as (SHEET 'Sales', DATES DMY, MISSING (-1)), settle what the file leaves unclear.",
        "CREATE TABLE sales FROM 'examples/shop.csv';",
    ),
    Topic(
        "GUESS SCHEMA",
        "Shows what each column of a table seems to be for: the time, a key or a series.",
        "GUESS SCHEMA FOR sales;",
    ),
    Topic(
        "CREATE POPULATION",
        "Names a table's series, so that they can be analysed together. With no clauses, it finds "
        "the time and takes every column of numbers. TIME c names the time, SERIES BY (k) the keys "
        "of a long table, VARIABLES (x, y) the series, and COVARIATES (c) what explains them.",
        "CREATE POPULATION shop FOR sales (IGNORE (coffee), COVARIATES (promotion));",
    ),
    Topic(
        "ANALYZE",
        "Learns from the rows, and saves what it has learnt. Run it once before you ask anything. "
        "With no FOR, it chooses how long to run. Later rows count without it.",
        "ANALYZE shop FOR 10 ITERATIONS;",
    ),
    Topic(
        "INITIALIZE",
        "Chooses how many models ANALYZE will run. You seldom need it.",
        "INITIALIZE 4 MODELS IF NOT EXISTS FOR shop;",
    ),
    Topic(
        "DESCRIBE",
        "Shows each series' gaps and step, and the seasons and covariates that were found for it.",
        "DESCRIBE shop;",
    ),
    Topic(
        "DIAGNOSE",
        "Says whether the models agree well enough, or whether ANALYZE should run for longer.",
        "DIAGNOSE shop;",
    ),
    Topic(
        "FORECAST",
        "Gives the next steps of some series, or of all, each with its median and a 90% interval. "
        "After the horizon, TOTAL adds the series up, CUMULATIVE adds the steps up, and GIVEN "
        "(SELECT ...) supposes some rows.",
        "FORECAST ice_cream FROM shop HORIZON 4;",
    ),
    Topic(
        "SIMULATE",
        "Draws whole possible futures, for questions that an interval cannot answer. SIMULATE "
        "MISSING draws the gaps instead.",
        "SIMULATE ice_cream FROM shop HORIZON 4 USING 3 SAMPLES;",
    ),
    Topic(
        "INFER",
        "Fills gaps. INFER MISSING gives a row for each, with an interval. INFER * gives the "
        "table's own rows, with their gaps filled.",
        "INFER MISSING FROM shop LIMIT 5;",
    ),
    Topic(
        "BACKTEST",
        "Forecasts the last stretches of the history without seeing them, and scores the result. "
        "A mase under 1 beats the usual error of repeating the last season.",
        "BACKTEST ice_cream FROM shop HORIZON 4 FOLDS 2 SUMMARY;",
    ),
    Topic(
        "DECOMPOSE",
        "Splits each value into a trend, seasons, covariates' effects and a remainder.",
        "DECOMPOSE ice_cream FROM shop LIMIT 8;",
    ),
    Topic(
        "DETECT ANOMALIES",
        "Lists the single values that were very surprising.",
        "DETECT ANOMALIES IN ice_cream FROM shop;",
    ),
    Topic(
        "DETECT CHANGES",
        "Lists the lasting changes in a series' level, slope or volatility.",
        "DETECT CHANGES FROM shop;",
    ),
    Topic(
        "DETECT EPISODES",
        "Lists the unusual stretches, with one row for each.",
        "DETECT EPISODES FROM shop;",
    ),
    Topic(
        "ESTIMATE DEPENDENCE PROBABILITY",
        "Gives the chance that each pair of series is related, beyond their seasons.",
        "ESTIMATE DEPENDENCE PROBABILITY FROM shop;",
    ),
    Topic(
        "ESTIMATE MUTUAL INFORMATION",
        "Measures how much each series of a pair tells about the other.",
        "ESTIMATE MUTUAL INFORMATION FROM shop;",
    ),
    Topic(
        "ESTIMATE CORRELATION",
        "Gives the plain correlation of each pair of series.",
        "ESTIMATE CORRELATION FROM shop;",
    ),
    Topic(
        "ESTIMATE CLUSTERS",
        "Groups the series that behave alike. INTO says how many groups there are to be.",
        "ESTIMATE CLUSTERS FROM shop INTO 2;",
    ),
    Topic(
        "ESTIMATE REGIMES",
        "Labels each step with the kind of time that it belongs to, such as calm or busy.",
        "ESTIMATE REGIMES OF ice_cream FROM shop LIMIT 5;",
    ),
    Topic(
        "ESTIMATE SIMILARITY",
        "Says how alike each time was to a given one, for some series.",
        "ESTIMATE SIMILARITY TO '2022-07-04' IN THE CONTEXT OF ice_cream FROM shop LIMIT 5;",
    ),
    Topic(
        "ESTIMATE PREDICTIVE PROBABILITY",
        "Says how likely each value was, as the model sees it.",
        "ESTIMATE PREDICTIVE PROBABILITY OF ice_cream FROM shop LIMIT 5;",
    ),
    Topic(
        "ALTER POPULATION",
        "Renames a population with RENAME TO, or changes its series with ADD VARIABLE or DROP "
        "VARIABLE.",
        "ALTER POPULATION shop ADD VARIABLE coffee;",
    ),
    Topic(
        "DROP MODELS",
        "Forgets what ANALYZE has learnt, and keeps the population.",
        "DROP MODELS FROM shop;",
    ),
    Topic(
        "DROP POPULATION",
        "Removes a population and its models. Its table stays.",
        "DROP POPULATION shop;",
    ),
]


def help_on(words: list[str]) -> str:
    """On each statement whose name has all of the words; empty if there is none."""
    wanted = set(" ".join(words).upper().rstrip(";").split())
    topics = [topic for topic in TOPICS if wanted <= set(topic.name.split())]
    if not topics:  # Such as INFER MISSING, which is a form of INFER.
        topics = [topic for topic in TOPICS if set(topic.name.split()) <= wanted]
    return "".join(
        f"{name}\n{textwrap.indent(textwrap.fill(meaning, 78), '  ')}\n\n    {example}\n\n"
        for name, meaning, example in topics
    )
