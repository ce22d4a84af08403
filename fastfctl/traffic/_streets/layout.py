"""A street network as plain data: lane groups, and the links between their stop lines."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, Self

from fastfctl._util.validate import flag, scalar, whole
from fastfctl.traffic._greens import Green, Ring, ring_of

# Chosen limits, each far past any real street. Times are in seconds, flows in vehicles an hour.
MIN_CYCLE = 1.0
MAX_CYCLE = 20_000.0
MAX_TRAVEL = 200_000.0
MAX_FLOW = 1_000_000.0
MAX_SATURATION_FLOW = 100_000.0
MAX_DISPERSION = 50.0

# Shares that add up to within this of 1 take all vehicles. Chosen far above float64's rounding.
SHARE_TOLERANCE = 1e-9

# A storage that misses a whole number of vehicles by this share holds them.
_ROUNDING = 1e-12


def _set(frozen: object, **checked: Any) -> None:
    """Replace fields of a frozen dataclass by their checked values."""
    vars(frozen).update(checked)


@dataclasses.dataclass(frozen=True)
class LaneGroup:
    """One queue of a street network, and its light. Times are seconds, flows vehicles an hour.

    Parameters
    ----------
    name : str
        What links and results call the group.
    cycle : float
        Its own cycle. All cycles start together at time 0.
    greens : list of Green
        The effective greens, each with its saturation flow for the whole group. One may run past
        the end of the cycle. Where they overlap, the higher saturation flow holds.
    flow : float
        From outside the network. What links bring comes on top of it.
    dispersion : float
        Variance over mean of the arrivals from outside.
    lanes : int
        The lanes that share the queue.
    turning : bool
        Vehicles that meet no queue still leave at no more than the saturation flow.
    red_saturation_flow : float
        Turns on red: the saturation flow outside all greens, where every vehicle waits its turn.
    storage : float, optional
        The vehicles that one lane holds. Without it the queue has unlimited room.
    link_storage : float, optional
        Where `storage` is only a bay: the vehicles a lane back to the groups that feed this one.
    stop_delay : float
        The seconds that each stop adds to a vehicle's delay, for its acceleration.
    junction : str, optional
        Groups of one junction are totalled together.
    position : pair of float, optional
        Where the stop line is, east and north in metres. It serves drawings only.
    note : str
        What was assumed in describing the group. Results repeat it.
    problem : str
        Why the group could not be described, if so. It then needs no cycle and no greens, gets
        no figures, and passes its vehicles on without delay.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup
    >>> LaneGroup("Mill east", 60, [Green(0, 30, 1800)], flow=600).capacity
    900.0
    """

    name: str
    cycle: float = math.nan
    greens: Sequence[Green] = ()
    _: dataclasses.KW_ONLY
    flow: float = 0.0
    dispersion: float = 1.0
    lanes: int = 1
    turning: bool = False
    red_saturation_flow: float = 0.0
    storage: float | None = None
    link_storage: float | None = None
    stop_delay: float = 0.0
    junction: str | None = None
    position: tuple[float, float] | None = None
    note: str = ""
    problem: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"the name of a lane group must be text, got {self.name!r}")
        of = f"of {self.name!r}"
        _set(
            self,
            greens=tuple(self.greens),
            flow=scalar(f"flow {of}", self.flow, high=MAX_FLOW),
            dispersion=scalar(f"dispersion {of}", self.dispersion, high=MAX_DISPERSION),
            stop_delay=scalar(f"stop_delay {of}", self.stop_delay, high=MAX_CYCLE),
            lanes=whole(f"lanes {of}", self.lanes, low=1),
            turning=flag(f"turning {of}", self.turning),
            red_saturation_flow=scalar(
                f"red_saturation_flow {of}", self.red_saturation_flow, high=MAX_SATURATION_FLOW
            ),
        )
        for name in ("storage", "link_storage"):
            if getattr(self, name) is not None:
                _set(self, **{name: scalar(f"{name} {of}", getattr(self, name))})
        if self.position is not None:
            east, north = (scalar(f"position {of}", part, low=-1e300) for part in self.position)
            _set(self, position=(east, north))
        if not self.problem:
            _set(self, cycle=scalar(f"cycle {of}", self.cycle, MIN_CYCLE, MAX_CYCLE))
            _set(self, greens=tuple(self._checked(green) for green in self.greens))
            if not self._service:
                raise ValueError(f"{self.name!r} needs a green with a saturation flow above 0")

    def _checked(self, green: Green) -> Green:
        """A green of plain floats, whose start lies within the cycle."""
        if not isinstance(green, Green):
            raise TypeError(f"each green of {self.name!r} must be a Green, got {green!r}")
        of = f"of a green of {self.name!r}"
        start = scalar(f"start {of}", green.start, low=-1e300) % self.cycle
        return Green(
            start if start < self.cycle else 0.0,
            scalar(f"length {of}", green.length, high=self.cycle, scale=self.cycle),
            scalar(f"saturation_flow {of}", green.saturation_flow, high=MAX_SATURATION_FLOW),
            flag(f"on_red {of}", green.on_red),
        )

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, without what was worked out from them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def _ring(self) -> Ring:
        """The windows of the cycle, in their order."""
        return ring_of(self.cycle, self.greens, self.red_saturation_flow)

    @property
    def _service(self) -> list[Green]:
        """The greens with the turns on red, cut so that none overlap, in order of their starts."""
        return sorted(
            Green(window.start, window.duration, window.saturation_flow, not window.is_green)
            for window in self._ring
            if window.saturation_flow > 0
        )

    def _room(self, storage: float | None) -> float:
        """The whole vehicles that all lanes hold with this storage, and infinity without one."""
        return math.inf if storage is None else math.floor(storage * self.lanes * (1 + _ROUNDING))

    @property
    def _room_on_link(self) -> float:
        """The vehicles that fill the road back to the groups that feed this one."""
        return max(self._room(self.storage if self.link_storage is None else self.link_storage), 1)

    @property
    def capacity(self) -> float:
        """The vehicles an hour that the group can serve. It is NaN for a group with a problem."""
        if self.problem:
            return math.nan
        return sum(window.duration * window.saturation_flow for window in self._ring) / self.cycle


@dataclasses.dataclass(frozen=True)
class Link:
    """The way from the stop line of one lane group to that of another.

    Parameters
    ----------
    source, target : str
        The names of the two groups.
    travel : float
        The mean travel time, in seconds.
    share : float
        The probability that a vehicle which leaves `source` goes to `target`.
    spread : float
        How far platoons disperse, in seconds. A vehicle takes ``travel - spread`` plus an
        exponential time with mean `spread`.

    Examples
    --------
    >>> from fastfctl.traffic import Link
    >>> Link("Mill east", "Church east", travel=24, share=0.9, spread=3).share
    0.9
    """

    source: str
    target: str
    travel: float
    _: dataclasses.KW_ONLY
    share: float = 1.0
    spread: float = 0.0

    def __post_init__(self) -> None:
        of = f"of the link from {self.source!r} to {self.target!r}"
        travel = scalar(f"travel {of}", self.travel, high=MAX_TRAVEL)
        _set(
            self,
            travel=travel,
            share=scalar(f"share {of}", self.share, high=1.0, scale=1.0),
            spread=scalar(f"spread {of}", self.spread, high=travel, scale=travel),
        )


@dataclasses.dataclass(frozen=True)
class Streets:
    """A street network: lane groups, and links that may form loops.

    Parameters
    ----------
    groups : list of LaneGroup
        Each has a name of its own.
    links : list of Link
        What the links of a group do not take leaves the network.
    notes : list of str
        What was assumed in describing the network. Results repeat them.

    Raises
    ------
    ValueError
        If a name is used twice or is unknown, or the shares that leave a group pass 1.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup, Link, Streets
    >>> mill = LaneGroup("Mill", 60, [Green(0, 30, 1800)], flow=600)
    >>> church = LaneGroup("Church", 60, [Green(24, 30, 1800)])
    >>> Streets([mill, church], [Link("Mill", "Church", travel=24)])
    <Streets of 2 lane groups and 1 links>
    """

    groups: Sequence[LaneGroup]
    links: Sequence[Link] = ()
    _: dataclasses.KW_ONLY
    notes: Sequence[str] = ()
    # The `Origin` of a network that was read from a file. A changed copy has none.
    _origin: Any = dataclasses.field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        _set(self, groups=tuple(self.groups), links=tuple(self.links), notes=tuple(self.notes))
        taken: dict[str, float] = {}
        for group in self.groups:
            if not isinstance(group, LaneGroup):
                raise TypeError(f"each of the groups must be a LaneGroup, got {group!r}")
            if group.name in taken:
                raise ValueError(f"the network already has a signal {group.name!r}")
            taken[group.name] = 0.0

        for link in self.links:
            if not isinstance(link, Link):
                raise TypeError(f"each of the links must be a Link, got {link!r}")
            place = f"the link from {link.source!r} to {link.target!r}"
            for name in (link.source, link.target):
                if name not in taken:
                    raise ValueError(f"{place} names the unknown signal {name!r}")
            taken[link.source] += link.share
            if taken[link.source] > 1 + SHARE_TOLERANCE:
                raise ValueError(
                    f"with {place}, the shares that leave signal {link.source!r} "
                    f"add up to {taken[link.source]:.10g}, above 1"
                )

    @property
    def _slot(self) -> float:
        """The seconds of a slot if the network is a model in whole slots, and else 0."""
        return self._origin.slot if self._origin else 0.0

    def _from(self, origin: Any) -> Self:
        """This new network, which now knows the file that it came from."""
        _set(self, _origin=origin)
        return self

    def __repr__(self) -> str:
        return f"<Streets of {len(self.groups)} lane groups and {len(self.links)} links>"


def checked_streets(streets: object) -> Streets:
    """The argument of a public function, which must be a network with a group."""
    if not isinstance(streets, Streets):
        raise TypeError(
            f"streets must be a Streets, got a {type(streets).__name__}: "
            "ff.traffic.read_network reads one from a file"
        )
    if not streets.groups:
        raise ValueError("the network has no lane groups")
    return streets
