"""Signals in whole slots, laid out in the flat arrays that the simulator's kernel reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._analysis.simulation.by_cycles import probabilities_of
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.draws import tables_of
from fastfctl._kernels.simulation.slots import BY_STATE, LINK, NONE, SIGNAL, SLOT, Paths, Roads
from fastfctl._models.laws import Law
from fastfctl._models.pattern import Pattern


class SlotSignal(NamedTuple):
    """One signal. Its arrivals and its service count their slots from its own start of green."""

    arrivals: Law | Pattern | None
    service: Sequence[int | Law]
    start: int = 0  # the slots of the common cycle before that
    passing: float = 0.0  # as in the kernel's `SLOT`, for every slot with service


class SlotLink(NamedTuple):
    """A link between two signals, which it names by their places in a list."""

    source: int
    target: int
    travel: int
    share: float


class _Laws:
    """Collects the laws and the trellises of all signals, and numbers them."""

    def __init__(self) -> None:
        self.pmfs: list[Floats] = []
        self._numbers: dict[int, int] = {}
        self._edges: list[Floats] = []
        self._targets = [np.zeros(0, np.int64)]
        self._state_laws = [np.zeros(0, np.int64)]

    def number_of(self, law: Law) -> int:
        """The number of a law. One that many slots share is tabled once."""
        if id(law) not in self._numbers:
            self._numbers[id(law)] = len(self.pmfs)
            self.pmfs.append(probabilities_of(law))
        return self._numbers[id(law)]

    def add_trellis(self, trellis: Trellis, slots: Array) -> None:
        """Take in a trellis, and fill in the arrivals of its signal's slots."""
        states_before = len(self._edges)
        laws = trellis.law + len(self.pmfs)
        self.pmfs += np.split(trellis.tables, trellis.bound[1:-1])

        # The last states have no edge. They get one that nobody takes, since no law may be empty.
        last_states = trellis.layer[-1] - trellis.layer[-2]
        self._edges += np.split(trellis.probability, trellis.edge[1 : trellis.layer[-2]])
        self._edges += [np.ones(1)] * last_states
        self._targets += [trellis.target + states_before, np.zeros(last_states, np.int64)]
        self._state_laws.append(laws)

        first_states = trellis.layer[:-1]
        is_alone = np.diff(trellis.layer) == 1
        slots["arrival_law"] = np.where(is_alone, laws[first_states], BY_STATE)[1:]
        slots["state_before"] = np.where(is_alone, first_states + states_before, NONE)[:-1]

    def paths(self) -> Paths:
        """All trellises, end to end."""
        targets = np.concatenate(self._targets)
        return Paths(tables_of(self._edges), targets, np.concatenate(self._state_laws))


def roads_of(signals: Sequence[SlotSignal], links: Sequence[SlotLink], turning: bool) -> Roads:
    """The arrays of some signals with one cycle, and of the links between them."""
    laws = _Laws()
    slots = [np.roll(_slots_of(signal, laws), signal.start) for signal in signals]

    records = np.zeros(len(signals), SIGNAL)
    links = sorted(links, key=lambda link: link.source)
    first_links = np.searchsorted([link.source for link in links], np.arange(len(signals) + 1))
    records["first_link"] = first_links[:-1]
    records["end_link"] = first_links[1:]

    taken = np.zeros(len(signals))
    ring_lengths = np.zeros(len(signals), np.int64)
    link_records = np.zeros(len(links), LINK)
    for place, (source, target, travel, share) in enumerate(links):
        link_records[place] = (target, travel, taken[source], taken[source] + share)
        taken[source] += share
        ring_lengths[target] = max(ring_lengths[target], 2 ** travel.bit_length())
    records["ring"] = ring_lengths.cumsum() - ring_lengths
    records["ring_mask"] = ring_lengths - 1

    by_slot = np.stack(slots, axis=1).ravel()
    return Roads(by_slot, records, link_records, tables_of(laws.pmfs), laws.paths(), turning)


def _slots_of(signal: SlotSignal, laws: _Laws) -> Array:
    """The records of one signal's slots, from its start of green."""
    slots = np.zeros(len(signal.service), SLOT)
    slots["service"] = [0 if isinstance(entry, Law) else entry for entry in signal.service]
    slots["service_law"] = [
        laws.number_of(entry) if isinstance(entry, Law) else NONE for entry in signal.service
    ]
    slots["passing"] = signal.passing
    if isinstance(signal.arrivals, Pattern):
        laws.add_trellis(signal.arrivals._trellis, slots)
    else:
        slots["arrival_law"] = NONE if signal.arrivals is None else laws.number_of(signal.arrivals)
    return slots
