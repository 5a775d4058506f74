"""For each fault of an import, the options that would get past it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...faults import Fault
from ...names import literal
from ..tables import shown
from .options import ImportOptions

_ASSUMPTIONS = {
    "DMY": "Dates are taken to have the day first. If the month is first, write DATES MDY.",
    "MDY": "Dates are taken to have the month first. If the day is first, write DATES DMY.",
    "decimal": "The decimal mark is taken to be a point. If it is a comma, write DECIMAL ','.",
    "weeks": "CDC weeks begin on Sunday, and ISO weeks on Monday. Check which these are.",
    "encoding": "Latin-1 reads any bytes, but it will garble the letters that are in UTF-8.",
}


def mended(options: ImportOptions, fault: Fault) -> tuple[ImportOptions, str] | None:
    facts = fault.facts
    if fault.kind == "option":
        return replace(options, **facts), _ASSUMPTIONS.get(
            facts.get("dates") or next(iter(facts)), ""
        )
    if fault.kind != "misspelt":
        return None
    if facts["what"] != "column":
        return replace(options, sheet=facts["nearest"]), ""

    def respelled(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(facts["nearest"] if name == facts["name"] else name for name in names)

    text, time_from = respelled(options.text), respelled(options.time_from)
    return replace(options, text=text, time_from=time_from), ""


def written(table: str, path: str, options: ImportOptions) -> str:
    listed = ", ".join(_each(options))
    return f"CREATE TABLE {shown(table)} FROM {literal(path)}{f' ({listed})' * bool(listed)};"


def _each(options: ImportOptions) -> Iterator[str]:
    for name in ("sheet", "encoding", "delimiter", "decimal"):
        if (text := getattr(options, name)) is not None:
            yield f"{name.upper()} {literal(text)}"
    if options.header is not None:
        yield f"HEADER {options.header or 'NONE'}"
    if options.skip:
        yield f"SKIP {options.skip}"
    if options.dates:
        yield f"DATES {options.dates}"
    if options.missing:
        yield f"MISSING ({', '.join(map(literal, options.missing))})"
    if options.text:
        yield f"TEXT ({', '.join(map(shown, options.text))})"
    if options.time_from:
        weeks = f" AS {options.weeks} WEEKS" * bool(options.weeks)
        yield f"TIME FROM ({', '.join(map(shown, options.time_from))}){weeks}"
    if options.unpivot:
        yield "UNPIVOT"
