"""The layout of a network of signals, and what follows from it without any queueing.

The public `Network`, in `_analysis.networks.network`, is this layout with a `solve` method.
"""

import graphlib
import math
from collections.abc import Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from fastfctl._kernels.formulas import rounded_load
from fastfctl._models.laws import Law
from fastfctl._models.pattern import MAX_CYCLE, Pattern, checked_stream, whole_slots
from fastfctl._util.errors import UnstableError
from fastfctl._util.validate import scalar, sum_tolerance, whole

# In slots. A chosen limit on memory: the simulator keeps a counter for each slot of travel.
MAX_TRAVEL = 100_000

# Shares that add up to within this of 1 take all vehicles. Chosen far above float64's rounding.
_SHARE_TOLERANCE = 1e-9


class Signal(NamedTuple):
    """One queue of a network and its light, as given to `Network.add_signal`.

    Attributes
    ----------
    green : int
        The length of the green, in slots.
    start : int
        The slots of the common cycle before the green.
    arrivals : law, Pattern or None
        The vehicles from outside the network.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, start=22)
    >>> net.signals["a"]
    Signal(green=10, start=2, arrivals=None)
    """

    green: int
    start: int
    arrivals: Pattern | Law | None


class Link(NamedTuple):
    """One road of a network, as given to `Network.add_link`.

    Attributes
    ----------
    source, target : hashable
        The names of the signals at its start and at its end.
    travel : int
        The travel time, in slots.
    share : float
        The probability that a vehicle which leaves `source` takes this road.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10)
    >>> net.add_signal("b", green=10)
    >>> net.add_link("a", "b", travel=5)
    >>> net.links[0]
    Link(source='a', target='b', travel=5, share=1.0)
    """

    source: Hashable
    target: Hashable
    travel: int
    share: float


class Ordering(NamedTuple):
    """The signals, each after all that feed it, or else a loop in words and no signals."""

    names: list[Hashable]
    loop: str


class NetworkLayout:
    """Signals with a common cycle, the links between them, and the loads that follow."""

    def __init__(self, cycle: int) -> None:
        self._cycle = whole("cycle", cycle, 1, MAX_CYCLE)
        self._signals: dict[Hashable, Signal] = {}
        self._links: list[Link] = []
        # For each signal, the sum of the shares of the links that leave it.
        self._shares: dict[Hashable, float] = {}

    @property
    def cycle(self) -> int:
        """The common cycle, in slots."""
        return self._cycle

    @property
    def signals(self) -> Mapping[Hashable, Signal]:
        """The `green`, `start` and `arrivals` of each signal, by name."""
        return MappingProxyType(self._signals)

    @property
    def links(self) -> tuple[Link, ...]:
        """The `source`, `target`, `travel` and `share` of each link."""
        return tuple(self._links)

    def add_signal(
        self, name: Hashable, green: int, start: int = 0, arrivals: Law | Pattern | None = None
    ) -> None:
        """Add one queue and its light.

        Parameters
        ----------
        name : str or any hashable
            What links and results call the signal.
        green : int
            The length of the green, from 1 slot to the whole cycle.
        start : int
            The slots of the common cycle before its green, taken modulo the cycle.
        arrivals : law or Pattern, optional
            The vehicles from outside the network. Slot 1 of a pattern is this signal's first
            green slot.

        Raises
        ------
        ValueError
            If the name is taken, a time is not a whole number, or the green is out of range.

        Examples
        --------
        >>> import fastfctl as ff
        >>> net = ff.Network(cycle=20)
        >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
        >>> net.loads
        {'a': 0.3}
        """
        if not isinstance(name, Hashable):
            raise TypeError(
                f"the name of a signal must be text or another hashable value, got {name!r}"
            )
        if name in self._signals:
            raise ValueError(f"the network already has a signal {name!r}")
        green = whole(f"green of signal {name!r}", green, 1, self._cycle, scale=self._cycle)
        start = whole_slots(f"start of signal {name!r}", start, self._cycle) % self._cycle
        if arrivals is not None:
            arrivals = checked_stream(f"arrivals of signal {name!r}", arrivals, self._cycle)
        self._signals[name] = Signal(green, start, arrivals)

    def add_link(
        self, source: Hashable, target: Hashable, travel: int = 0, share: float = 1.0
    ) -> None:
        """Add a road that carries the departures of one signal to the queue of another.

        What the links of a signal do not take leaves the network.

        Parameters
        ----------
        source, target : hashable
            The names of two signals that were added before.
        travel : int
            The slots between leaving `source` and arriving at `target`.
        share : float
            The probability that a vehicle which leaves `source` takes this road.

        Raises
        ------
        ValueError
            If a signal is unknown, or the shares that leave `source` add up to more than 1.

        Examples
        --------
        >>> import fastfctl as ff
        >>> net = ff.Network(cycle=20)
        >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
        >>> net.add_signal("b", green=10)
        >>> net.add_link("a", "b", travel=5, share=0.5)
        >>> net.loads["b"]
        0.15
        """
        link = f"the link from {source!r} to {target!r}"
        for name in (source, target):
            if not isinstance(name, Hashable) or name not in self._signals:
                raise ValueError(f"{link} names the unknown signal {name!r}: add the signal first")
        travel = whole(f"travel of {link}", travel, high=MAX_TRAVEL, scale=self._cycle)
        given_share = share
        share = scalar(f"share of {link}", given_share, high=1.0, scale=1.0)

        taken = self._shares.get(source, 0.0)
        total = taken + share
        if total > 1 + sum_tolerance(given_share, terms=2):
            raise ValueError(
                f"with {link}, the shares that leave signal {source!r} "
                f"add up to {total:.10g}, above 1"
            )
        if total > 1 + _SHARE_TOLERANCE:
            # Shares in a narrow float type would make vehicles out of their rounding.
            share = max(1.0 - taken, 0.0)
        self._shares[source] = taken + share
        self._links.append(Link(source, target, travel, share))

    @property
    def loads(self) -> dict[Hashable, float]:
        """Each signal's mean arrivals in a cycle over its green, if all signals keep up."""
        flows = self._flows()
        ratios = np.array([flows[name] / signal.green for name, signal in self._signals.items()])
        loads = rounded_load(np, ratios, 0.0)
        return dict(zip(self._signals, loads.tolist(), strict=True))

    def _flows(self) -> dict[Hashable, float]:
        """The mean arrivals in a cycle at each signal, from outside and from upstream."""
        flows = {name: self._outside_flow(signal) for name, signal in self._signals.items()}
        ordering = self._ordering()
        if ordering.loop:
            return self._flows_with_loops(flows)
        links_into = self._links_into()
        for name in ordering.names:
            inflows = [link.share * flows[link.source] for link in links_into[name]]
            flows[name] = math.fsum([flows[name], *inflows])
        return flows

    def _outside_flow(self, signal: Signal) -> float:
        """The mean arrivals in a cycle that a signal gets from outside the network."""
        if signal.arrivals is None:
            return 0.0
        if isinstance(signal.arrivals, Pattern):
            return signal.arrivals._total_mean
        return float(signal.arrivals.mean) * self._cycle

    def _flows_with_loops(self, outside: dict[Hashable, float]) -> dict[Hashable, float]:
        """The solution of the traffic equations, flow = outside + shares·flow."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        roads = self._roads()
        entries = [name for name in outside if outside[name]]
        exits = [name for name in outside if self._shares.get(name, 0.0) < 1 - _SHARE_TOLERANCE]
        fed = reachable(entries, roads)
        drained = reachable(exits, [(target, source) for source, target in roads])
        for name in outside:
            if name in fed and name not in drained:
                raise UnstableError(
                    f"signal {name!r} feeds a loop that no vehicle ever leaves, "
                    "so its load is infinite"
                )

        row_of = {name: row for row, name in enumerate(outside)}
        equations = sparse.identity(len(outside), format="lil")
        for link in self._links:
            # A closed loop without vehicles would make the equations singular.
            if link.share and link.source in fed:
                equations[row_of[link.target], row_of[link.source]] -= link.share
        flows = spsolve(equations.tocsc(), np.array(list(outside.values())))
        return dict(zip(outside, flows.tolist(), strict=True))

    def _roads(self) -> list[tuple[Hashable, Hashable]]:
        """The source and the target of each link with a share above zero."""
        return [(link.source, link.target) for link in self._links if link.share]

    def _links_into(self) -> dict[Hashable, list[Link]]:
        """For each signal, the links with a share above zero that end at it."""
        links_into: dict[Hashable, list[Link]] = {name: [] for name in self._signals}
        for link in self._links:
            if link.share:
                links_into[link.target].append(link)
        return links_into

    def _ordering(self, *, instant_only: bool = False) -> Ordering:
        """The signals from upstream to downstream. `instant_only` skips links that take time."""
        sorter: graphlib.TopologicalSorter[Hashable] = graphlib.TopologicalSorter()
        for name in self._signals:
            sorter.add(name)
        for link in self._links:
            if link.share and not (instant_only and link.travel):
                sorter.add(link.target, link.source)
        try:
            return Ordering(list(sorter.static_order()), "")
        except graphlib.CycleError as error:
            _, loop = error.args
            return Ordering([], " -> ".join(map(repr, loop)))

    def _starts(self) -> dict[Hashable, int]:
        """The start of green of each signal."""
        return {name: signal.start for name, signal in self._signals.items()}

    def _with_starts(self, starts: Mapping[Hashable, int]) -> Self:
        """A copy with other starts of green."""
        twin = self.__copy__()
        for name, signal in self._signals.items():
            twin._signals[name] = signal._replace(start=starts[name])
        return twin

    def _check_stable(self) -> None:
        """Raise `UnstableError` for the first signal with a load of 1 or more."""
        for name, load in self.loads.items():
            if load >= 1:
                raise UnstableError(
                    f"signal {name!r} is overloaded: its load is {load:.6g}, "
                    "and a steady state needs less than 1"
                )

    def __copy__(self) -> Self:
        """A copy that can be added to without changing this one."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._signals = dict(self._signals)
        twin._links = list(self._links)
        twin._shares = dict(self._shares)
        return twin

    def __repr__(self) -> str:
        size = f"{len(self._signals)} signals and {len(self._links)} links"
        return f"<Network of {size}, cycle {self._cycle}>"


def reachable(
    origins: Iterable[Hashable], steps: Iterable[tuple[Hashable, Hashable]]
) -> set[Hashable]:
    """The origins, and all that a sequence of steps (from, to) leads to from them."""
    onward: dict[Hashable, list[Hashable]] = {}
    for here, there in steps:
        onward.setdefault(here, []).append(there)
    reached = set()
    waiting = list(origins)
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += onward.get(name, ())
    return reached
