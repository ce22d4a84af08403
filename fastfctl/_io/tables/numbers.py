"""Numbers as people spell them: decimal commas, thousands separators, units."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from fastfctl._io.tables.field import Field
from fastfctl._io.tables.rows import is_blank

# What a cell would be worth with each decimal mark. A mark that cannot explain the cell is absent.
Readings = dict[str, float]

_YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "1", "1.0"), 1.0),
    **dict.fromkeys(("no", "n", "false", "0", "0.0"), 0.0),
}
# What people type for no value, and a number that any reader of CSV understands.
_NOTHING = re.compile(r"[-–—]*|n/?a|n\.a\.|none", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?\d*\.?\d*(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# Longer text is not tried as a number. The largest float has 309 digits.
_LONGEST = 400


def _number_pattern(mark: str, other_mark: str) -> re.Pattern[str]:
    """Matches a number with this decimal mark.

    Its groups are the whole part, the thousands separator, the fraction, the exponent and the unit.
    """
    in_thousands = rf"[1-9]\d{{0,2}}(?P<group>[{other_mark} '’])\d{{3}}(?:(?P=group)\d{{3}})*"
    whole = rf"([+-]?(?:{in_thousands}|\d*))"
    fraction = rf"(?:[{mark}](\d*))?"
    exponent = r"(e[+-]?\d+)?"
    unit = " ?([a-z%].*)?"
    return re.compile(whole + fraction + exponent + unit, re.ASCII | re.IGNORECASE)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Parsed(NamedTuple):
    """A cell's value and "", or NaN and what is wrong with the cell."""

    value: float
    problem: str = ""


def readings(cell: object, field: Field) -> Readings:
    """The value of a cell under each decimal mark that can explain it."""
    if isinstance(cell, int | float):
        # A workbook can hold an integer that is too large for a float.
        return dict.fromkeys(".,", float(cell) if abs(cell) < 1e308 else math.inf)
    text = unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip(" \t\r\n\u200b\ufeff")
    if field.yes_or_no:
        answer = _YES_OR_NO.get(text.lower())
        return {} if answer is None else dict.fromkeys(".,", answer)
    if len(text) >= _LONGEST:
        return {}
    found = {}
    for mark, pattern in _PATTERNS.items():
        parts = pattern.fullmatch(text)
        if parts is None:
            continue
        whole, separator, fraction, exponent, unit = parts.groups("")
        has_digits = whole.strip("+-") or fraction
        factor = _factor(unit, field) if has_digits else None
        if factor:
            value = float(f"{whole.replace(separator, '')}.{fraction}{exponent}")
            # 15 digits keep 175 feet at exactly 7 vehicles.
            found[mark] = value if factor == 1 else float(f"{value * factor:.15g}")
    return found


def _factor(spelling: str, field: Field) -> float | None:
    """What turns a cell with this unit, or none, into the field's own. None if no number does."""
    if not spelling:
        return 1.0
    unit = field.unit_named(spelling)
    return unit.factor if unit and not unit.times else None


def is_nothing(cell: object) -> bool:
    """Whether a cell is empty, or a dash or the like that stands for no value."""
    return isinstance(cell, str) and _NOTHING.fullmatch(cell.strip()) is not None


def plainly(cell: Any, value: float) -> Any:
    """A number's cell as typed, unless a reader of plain CSV would take it for something else."""
    if not isinstance(cell, str) or math.isnan(value) or not cell.strip():
        return cell
    if _PLAIN.fullmatch(cell) and float(cell) == value:
        return cell
    return repr(value).removesuffix(".0")


def is_ambiguous(found: Readings) -> bool:
    """Whether the two decimal marks give different values, as for 1.800."""
    return len(found) == 2 and found["."] != found[","]


def usual_marks(found: Readings, field: Field) -> list[str]:
    """The decimal marks that give a value of a usual size for the field."""
    low, high = field.usual
    return [mark for mark, value in found.items() if low <= value <= high]


def decimal_mark(cells: Iterable[tuple[Readings, Field]], delimiter: str | None) -> str | None:
    """The one decimal mark that the table's numbers point to, or None.

    A cell such as 29,5 proves its mark; failing that, a comma-separated file points to decimal
    points. A cell such as 1.800 counts where only one of its readings is of a usual size.
    """
    proven: set[str] = set()
    suggested: set[str] = set()
    for found, field in cells:
        if len(found) == 1:
            proven.update(found)
        elif is_ambiguous(found):
            marks = usual_marks(found, field)
            if len(marks) == 1:
                suggested.update(marks)
    if not proven and delimiter == ",":
        suggested.add(".")
    candidates = proven | suggested
    return candidates.pop() if len(candidates) == 1 else None


def value_of(cell: object, found: Readings, field: Field, mark: str | None, forced: bool) -> Parsed:
    """Choose among a cell's readings, and check the field's rules.

    `mark` is the table's decimal mark, if it is known. A `forced` mark admits no other.
    """
    if is_blank([cell]) or (field.lenient and is_nothing(cell)):
        if field.default is None:
            return Parsed(math.nan, f"{field.name} is empty")
        return Parsed(field.default)
    marks = list(found)
    if is_ambiguous(found) or (forced and found):
        marks = [mark] if mark else usual_marks(found, field)
        if len(marks) != 1:
            either = f"{found['.']:g} or {found[',']:g}"
            advice = "give --decimal point or --decimal comma"
            return Parsed(math.nan, f"{field.name} {cell!r} could be {either}: {advice}")
        if marks[0] not in found:
            problem = f"{field.name} {cell!r} does not have {mark!r} as its decimal mark"
            return Parsed(math.nan, problem)
    value = found[marks[0]] if marks else math.nan
    rule = _broken_rule(value, field)
    if rule:
        return Parsed(math.nan, f"{field.name} must {rule}, got {str(cell)[:40]!r}")
    return Parsed(value + 0.0)  # the sum turns -0.0 into 0.0


def _broken_rule(value: float, field: Field) -> str:
    """What a value of this field must do and does not, such as "be finite", or else ""."""
    if field.yes_or_no:
        return "" if value in (0, 1) else "be yes or no"
    if math.isnan(value):
        return "be a number"
    if math.isinf(value):
        return "be finite"
    if field.positive and value <= 0:
        return "be positive"
    if value < 0 and not field.signed:
        return "not be negative"
    if field.whole and not value.is_integer():
        return "be a whole number"
    return ""
