"""Numbers as a person reads them, on the page and on a terminal."""

import math
from typing import Any


def number_text(value: float, form: str) -> str:
    """A number in a format, or a dash where there is none."""
    if math.isnan(value):
        return "-"
    return format(value, form) if math.isfinite(value) else "unbounded"


def delay_text(value: Any, error: Any, sign: str = "±") -> str:
    """Seconds, with their standard error if they are simulated."""
    text = number_text(value, ".1f")
    if not (math.isfinite(value) and error > 0):
        return text
    return f"{text} {sign} {max(error, 0.01):.{2 if error < 0.095 else 1}f}"
