"""What the file of a network knows beyond its lane groups. Each format has its own subclass."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from fastfctl.traffic._greens import Green
from fastfctl.traffic._retiming.controllers import Change, Controller
from fastfctl.traffic._retiming.junctions import controllers_of
from fastfctl.traffic._streets.layout import Streets


class Stretch(NamedTuple):
    """A green in which some of a group's vehicles may have to wait, and hold up those behind.

    Attributes
    ----------
    waiting
        The share of the vehicles that cannot go freely.
    gap_use
        The share of the gaps between their foes that those can use. It is 0 if they have red.
    """

    green: Green
    waiting: float = 0.0
    gap_use: float = 0.0


class Blocker(NamedTuple):
    """A group of the same controller, whose queue may leave a side road no room.

    Attributes
    ----------
    group
        Its place.
    room
        The vehicles of its queue that fit before the side road.
    share
        The share of the side road's vehicles that join it.
    """

    group: int
    room: float
    share: float


class Yielding(NamedTuple):
    """The service of a group whose capacity depends on the plan and on other traffic.

    Attributes
    ----------
    foes
        The share of each other group's vehicles that it gives way to, by that group's place.
    flare, feed_share
        Where a road widens before the stop line: the vehicles that the group holds there, and the
        share of its saturation flow that the road brings once those have left.
    blockers
        Those of a side road, which has no light of its own.
    """

    stretches: Sequence[Stretch]
    foes: Mapping[int, float]
    flare: float = 0.0
    feed_share: float = 1.0
    blockers: Sequence[Blocker] = ()


class Origin:
    """The origin of a network that was built in Python.

    Attributes
    ----------
    paths
        The files that were read, which must never be written.
    has_mean_greens
        Whether actuated controllers were read with their mean greens.
    slot
        The seconds of a slot if the network is a model in whole slots, and else 0.
    period
        The seconds that the file's traffic lasts, if it says.
    yielding
        By the place of each group that has any.
    """

    paths: Sequence[str] = ()
    has_mean_greens = False
    slot = 0.0
    period: float | None = None
    yielding: Mapping[int, Yielding] = MappingProxyType({})

    def controllers(self, streets: Streets, min_green: float) -> tuple[list[Controller], list[str]]:
        """The controllers of all groups that have a light, and notes on what they assume."""
        return controllers_of(streets, min_green)

    def check_writable(self) -> None:
        """Refuse now what `written` would refuse."""
        raise ValueError(
            "a plan is written in the format of the network's file, and this network was not "
            "read from one: the new greens are in the result's `streets`"
        )

    def written(self, changes: Sequence[tuple[Controller, Change]], streets: Streets) -> bytes:
        """The file of a plan, which these changes make and under which the network is `streets`."""
        raise NotImplementedError


def origin_of(streets: Streets) -> Origin:
    """The origin of any network."""
    return streets._origin or Origin()
