"""A query's options: which apply to it, their defaults, and the limits on its size."""

from dataclasses import fields

from ..errors import ProgrammingError
from ..language.syntax import QueryOptions
from ..model.predictive.summaries import Summary
from ..results.columns import quantile_columns

POSTERIOR_OPTIONS = frozenset({"chains", "given"})
DRAW_OPTIONS = POSTERIOR_OPTIONS | {"samples"}
SUMMARY_OPTIONS = DRAW_OPTIONS | {"level", "quantiles"}
SUM_OPTIONS = frozenset({"total", "rollup", "cumulative"})
_SPELLINGS = {"samples": "USING n SAMPLES", "chains": "USING MODELS"}

DEFAULT_LEVEL = 0.9
DEFAULT_SAMPLES = 1000
MOST_DRAWS = 200_000_000
LONGEST_HORIZON = 100_000
MOST_ROWS = 20_000_000


def check_options(options: QueryOptions, allowed: frozenset[str]) -> None:
    for field in fields(options):
        if getattr(options, field.name) != field.default and field.name not in allowed:
            spelling = _SPELLINGS.get(field.name, field.name.replace("_", " ").upper())
            raise ProgrammingError(f"{spelling} does not apply to this query. Leave it out.")
    if options.level is not None and not 0 < options.level < 1:
        raise ProgrammingError("LEVEL is a probability between 0 and 1, such as 0.9.")
    if not all(0 < quantile < 1 for quantile in options.quantiles):
        raise ProgrammingError("QUANTILES are probabilities between 0 and 1, such as 0.1.")
    if len(set(quantile_columns(options.quantiles))) < len(options.quantiles):
        raise ProgrammingError("QUANTILES names one twice. List each once.")
    if options.samples is not None:
        check_positive(options.samples, "The number of SAMPLES")


def level_of(options: QueryOptions, default: float = DEFAULT_LEVEL) -> float:
    return default if options.level is None else options.level


def summary_of(options: QueryOptions) -> Summary:
    return Summary(level_of(options), options.quantiles)


def draw_count(options: QueryOptions, cells: int, limit: int = MOST_DRAWS) -> int:
    """How many draws to make of so many cells, once that is known to fit in memory."""
    draws = options.samples or DEFAULT_SAMPLES
    check_rows(cells)
    if max(cells, 1) * draws > limit:
        raise ProgrammingError(
            f"{draws:,} samples of {cells:,} values is more than the limit of {limit:,}. "
            "Ask for fewer samples, fewer series or a shorter horizon."
        )
    return draws


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise ProgrammingError(
            f"{count:,} rows is more than the limit of {MOST_ROWS:,}. Ask for fewer."
        )


def check_horizon(horizon: int) -> None:
    check_positive(horizon, "HORIZON")
    if horizon > LONGEST_HORIZON:
        raise ProgrammingError(
            f"That HORIZON is more than the limit of {LONGEST_HORIZON:,}. Shorten it."
        )


def check_positive(count: int, clause: str) -> None:
    if count < 1:
        raise ProgrammingError(f"{clause} must be 1 or more.")


def check_threshold(threshold: float) -> None:
    if not 0 < threshold <= 1:
        raise ProgrammingError(
            f"THRESHOLD is a probability, above 0 and at most 1, and {threshold} is not. Give one "
            "such as 0.8."
        )
