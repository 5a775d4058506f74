"""Numbers as a reader wants them."""

import math

_SUFFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"))


def number(value: float | None, step: float | None = None) -> str:
    """To about four digits, or to those that tell apart values which are a `step` apart."""
    if value is None or not math.isfinite(value):
        return "\u2013"
    size = abs(value)
    if size >= 1e15 or 0 < size < 1e-6:
        return f"{value:.3g}"
    for unit, suffix in _SUFFIXES if step else ():
        if step and step >= unit / 10:
            return f"{value / unit:,g}{suffix}" if value else "0"
    digits = -math.floor(math.log10(step or size / 1000 or 1))
    text = f"{value:,.{max(digits, 0)}f}"
    return text if step or "." not in text else text.rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    return "\u2013" if share is None else f"{share:.0%}"
