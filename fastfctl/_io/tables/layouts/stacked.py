"""A header of two rows, such as "Saturation" over "Flow", or "Volume" over "AM" and "PM"."""

import re
from typing import Any

from fastfctl._io.tables.field import squashed
from fastfctl._io.tables.header import HeaderSearch, Meaning
from fastfctl._io.tables.layouts import cases
from fastfctl._io.tables.rows import padded, text_of

_NUMBER = re.compile(r"[\d\s.,+-]*\d[\d\s.,]*")


def joined_header(upper: list[Any], lower: list[Any], search: HeaderSearch) -> list[str] | None:
    """The header that two rows make together, or None if they are not one."""
    width = max(len(upper), len(lower))
    tops = [text_of(cell) for cell in padded(upper, width)]
    lows = [text_of(cell) for cell in padded(lower, width)]
    numbers = [low for low in lows if _NUMBER.fullmatch(low)]
    if not all(map(cases.is_case, numbers)):
        return None
    names = _names(tops, lows, search)
    count = len(cases.cases_of(names, search))
    # One year under "Volume" is a volume.
    if (search.missing(names) and not count) or (numbers and count < 2):
        return None
    if not search.missing(tops) and not _lower_row_adds(tops, lows, names, search):
        return None
    if not search.missing(lows) and not _upper_row_adds(lows, names, count, search):
        return None
    return names


def _names(tops: list[str], lows: list[str], search: HeaderSearch) -> list[str]:
    """The heading of each column. An upper cell reaches over the empty ones to its right."""
    names = []
    spanning = ""
    for top, low in zip(tops, lows, strict=True):
        spanning = top or spanning
        both = f"{spanning} {low}".strip()
        if not squashed(low) or low == top:
            names.append(top)
        elif top:
            names.append(both)
        elif lows.count(low) == 1 and search.meaning(low):
            names.append(low)
        else:
            names.append(both if lows.count(low) > 1 or cases.meaning_of(both, search) else low)

    # "Timing" over "Green" only groups the columns, but "Ped" over a second "Green" does not.
    found = {meaning.field.name for name in names if (meaning := cases.meaning_of(name, search))}
    for place, low in enumerate(lows):
        alone = search.meaning(low)
        if alone and alone.field.name not in found and not cases.meaning_of(names[place], search):
            names[place] = low
    return names


def _lower_row_adds(
    tops: list[str], lows: list[str], names: list[str], search: HeaderSearch
) -> bool:
    """Whether the row below a whole header completes a name. A row of units does not."""
    for top, low, name in zip(tops, lows, names, strict=True):
        meaning = cases.meaning_of(name, search)
        if meaning and name != top and not (search.meaning(top) and meaning.field.unit_named(low)):
            return True
    return False


def _upper_row_adds(lows: list[str], names: list[str], count: int, search: HeaderSearch) -> bool:
    """Whether the row above a whole header changes what a column is. A title does not."""
    if any(len(search.matches(field, lows)) > 1 for field in search.required):
        return count > 1 or all(len(search.matches(each, names)) == 1 for each in search.required)
    return any(
        search.meaning(name) and _sense(search.meaning(name)) != _sense(search.meaning(low))
        for low, name in zip(lows, names, strict=True)
    )


def _sense(meaning: Meaning | None) -> tuple[object, ...]:
    """As much of a meaning as bears on the answer."""
    if meaning is None:
        return ()
    unit = meaning.unit if meaning.is_converted else None
    return meaning.field.name, unit, meaning.name in meaning.field.preferred
