"""Names the columns that were not read, and that might have changed the answer.

No list holds every name for heavy vehicles or growth. So every column of numbers is named, unless
its heading shows it to be a label or a result.
"""

import re
from collections.abc import Iterator

from fastfctl._io.tables import numbers
from fastfctl._io.tables.field import Field, squashed
from fastfctl._io.tables.lane_groups import labels
from fastfctl._io.tables.rows import text_of
from fastfctl._io.tables.table import Table
from fastfctl.traffic._analysis import NAMES

_LABELS = {
    squashed(heading)
    for heading in (
        *labels.JUNCTION,
        *labels.APPROACH,
        *labels.MOVEMENT,
        *labels.PHASE,
        *labels.CASE,
    )
}
# Headings by their words, in lower case: labels and places, and then the results of an analysis.
_HARMLESS = re.compile(
    r"(?:.* )?(?:id|no|nr|number|name|code|key|index|row|ref|date|month|week|notes?|comments?)|"
    r"#|x|y|z|lat|lon|lng|latitude|longitude|easting|northing|ring|barrier|offset(?: s)?|"
    r"(?:webster|used) .*|.* input(?: \d+)?|v c(?: ratio)?|los|"
    r"(?:(?:total|control|mean|average|approach|hcm) )?delay(?: s)?(?: veh)?"
)
# These bear on the answer even if they hold words, such as "Perm" or "yes".
_WEIGHTY = re.compile(
    r"\b(?:units?|type|rtor|on red|permi\w+|protected|phf|factor|actuated|coordinated|progression|"
    r"storage|analysis period|interval|duration)\b"
)
_NUMBER = re.compile(r"[+-]?\d[\d.,' ]*(?:%|[a-z/]{1,6})?|[+-]?[.,]\d+", re.IGNORECASE)
# The rows that show what a column holds.
_ROWS_TRIED = 200


def unused(table: Table) -> Iterator[str]:
    """A note for each column that looks like a field, and one for all other unused columns."""
    rows = table.traffic_rows()[:_ROWS_TRIED].tolist()
    lacking = [field for field in table.search.fields if table.position(field.name) is None]
    others = []
    for position, column in enumerate(table.columns):
        if position in table.noticed:
            continue
        cells = [text_of(column.cells[row]) for row in rows]
        cells = [cell for cell in cells if not numbers.is_nothing(cell)]
        has_numbers = 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells)
        lookalikes = [field for field in lacking if field.resembles(column.name)]
        words = " ".join(re.findall(r"[^\W_]+|#", column.name.casefold()))
        if has_numbers and lookalikes:
            yield f"column {column.name!r} is only carried through: {_advice(lookalikes[0])}"
        elif (cells and _WEIGHTY.search(words)) or (has_numbers and not _is_harmless(words)):
            others.append(repr(column.name) if column.name else f"number {position + 1}")
    if len(others) == 1:
        yield f"column {others[0]} is not used, only carried through"
    elif others:
        yield f"columns {', '.join(others)} are not used, only carried through"


def _advice(field: Field) -> str:
    """How to have a column read as this field."""
    unit = f", in {field.units[0]}" if field.units else ""
    return f"to use it, call it {field.name}{unit}"


def _is_harmless(words: str) -> bool:
    """Whether a heading is that of a label or of a result."""
    is_result = words.replace(" ", "_") in NAMES
    return is_result or squashed(words) in _LABELS or _HARMLESS.fullmatch(words) is not None
