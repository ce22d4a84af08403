"""Numbers as people spell them: decimal commas, thousands separators, units."""

import math
import re
import unicodedata
from collections.abc import Iterable

from fastfctl._io.tables.fields import Field

# What a cell would be worth with each decimal mark. A mark that cannot explain the cell is absent.
Readings = dict[str, float]

_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1", "1.0"), 1.0) | dict.fromkeys(
    ("no", "n", "false", "0", "0.0"), 0.0
)
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?(?:[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*|\d*))"
        rf"(?:[{mark}](\d*))?(e[+-]?\d+)? ?([a-z].*)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400


def readings(cell: object, field: Field) -> Readings:
    if isinstance(cell, int | float):
        return dict.fromkeys(".,", float(cell) if abs(cell) < 1e308 else math.inf)
    text = unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip(" \t\r\n\u200b\ufeff")
    if field.yes_or_no:
        return dict.fromkeys(".,", _YES_OR_NO[text.lower()]) if text.lower() in _YES_OR_NO else {}
    found = {}
    for mark, pattern in _PATTERNS.items() if len(text) < _LONGEST else ():
        if parts := pattern.fullmatch(text):
            whole, group, fraction, exponent, unit = parts.groups("")
            if (whole.strip("+-") or fraction) and (not unit or field.has_unit(unit)):
                found[mark] = float(f"{whole.replace(group, '')}.{fraction}{exponent}")
    return found


def is_ambiguous(found: Readings) -> bool:
    return len(found) == 2 and found["."] != found[","]


def usual_marks(found: Readings, field: Field) -> list[str]:
    return [mark for mark, value in found.items() if field.usual[0] <= value <= field.usual[1]]


def decimal_mark(cells: Iterable[tuple[Readings, Field]], delimiter: str | None) -> str | None:
    """The one mark that the table's numbers point to, or None.

    A cell such as 29,5 proves its mark; failing that, a comma-separated file points to decimal points. A cell such as
    1.800 counts where only one of its readings is of a usual size.
    """
    proven: set[str] = set()
    suggested: set[str] = set()
    for found, field in cells:
        if len(found) == 1:
            proven.update(found)
        elif is_ambiguous(found) and len(marks := usual_marks(found, field)) == 1:
            suggested.update(marks)
    signs = (proven or ({"."} if delimiter == "," else set())) | suggested
    return signs.pop() if len(signs) == 1 else None


def value_of(
    cell: object, found: Readings, field: Field, mark: str | None, forced: bool
) -> tuple[float, str]:
    """A cell's value and "", or NaN and what is wrong with it. A `forced` mark admits no other."""
    if isinstance(cell, str) and not cell.strip():
        return (
            (math.nan, f"{field.name} is empty") if field.default is None else (field.default, "")
        )
    marks = list(found)
    if is_ambiguous(found) or (forced and found):
        marks = [mark] if mark else usual_marks(found, field)
        if len(marks) != 1:
            either = f"{found['.']:g} or {found[',']:g}"
            return (
                math.nan,
                f"{field.name} {cell!r} could be {either}: give --decimal point or --decimal comma",
            )
        if marks[0] not in found:
            return math.nan, f"{field.name} {cell!r} does not have {mark!r} as its decimal mark"
    rule = _broken_rule(found[marks[0]] if marks else math.nan, field)
    return (
        (math.nan, f"{field.name} must {rule}, got {str(cell)[:40]!r}")
        if rule
        else (found[marks[0]] + 0.0, "")
    )


def _broken_rule(value: float, field: Field) -> str:
    if field.yes_or_no:
        return "" if value in (0, 1) else "be yes or no"
    if not math.isfinite(value):
        return "be a number" if math.isnan(value) else "be finite"
    if value < 0 or (field.positive and value == 0):
        return "be positive" if field.positive else "not be negative"
    return "be a whole number" if field.whole and not value.is_integer() else ""
