"""What the user can say about a file, where it does not speak for itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ImportOptions:
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: int | None = None  # its line, or 0 for none
    skip: int = 0  # rows under the header
    decimal: str | None = None
    dates: str | None = None  # DMY or MDY
    missing: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    time_from: tuple[str, ...] = ()
    weeks: str | None = None  # CDC or ISO
    unpivot: bool = False
