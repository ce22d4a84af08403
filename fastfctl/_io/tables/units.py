"""Units that stand below the header or in the cells, rather than in the heading."""

from collections.abc import Collection
from typing import Any

import numpy as np

from fastfctl._io.tables import numbers
from fastfctl._io.tables.field import Unit, squashed
from fastfctl._io.tables.header import Meaning, with_unit


def take_row_of_units(
    row: list[Any], names: list[str], places: dict[str, int], meanings: dict[str, Meaning]
) -> bool:
    """Whether a row holds units and no numbers. If so, they go into `meanings` and `names`.

    An unknown unit spoils every row below it. So it is refused, or a lenient field is given up.
    """
    has_words = any(letter.isalnum() for cell in row for letter in str(cell))
    if not has_words and all(numbers.is_nothing(row[places[name]]) for name in meanings):
        return True  # dashes for no unit, or a line under the header
    cells = {
        name: row[places[name]]
        for name, meaning in meanings.items()
        # A heading that is merged with the cell below it stands there too.
        if (meaning.field.units or meaning.field.other_units)
        and squashed(row[places[name]]) not in ("", squashed(names[places[name]]))
    }
    stated = {name: meanings[name].field.unit_named(cell) for name, cell in cells.items()}
    for name, cell in cells.items():
        if not stated[name] and numbers.readings(cell, meanings[name].field):
            return False
    counts_vehicles = any(squashed(cell).startswith("veh") for cell in cells.values())
    if not (any(stated.values()) or counts_vehicles):
        return False
    for name, unit in stated.items():
        field = meanings[name].field
        if unit:
            meanings[name] = with_unit(meanings[name], unit)
        elif field.lenient:
            del meanings[name]
        else:
            raise ValueError(field.unit_complaint(names[places[name]], cells[name]))
        # The row is not written out, so a unit that is not the field's own joins the heading.
        if unit is None or unit in field.other_units:
            names[places[name]] += f" ({str(cells[name]).strip(' ()[]')})"
    return True


def with_unit_of_cells(meaning: Meaning, cells: Collection[Any]) -> Meaning:
    """The meaning of a column whose numbers may all be percentages, as in a formatted sheet."""
    percent = meaning.field.unit_named("%")
    if percent is None:
        return meaning
    typed = meaning.field.in_unit(percent)
    signs = (str(cell).rstrip().endswith("%") for cell in cells if numbers.readings(cell, typed))
    if next(signs, False) and all(signs):
        return meaning._replace(unit=percent)
    return meaning


def in_own_unit(values: np.ndarray, unit: Unit) -> np.ndarray:
    """Values in a unit, times its factor. Rounding keeps 175 feet at exactly 7 vehicles."""
    with np.errstate(all="ignore"):
        converted = values * unit.factor
        rounded = converted.round(9)
    return np.where(np.isclose(rounded, converted, rtol=1e-15, atol=0), rounded, converted)
