"""Algorithm 3 of Boon et al. (2016): each signal solved alone, with the departures upstream as its arrivals."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import fastfctl
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._models import trellis
from fastfctl._models.laws import Law, Poisson
from fastfctl._models.network import Link, Network, Signal
from fastfctl._models.pattern import holding, law_key, trellis_of
from fastfctl._models.queues import FCTL
from fastfctl._solvers.solutions.base import Solution

# A slot with this few states is not worth pruning.
_FEW = 6
# What pruning may cost a slot although no limit forces it.
_UNNOTICED = 1e-14


class Stream(NamedTuple):
    """Vehicles on a road, and the sum of the bounds of all pruning that went into them."""

    trellis: Trellis
    error: float


class NetworkSolution(Mapping[Hashable, Solution]):
    """Maps each signal's name to what `ff.solve` returns for it, with slot 1 the first of its own green.

    Attributes
    ----------
    pruning_error : dict
        For each signal, the sum over all pruning of its arrivals, and of those upstream, of a bound on how far that
        step moved the law of one cycle's arrivals in total variation. It is at most 1.
    """

    def __init__(
        self, solutions: dict[Hashable, Solution], pruning_error: dict[Hashable, float]
    ) -> None:
        self._solutions, self.pruning_error = solutions, pruning_error

    def __getitem__(self, name: Hashable) -> Solution:
        return self._solutions[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._solutions)

    def __len__(self) -> int:
        return len(self._solutions)

    def __repr__(self) -> str:
        lines = [f"Decomposition of {len(self)} signals"]
        for name, solution in self.items():
            queue, error = solution.queue().mean(), self.pruning_error[name]
            lines.append(
                f"  {name!r}: load {solution.model.load:.3g}, mean queue {queue:.4g}, pruning error {error:.1g}"
            )
        return "\n".join(lines)


def _pruned(stream: Stream, most: int) -> Stream:
    if trellis.widths(stream.trellis).max() <= min(most, _FEW):
        return stream
    pruned, error = trellis.prune(stream.trellis, most, _UNNOTICED)
    return Stream(pruned, stream.error + error)


def _merged(one: Stream, other: Stream, most: int) -> Stream:
    """Streams that are busy in different slots merge as they are. Others are first pruned, since states multiply."""
    room = 32 * most
    if (trellis.widths(one.trellis) * trellis.widths(other.trellis)).max() > room:
        one, other = sorted((one, other), key=lambda stream: trellis.widths(stream.trellis).max())
        one = _pruned(one, math.isqrt(room))
        other = _pruned(other, room // int(trellis.widths(one.trellis).max()))
    return Stream(trellis.merge(one.trellis, other.trellis), one.error + other.error)


def lag_of(link: Link, starts: Mapping[Hashable, int], cycle: int) -> int:
    """How much later a vehicle stands in the cycle of the link's target than it did in that of its source."""
    return (starts[link.source] + link.travel - starts[link.target]) % cycle


def model_of(
    signal: Signal, feeds: Sequence[tuple[Stream, int, float]], cycle: int, most: int
) -> tuple[FCTL, float]:
    """One signal alone, and the pruning error of its arrivals. Each feed is some departures, their lag and share."""
    if not feeds:
        return FCTL(signal.arrivals or Poisson(0.0), signal.green, cycle - signal.green), 0.0
    streams = [
        Stream(trellis.shift(trellis.thin(sent.trellis, share), lag), sent.error)
        for sent, lag, share in feeds
    ]
    if signal.arrivals is not None:
        streams.append(Stream(trellis_of("arrivals", signal.arrivals, cycle), 0.0))
    arrivals = streams[0]
    for stream in streams[1:]:
        arrivals = _merged(arrivals, stream, most)
    if trellis.widths(arrivals.trellis).max() > most:
        arrivals = _pruned(arrivals, 4 * most)
    return FCTL(holding(arrivals.trellis), signal.green, cycle - signal.green), arrivals.error


def departures(solution: Solution, error: float, most: int) -> Stream:
    return _pruned(Stream(solution._departures(), error), most)


def solve_signal(name: Hashable, model: FCTL, method: Any) -> Solution:
    """`ff.solve`, with the signal's name in what it raises."""
    plain = "auto" if model._has_form and method == "lattice" else method
    try:
        return fastfctl.solve(model, method=plain)
    except ValueError as error:
        raise type(error)(f"signal {name!r}: {error}") from None


def solving_order(network: Network) -> list[Hashable]:
    order, loop = network._sorted()
    if loop:
        raise ValueError(
            f"the links {loop} form a loop, which the decomposition cannot solve: use ff.simulate"
        )
    network._check_stable()
    return order


def decompose(network: Network, method: Any, most: int) -> NetworkSolution:
    signals, cycle, into = network.signals, network.cycle, network._links_into()
    starts = {name: signal.start for name, signal in signals.items()}
    solutions: dict[Hashable, Solution] = {}
    errors: dict[Hashable, float] = {}
    # Side roads often have one law and one green, and then share their solution and their departures.
    alike: dict[Hashable, Solution] = {}
    sent: dict[Solution, Stream] = {}
    for name in solving_order(network):
        feeds = []
        for link in into[name]:
            if (upstream := solutions[link.source]) not in sent:
                sent[upstream] = departures(upstream, errors[link.source], most)
            feeds.append((sent[upstream], lag_of(link, starts, cycle), link.share))
        model, errors[name] = model_of(signals[name], feeds, cycle, most)
        key = (
            (signals[name].green, law_key(model.arrivals))
            if isinstance(model.arrivals, Law)
            else model
        )
        if key not in alike:
            alike[key] = solve_signal(name, model, method)
        solutions[name] = alike[key]
    return NetworkSolution(
        {name: solutions[name] for name in signals},
        {name: min(errors[name], 1.0) for name in signals},
    )
