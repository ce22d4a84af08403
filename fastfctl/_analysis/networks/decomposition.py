"""A network solved signal by signal, with the departures upstream as each signal's arrivals.

This is Algorithm 3 of Boon and van Leeuwaarden (2016). A cycle's vehicles on a road are held as a
trellis, a hidden Markov chain over the slots, which is pruned where it has too many states.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fastfctl._analysis.solve import solve
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._models import trellis
from fastfctl._models.laws import Law, Poisson
from fastfctl._models.network import Link, NetworkLayout, Signal
from fastfctl._models.pattern import holding, law_key, trellis_of
from fastfctl._models.queues import FCTL
from fastfctl._solvers.base import Solver
from fastfctl._solvers.solutions.base import Solution

# These four are empirical. More states cost time, and fewer raise the pruning error.
DEFAULT_STATES = 32  # in a slot of a signal's departures
_ARRIVAL_FACTOR = 4  # arrivals keep this many times the states of departures
_MERGE_FACTOR = 32  # and two streams that have just merged this many times
_FEW_STATES = 6  # a slot with no more is not worth pruning

# What pruning may cost a slot in total variation although no limit forces it: near rounding.
_NEGLIGIBLE_ERROR = 1e-14


class Stream(NamedTuple):
    """Vehicles on a road, and the sum of the error bounds of all pruning that went into them."""

    trellis: Trellis
    error: float

    @property
    def width(self) -> int:
        """The most states in any slot."""
        return int(trellis.widths(self.trellis).max())


class Feed(NamedTuple):
    """What a link brings to a signal: a share of some departures, `lag` slots later."""

    departures: Stream
    lag: int
    share: float


class IsolatedSignal(NamedTuple):
    """One signal of a network as a model of its own, and the pruning error of its arrivals."""

    model: FCTL
    error: float


class NetworkSolution(Mapping[Hashable, Solution]):
    """A mapping from each signal's name to what `ff.solve` returns for it.

    Slot 1 of each solution is the first slot of that signal's own green.

    Parameters
    ----------
    solutions, pruning_error : dict
        By signal name. `Network.solve` supplies both.

    Attributes
    ----------
    pruning_error : dict
        For each signal, the sum over all pruning of its arrivals, and of those upstream, of a
        bound on how far that step moved the law of one cycle's arrivals in total variation. It is
        at most 1.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.15))
    >>> solved = net.solve()
    >>> list(solved), solved.pruning_error
    (['a'], {'a': 0.0})
    """

    def __init__(
        self, solutions: dict[Hashable, Solution], pruning_error: dict[Hashable, float]
    ) -> None:
        self._solutions = solutions
        self.pruning_error = pruning_error

    def __getitem__(self, name: Hashable) -> Solution:
        return self._solutions[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._solutions)

    def __len__(self) -> int:
        return len(self._solutions)

    def __repr__(self) -> str:
        lines = [f"Decomposition of {len(self)} signals"]
        for name, solution in self.items():
            lines.append(
                f"  {name!r}: load {solution.model.load:.3g}, "
                f"mean queue {solution.queue().mean():.4g}, "
                f"pruning error {self.pruning_error[name]:.1g}"
            )
        return "\n".join(lines)


def _pruned(stream: Stream, max_states: int) -> Stream:
    """The stream with at most `max_states` states in a slot."""
    if stream.width <= min(max_states, _FEW_STATES):
        return stream
    pruned, error = trellis.prune(stream.trellis, max_states, _NEGLIGIBLE_ERROR)
    return Stream(pruned, stream.error + error)


def _merged(one: Stream, other: Stream, max_states: int) -> Stream:
    """The sum of two independent streams.

    Their numbers of states multiply, so they are pruned first if both are wide in the same slot.
    """
    room = _MERGE_FACTOR * max_states
    merged_widths = trellis.widths(one.trellis) * trellis.widths(other.trellis)
    if merged_widths.max() > room:
        # The narrower one goes first, and the wider one gets all the room that it leaves.
        one, other = sorted((one, other), key=lambda stream: stream.width)
        one = _pruned(one, math.isqrt(room))
        other = _pruned(other, room // one.width)
    return Stream(trellis.merge(one.trellis, other.trellis), one.error + other.error)


def lag_of(link: Link, starts: Mapping[Hashable, int], cycle: int) -> int:
    """The slot of a vehicle in the cycle of a link's target, less its slot at the source."""
    return (starts[link.source] + link.travel - starts[link.target]) % cycle


def isolate(signal: Signal, feeds: Sequence[Feed], cycle: int, max_states: int) -> IsolatedSignal:
    """One signal alone, whose arrivals are the sum of its feeds and of those from outside."""
    red = cycle - signal.green
    if not feeds:
        return IsolatedSignal(FCTL(signal.arrivals or Poisson(0.0), signal.green, red), 0.0)

    streams = []
    for feed in feeds:
        on_link = trellis.thin(feed.departures.trellis, feed.share)
        streams.append(Stream(trellis.shift(on_link, feed.lag), feed.departures.error))
    if signal.arrivals is not None:
        streams.append(Stream(trellis_of("arrivals", signal.arrivals, cycle), 0.0))

    arrivals = streams[0]
    for stream in streams[1:]:
        arrivals = _merged(arrivals, stream, max_states)
    if arrivals.width > max_states:
        arrivals = _pruned(arrivals, _ARRIVAL_FACTOR * max_states)
    return IsolatedSignal(FCTL(holding(arrivals.trellis), signal.green, red), arrivals.error)


def departures(solution: Solution, error: float, max_states: int) -> Stream:
    """The pruned departures of a solved signal, whose arrivals had this pruning error."""
    return _pruned(Stream(solution._departures(), error), max_states)


def solve_signal(name: Hashable, model: FCTL, method: str | Solver) -> Solution:
    """The steady state of one signal, with the signal's name in any `ValueError`."""
    if model._has_form and method == "lattice":
        # That method is for patterns, and a signal that no link feeds may have a plain law.
        method = "auto"
    try:
        return solve(model, method=method)
    except ValueError as error:
        raise type(error)(f"signal {name!r}: {error}") from None


def solving_order(network: NetworkLayout) -> list[Hashable]:
    """The signals from upstream to downstream. A loop or an overload is an error."""
    ordering = network._ordering()
    if ordering.loop:
        raise ValueError(
            f"the links {ordering.loop} form a loop, which the decomposition cannot solve: "
            "use ff.simulate"
        )
    network._check_stable()
    return ordering.names


def _sharing_key(model: FCTL) -> Hashable:
    """A key that is equal for signals with one law and one green, as side roads often have."""
    if isinstance(model.arrivals, Law):
        return float(model.green), law_key(model.arrivals)
    return model


def decompose(network: NetworkLayout, method: str | Solver, max_states: int) -> NetworkSolution:
    """Solve all signals. Those that are alike share their solution and their departures."""
    signals = network.signals
    links_into = network._links_into()
    starts = network._starts()
    solutions: dict[Hashable, Solution] = {}
    errors: dict[Hashable, float] = {}
    shared_solutions: dict[Hashable, Solution] = {}
    departures_of: dict[Solution, Stream] = {}

    for name in solving_order(network):
        feeds = []
        for link in links_into[name]:
            upstream = solutions[link.source]
            if upstream not in departures_of:
                departures_of[upstream] = departures(upstream, errors[link.source], max_states)
            lag = lag_of(link, starts, network.cycle)
            feeds.append(Feed(departures_of[upstream], lag, link.share))

        isolated = isolate(signals[name], feeds, network.cycle, max_states)
        key = _sharing_key(isolated.model)
        if key not in shared_solutions:
            shared_solutions[key] = solve_signal(name, isolated.model, method)
        solutions[name] = shared_solutions[key]
        errors[name] = isolated.error

    # No total variation exceeds 1, whatever its bounds add up to.
    return NetworkSolution(
        {name: solutions[name] for name in signals},
        {name: min(errors[name], 1.0) for name in signals},
    )
