"""A street network in whole slots of one cycle, as the decomposition of `Network` needs it."""

import math
from typing import NamedTuple

from fastfctl._analysis.networks.network import Network
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._units import SlotUnits, arrival_law

# Room for the rounding of floats in a number of slots.
_SLOT_TOLERANCE = 1e-9


class Rounding(NamedTuple):
    """A time that is not a whole number of slots, as given and as used, in seconds."""

    what: str
    given: float
    used: float


class InSlots(NamedTuple):
    """A network in slots, and what had to be rounded."""

    network: Network
    units: SlotUnits
    roundings: list[Rounding]


class _Clock:
    """Rounds seconds to whole slots, and keeps a list of what that changed."""

    def __init__(self, units: SlotUnits) -> None:
        self.units = units
        self.roundings: list[Rounding] = []

    def whole_slots(self, what: str, seconds: float, least: int = 0) -> int:
        """The nearest number of slots, where a half goes up."""
        slots = math.floor(self.units.to_slots(seconds) + 0.5 + _SLOT_TOLERANCE)
        if slots < least:
            raise ValueError(
                f"{what} is {seconds:g} s, too short for one vehicle, "
                f"which needs {self.units.slot:.3g} s"
            )
        used = self.units.to_seconds(slots)
        if not math.isclose(used, seconds, rel_tol=_SLOT_TOLERANCE):
            self.roundings.append(Rounding(what, seconds, used))
        return slots


def in_slots(streets: Streets) -> InSlots:
    """The network with every time rounded to the nearest slot. It must be a plain one."""
    _check_plain(streets)
    first = streets.groups[0]
    clock = _Clock(SlotUnits(first.greens[0].saturation_flow))
    network = Network(clock.whole_slots("the cycle", first.cycle, least=1))
    for group in streets.groups:
        place = f"signal {group.name!r}"
        green = clock.whole_slots(f"green of {place}", group.greens[0].length, least=1)
        start = clock.whole_slots(f"start of {place}", group.greens[0].start)
        mean = clock.units.mean_arrivals(group.flow)
        arrivals = arrival_law(mean, group.dispersion) if mean else None
        network.add_signal(group.name, green, start, arrivals)
    for link in streets.links:
        place = f"the link from {link.source!r} to {link.target!r}"
        travel = clock.whole_slots(f"travel of {place}", link.travel)
        network.add_link(link.source, link.target, travel, link.share)
    return InSlots(network, clock.units, clock.roundings)


def is_in_whole_slots(streets: Streets) -> bool:
    """Whether the network is a plain one that needs no rounding."""
    try:
        return not in_slots(streets).roundings
    except ValueError:
        return False


def _check_plain(streets: Streets) -> None:
    """Refuse what a `Network` cannot hold."""
    groups = streets.groups
    is_plain = all(
        len(group.greens) == 1 and not (group.problem or group.turning or group.red_saturation_flow)
        for group in groups
    )
    if is_plain:
        kinds = {(group.cycle, group.greens[0].saturation_flow) for group in groups}
        is_plain = len(kinds) == 1 and not any(link.spread for link in streets.links)
    if not is_plain:
        raise ValueError(
            "the decomposition needs one cycle and one saturation flow for the whole network, "
            "one green for each signal, and no turning or spread"
        )
