"""The layout of a network, and what follows from it without any queueing."""

import graphlib
import math
from collections.abc import Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastfctl._kernels.formulas import rounded_load
from fastfctl._models.laws import Law
from fastfctl._models.pattern import MAX_CYCLE, Pattern, checked_stream, whole_slots
from fastfctl._util.errors import UnstableError
from fastfctl._util.validate import scalar, sum_tolerance, whole

if TYPE_CHECKING:
    from fastfctl._analysis.networks.decomposition import NetworkSolution

__all__ = ["Network"]

MAX_TRAVEL = 100_000
MAX_STATES = 32


class Signal(NamedTuple):
    """One queue of a network, as given to `Network.add_signal`."""

    green: int
    start: int
    arrivals: Pattern | Law | None


class Link(NamedTuple):
    """One road of a network, as given to `Network.add_link`."""

    source: Hashable
    target: Hashable
    travel: int
    share: float


class Network:
    """Signals with a common cycle, and the links that carry the departures of one to the queue of another.

    Parameters
    ----------
    cycle : int
        In slots, as are all times of a network.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
    >>> net.add_signal("b", green=10, start=2)
    >>> net.add_link("a", "b", travel=5, share=0.5)
    >>> net.loads
    {'a': 0.3, 'b': 0.15}
    """

    def __init__(self, cycle: int) -> None:
        self._cycle = whole("cycle", cycle, 1, MAX_CYCLE)
        self._signals: dict[Hashable, Signal] = {}
        self._links: list[Link] = []
        self._shares: dict[Hashable, float] = {}

    @property
    def cycle(self) -> int:
        """The common cycle."""
        return self._cycle

    @property
    def signals(self) -> Mapping[Hashable, Signal]:
        """The `green`, `start` and `arrivals` of each signal, by name."""
        return MappingProxyType(self._signals)

    @property
    def links(self) -> tuple[Link, ...]:
        """The `source`, `target`, `travel` and `share` of each link."""
        return tuple(self._links)

    def add_signal(self, name: Hashable, green: int, start: int = 0, arrivals: Any = None) -> None:
        """Add one queue and its light.

        Parameters
        ----------
        name : str or any hashable
        green : int
        start : int
            The slots of the common cycle before its green, taken round the cycle.
        arrivals : law or Pattern, optional
            The vehicles from outside the network. Slot 1 of a pattern is this signal's first green slot.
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
        """Send each vehicle that leaves `source` on to `target` with chance `share`, to arrive `travel` slots later.

        What the links of a signal do not take leaves the network.
        """
        link = f"the link from {source!r} to {target!r}"
        for name in (source, target):
            if not isinstance(name, Hashable) or name not in self._signals:
                raise ValueError(f"{link} names the unknown signal {name!r}: add the signal first")
        travel = whole(f"travel of {link}", travel, high=MAX_TRAVEL, scale=self._cycle)
        given = share
        share = scalar(f"share of {link}", given, high=1.0, scale=1.0)
        taken = self._shares.get(source, 0.0)
        total = taken + share
        if total > 1 + sum_tolerance(given, terms=2):
            raise ValueError(
                f"with {link}, the shares that leave signal {source!r} add up to {total:.10g}, above 1"
            )
        if total > 1 + 1e-9:
            # Shares in a narrow float type would make vehicles out of their rounding.
            share = max(1.0 - taken, 0.0)
        self._shares[source] = taken + share
        self._links.append(Link(source, target, travel, share))

    @property
    def loads(self) -> dict[Hashable, float]:
        """Each signal's mean arrivals in a cycle over its green, if every signal passes on all that it gets."""
        flows = {name: self._outside_flow(signal) for name, signal in self._signals.items()}
        into, (order, loop) = self._links_into(), self._sorted()
        if loop:
            flows = self._circulating(flows)
        for name in order:
            flows[name] = math.fsum(
                [flows[name], *(link.share * flows[link.source] for link in into[name])]
            )
        ratios = np.array([flows[name] / signal.green for name, signal in self._signals.items()])
        return dict(zip(self._signals, rounded_load(np, ratios, 0.0).tolist(), strict=True))

    def solve(self, method: Any = "auto", *, max_states: int = MAX_STATES) -> "NetworkSolution":
        """Solve each signal in turn, with the departures of those upstream as its arrivals.

        This is an approximation. It takes a signal's arrivals to be independent from cycle to cycle and from link to
        link, and so tends to underestimate long queues: check downstream loads above 0.7 with `simulate`.

        Parameters
        ----------
        method : str or method
            As for `ff.solve`.
        max_states : int
            The hidden states a slot that departures may keep, from 1 to 256. Arrivals keep four times as many.

        Returns
        -------
        mapping
            What `ff.solve` returns, by signal name. Its `pruning_error[name]` bounds what `max_states` cost.

        Examples
        --------
        >>> import fastfctl as ff
        >>> net = ff.Network(cycle=20)
        >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
        >>> net.add_signal("b", green=10)
        >>> net.add_link("a", "b", travel=5)
        >>> round(net.solve()["b"].queue().mean(), 3)
        0.3...
        """
        from fastfctl._analysis.networks.decomposition import decompose

        return decompose(self, method, whole("max_states", max_states, 1, 256))

    def _outside_flow(self, signal: Signal) -> float:
        if isinstance(signal.arrivals, Pattern):
            return signal.arrivals._total_mean
        return 0.0 if signal.arrivals is None else float(signal.arrivals.mean) * self._cycle

    def _circulating(self, outside: dict[Hashable, float]) -> dict[Hashable, float]:
        """The flows of a network with loops, from flow = outside + shares·flow."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        number = {name: k for k, name in enumerate(outside)}
        links = [link for link in self._links if link.share]
        fed = reached((name for name in outside if outside[name]), [link[:2] for link in links])
        exits = (name for name in outside if self._shares.get(name, 0.0) < 1 - 1e-9)
        drained = reached(exits, [(link.target, link.source) for link in links])
        for name in outside:
            if name in fed and name not in drained:
                raise UnstableError(
                    f"signal {name!r} feeds a loop that no vehicle ever leaves, so its load is infinite"
                )
        shares = sparse.identity(len(outside), format="lil")
        for link in links:
            shares[number[link.target], number[link.source]] -= link.share * (link.source in fed)
        flows = spsolve(shares.tocsc(), np.array(list(outside.values())))
        return dict(zip(outside, flows.tolist(), strict=True))

    def _links_into(self) -> dict[Hashable, list[Link]]:
        into: dict[Hashable, list[Link]] = {name: [] for name in self._signals}
        for link in self._links:
            if link.share:
                into[link.target].append(link)
        return into

    def _sorted(self, instant: bool = False) -> tuple[list[Hashable], str]:
        """The signals, each after all that feed it, or else a loop in words. `instant` skips links that take time."""
        sorter: graphlib.TopologicalSorter[Hashable] = graphlib.TopologicalSorter(
            dict.fromkeys(self._signals, ())
        )
        for link in self._links:
            if link.share and not (instant and link.travel):
                sorter.add(link.target, link.source)
        try:
            return list(sorter.static_order()), ""
        except graphlib.CycleError as loop:
            return [], " -> ".join(map(repr, loop.args[1]))

    def _check_stable(self) -> None:
        for name, load in self.loads.items():
            if load >= 1:
                raise UnstableError(
                    f"signal {name!r} is overloaded: its load is {load:.6g}, and a steady state needs less than 1"
                )

    def __copy__(self) -> "Network":
        twin = Network(self._cycle)
        twin._signals, twin._links, twin._shares = (
            dict(self._signals),
            list(self._links),
            dict(self._shares),
        )
        return twin

    def __repr__(self) -> str:
        return f"<Network of {len(self._signals)} signals and {len(self._links)} links, cycle {self._cycle}>"


def reached(seeds: Iterable[Hashable], steps: Iterable[tuple[Hashable, Hashable]]) -> set[Hashable]:
    """The seeds, and all that steps (from, to) lead to from them."""
    onward: dict[Hashable, list[Hashable]] = {}
    for here, there in steps:
        onward.setdefault(here, []).append(there)
    reached, waiting = set(), list(seeds)
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += onward.get(name, ())
    return reached
