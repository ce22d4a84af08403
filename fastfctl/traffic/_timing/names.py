"""Which phases each lane group names: "1+2" is two of them, and "north+south" may well be one."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from fastfctl._studies.timing.arguments import is_list

Key = Callable[[Any], Hashable]

_NUMBERED = re.compile(r"(?:phase|ph|p|stage|[øφϕ])?[\s.#]*(\d+)(?:\.0*)?", re.IGNORECASE)
_JOINS = re.compile(r"\s*(?:[+&,;/|]|\band\b)\s*", re.IGNORECASE)
# A dash or a space stands inside many a name, and so joins only names that other groups have.
_LOOSE_JOINS = re.compile(r"[\s+&,;/|\N{EN DASH}-]+")


def number_of(name: object) -> int | None:
    """The number of a phase that is called 2, "02", "Phase 2" or the like, or else None."""
    match = _NUMBERED.fullmatch(str(name).strip())
    return int(match[1]) if match else None


def plain_key(name: object) -> Hashable:
    """What two spellings of a name have in common: its number, or else its text."""
    number = number_of(name)
    return str(name).strip() if number is None else number


def is_missing(label: object) -> bool:
    """Whether a label is None, the NA of pandas, or NaN."""
    return label is None or type(label).__name__ == "NAType" or label != label


def label_list(name: str, given: Any, count: int) -> list[Any]:
    """The argument `name` as a list with an entry for each lane group."""
    if not is_list(given):
        raise TypeError(f"{name} must be a list with a name for each lane group, got {given!r}")
    labels = given.tolist() if hasattr(given, "tolist") else list(given)
    if len(labels) != count:
        raise ValueError(
            f"{name} must have a name for each lane group ({count}), got {len(labels)}"
        )
    return labels


def parts_of(label: object) -> list[Any]:
    """The entries of a list or a tuple, the parts of a text such as "1+2", or else the label."""
    if isinstance(label, list | tuple):
        return list(label)
    return _JOINS.split(label.strip()) if isinstance(label, str) else [label]


def phases_named(labels: Sequence[Any], are_nema: bool, key: Key | None = None) -> list[list[Any]]:
    """The names of each group's phases, with one spelling for those that have the same `key`.

    A list holds several names. So does a text such as "1+2", if all its parts are the phases of
    other groups, or if they are numbers of which one occurs elsewhere or which are NEMA's. Without
    a `key`, names that stand alone are kept apart as long as there is nothing to split.
    """
    for index, label in enumerate(labels):
        names = label if isinstance(label, list) else [label]
        if not names or any(not isinstance(name, Hashable) or is_missing(name) for name in names):
            raise ValueError(
                "phase must name one phase or several for each lane group, "
                f"got {label!r} at index {index}"
            )
    key_of = key or plain_key
    parts = {tuple(map(key_of, parts_of(label))) for label in labels}
    named = [_names_in(label, parts, are_nema, key_of) for label in labels]
    if key is None and not are_nema and all(len(names) == 1 for names in named):
        return named

    spellings: dict[Hashable, Any] = {}
    # A name that stands alone sets the spelling.
    for names in sorted(named, key=len):
        for name in names:
            spellings.setdefault(key_of(name), name)
    return [_distinct(spellings[key_of(name)] for name in names) for names in named]


def _names_in(label: Any, known: set[tuple[Hashable, ...]], are_nema: bool, key: Key) -> list[Any]:
    """The names in one label, where `known` holds the keys of the parts of every label."""
    if isinstance(label, list):
        return label
    parts = parts_of(label)
    loose_parts = _LOOSE_JOINS.split(label.strip()) if isinstance(label, str) else parts
    for candidates in parts, loose_parts:
        are_known = all((key(part),) in known for part in candidates)
        if len(candidates) > 1 and (are_known or (are_nema and _are_numbers(candidates))):
            return candidates

    own = set(map(key, parts))
    is_shared = any(own & set(other) for other in known if set(other) != own)
    if isinstance(label, str) and len(parts) > 1 and _are_numbers(parts) and is_shared:
        return parts
    return [label]


def _are_numbers(names: Iterable[object]) -> bool:
    """Whether every name is a number."""
    return all(number_of(name) is not None for name in names)


def _distinct(names: Iterable[Any]) -> list[Any]:
    """The names without repeats."""
    return list(dict.fromkeys(names))


def in_natural_order(names: Sequence[Any]) -> list[Any]:
    """Numbers in rising order, single letters in that of the alphabet, and others as they come."""
    if _are_numbers(names):
        return sorted(names, key=lambda name: number_of(name) or 0)
    if all(isinstance(name, str) and len(name) == 1 for name in names):
        return sorted(names, key=str.casefold)
    return list(names)
