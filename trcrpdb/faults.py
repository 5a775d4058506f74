"""Errors that know what went wrong, so that a statement can be offered which would work."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .errors import DataError, Error, ProgrammingError

AnError = TypeVar("AnError", bound=Error)
Draft = TypeVar("Draft")

_MOST_FAULTS = 12


class Fault(NamedTuple):
    kind: str
    facts: dict[str, Any]


def because(error: AnError, kind: str, /, **facts: Any) -> AnError:
    vars(error)["_fault"] = Fault(kind, facts)
    return error


def fault_of(error: Error) -> Fault | None:
    return vars(error).get("_fault")


def explained(
    error: AnError,
    draft: Draft,
    mended: Callable[[Draft, Fault], tuple[Draft, str] | None],
    attempt: Callable[[Draft], object],
    written: Callable[[Draft], str],
) -> AnError:
    """An error that lists a statement's faults, and ends with one that would work if there is one.

    The `draft` that raised `error` is mended and tried again until it works. `mended` gives a draft
    without a fault, and a sentence on whatever it had to assume. An `attempt` must leave nothing
    behind. `written` gives a draft as a statement.
    """
    errors, assumed, tried = list[Error]([error]), list[str](), [draft]
    while len(errors) <= _MOST_FAULTS:
        fault = fault_of(errors[-1])
        if not (remedy := fault and mended(tried[-1], fault)) or remedy[0] in tried:
            break
        tried.append(remedy[0])
        assumed += filter(None, [remedy[1]])
        try:
            attempt(tried[-1])
        except (DataError, ProgrammingError) as later:
            errors.append(later)
        else:
            ending = " ".join([*dict.fromkeys(assumed), "This would work:"])
            return type(error)(f"{_listed(errors)}\n{ending}\n{written(tried[-1])}")
    return type(error)(_listed(errors))


def _listed(errors: list[Error]) -> str:
    messages = list(dict.fromkeys(map(str, errors)))
    if len(messages) == 1:
        return messages[0]
    items = (f"{number}. {message}" for number, message in enumerate(messages, 1))
    return "\n".join([f"{len(messages)} things stand in the way.", *items])
