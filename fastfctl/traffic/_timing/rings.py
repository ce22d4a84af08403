"""The ring, the barrier and the turn of each phase."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from fastfctl.traffic._timing.names import (
    in_natural_order,
    is_missing,
    label_list,
    number_of,
    parts_of,
    plain_key,
)

RINGS = ("nema", "one")

# The standard dual ring: 1 2 | 3 4 above 5 6 | 7 8.
_NEMA_RING = {1: 1, 2: 1, 3: 1, 4: 1, 5: 2, 6: 2, 7: 2, 8: 2}
_NEMA_BARRIER = {1: 1, 2: 1, 3: 2, 4: 2, 5: 1, 6: 1, 7: 2, 8: 2}

# A label for each phase, by its name.
_Labels = dict[Any, Hashable]


class Arrangement(NamedTuple):
    """For each barrier its rings, each with the names of its phases, and what was assumed."""

    barriers: list[list[list[Any]]]
    notes: list[str]


def look_like_nema(named: Sequence[Sequence[Any]]) -> bool:
    """Whether the phases of these groups are numbers up to 8 of which NEMA runs some together.

    Five phases numbered from 1 are more likely to be in a row. A name such as "2+6" is a stage that
    has already paired them.
    """
    numbers = {number_of(name) or 0 for names in named for name in names}
    if not numbers <= set(_NEMA_RING) or numbers == {1, 2, 3, 4, 5}:
        return False
    places = {(_NEMA_BARRIER[number], _NEMA_RING[number]) for number in numbers}
    return len(places) > len({barrier for barrier, _ in places})


def arrangement(
    named: Sequence[Sequence[Any]], rings: str | None, ring: Any, barrier: Any, sequence: Any
) -> Arrangement:
    """The phases that the groups name, placed by the arguments of `optimize`."""
    # A phase takes its turn from the groups that it serves alone.
    names = list(dict.fromkeys(name for names in sorted(named, key=len) for name in names))
    ring_of = _labels("ring", ring, named)
    barrier_of = _labels("barrier", barrier, named)
    turn_of = _labels("sequence", sequence, named)

    notes = []
    if rings == "nema":
        ring_of = _nema(_NEMA_RING, [name for name in names if name not in ring_of]) | ring_of
        unplaced = [name for name in names if name not in barrier_of]
        barrier_of = _nema(_NEMA_BARRIER, unplaced) | barrier_of
    elif len(set(ring_of.values())) > 1 and not barrier_of:
        if _are_nema_rings(ring_of):
            barrier_of = _nema(_NEMA_BARRIER, names)
            notes.append("no barriers are given, so they are NEMA's: after 2 and 6, and 4 and 8")
        else:
            notes.append("no barriers are given, so any two phases of different rings may overlap")
    for what, labels in (("ring", ring_of), ("barrier", barrier_of), ("sequence", turn_of)):
        lacking = [name for name in names if name not in labels]
        if labels and lacking:
            raise ValueError(f"phase {lacking[0]} has no {what}, and other phases have one")

    names = in_natural_order(names)
    barriers = [
        [sum(_grouped(in_ring, turn_of), []) for in_ring in _grouped(in_barrier, ring_of)]
        for in_barrier in _grouped(names, barrier_of)
    ]
    if all(len(in_barrier) == 1 for in_barrier in barriers):
        barriers = [[[name for (in_ring,) in barriers for name in in_ring]]]
    return Arrangement(barriers, notes)


def _labels(what: str, given: Any, named: Sequence[Sequence[Any]]) -> _Labels:
    """The ring, barrier or turn of each phase that has one, from a label for each group.

    A group with several phases gives one label for each, or one for all. That one counts only for a
    phase that gets no other.
    """
    if given is None:
        return {}
    sure: _Labels = {}
    shared: _Labels = {}
    for names, label in zip(named, label_list(what, given, len(named)), strict=True):
        if is_missing(label) or label == "":
            continue
        parts = [label] if len(names) == 1 else parts_of(label)
        if len(parts) != len(names):
            shared = dict.fromkeys(names, plain_key(label)) | shared
            continue
        for name, key in zip(names, map(plain_key, parts), strict=True):
            if sure.setdefault(name, key) != key:
                raise ValueError(f"phase {name} is given {what} {sure[name]} and also {what} {key}")
    return shared | sure


def _nema(table: dict[int, int], names: Sequence[Any]) -> _Labels:
    """NEMA's ring or barrier for each of these phases."""
    for name in names:
        if number_of(name) not in table:
            raise ValueError(
                f"NEMA's phases are numbered 1 to 8, got {name!r}: give it a ring and a barrier"
            )
    return {name: table[number_of(name) or 0] for name in names}


def _are_nema_rings(ring_of: _Labels) -> bool:
    """Whether the phases have NEMA's numbers, and are in its two rings under any labels."""
    pairs = {(_NEMA_RING.get(number_of(name) or 0), ring) for name, ring in ring_of.items()}
    return len(pairs) == 2 and {nema for nema, _ in pairs} == {1, 2}


def _grouped(names: list[Any], label_of: _Labels) -> list[list[Any]]:
    """The names with each label, in the natural order of the labels."""
    labels = in_natural_order(list(dict.fromkeys(map(label_of.get, names))))
    return [[name for name in names if label_of.get(name) == label] for label in labels]
