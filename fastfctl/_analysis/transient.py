"""The queue cycle by cycle, from a given start."""

import functools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from fastfctl._analysis.cycles import Cycle, FormCycle, Queue, cycle_of_model
from fastfctl._kernels.cycle.sizes import MAX_CELLS
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.distributions.transient import FEWEST_ARRIVALS, LONE_RATE, ShiftedPmf
from fastfctl._kernels.laws.periodic_tail import tabulated
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, trimmed
from fastfctl._kernels.records import LAW_RTOL
from fastfctl._models.laws import Law
from fastfctl._models.queues import Model, check_one_model
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util import limits
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import whole

__all__ = ["transient"]

# Chosen limits on the number of cycles and on the initial queue.
MAX_CYCLES = 100_000
MAX_QUEUE = 10_000_000

# The most probabilities that a result keeps: a chosen limit, of 32 MB.
_KEPT_CELLS = 2**22

# The arrivals in a cycle from which a lone vehicle's delay is extrapolated. Empirical: it trades
# the extrapolation's error, of about its square, against the rounding of the initial queue's wait.
_RARE_ARRIVALS = 1e-5

# The relative rounding error of a total wait, taken as a few ε.
_WAIT_ROUNDING = 1e-15


class _Run(NamedTuple):
    """Some cycles, the queue after them, and the mean sum of the queue over their slots."""

    lanes: list[Cycle]
    last: Queue
    queued: float


def _each_cycle(queue: Queue, lanes: list[Cycle], cost: float) -> Iterator[tuple[Queue, float]]:
    """The queue after each cycle, and the mean sum of the queue over that cycle's slots."""
    for lane in lanes:
        queue, queued = lane.after(queue, cost)
        yield queue, queued


class _HoldsCycles:
    """Opens the pickles in which each cycle is the kernels' `Lane`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        lanes = [FormCycle(lane) if isinstance(lane, Lane) else lane for lane in state["_lanes"]]
        self.__dict__.update(state, _lanes=lanes)


class _Overflows(_HoldsCycles, Sequence[Distribution]):
    """The queue after each cycle. It keeps every `stride`-th, and recomputes the others."""

    def __init__(
        self, lanes: list[Cycle], start: ShiftedPmf, cost: float, stride: int, endless: bool
    ) -> None:
        self._lanes = lanes
        self._cost = cost
        self._stride = stride
        self._kept: list[Queue] = [start]
        self._queued = 0.0
        for done, (queue, queued) in enumerate(_each_cycle(start, lanes, cost), 1):
            self._queued += queued
            if done % stride == 0:
                self._kept.append(queue)
        self._last = queue
        # The last cycle computed and its queue, from which reading in order goes on.
        self._latest = (len(lanes), queue)
        unbounded = (cycle for cycle, lane in enumerate(lanes) if endless or lane.has_no_largest)
        self._first_endless = next(unbounded, len(lanes))

    def __len__(self) -> int:
        return len(self._lanes)

    def __repr__(self) -> str:
        return f"<{len(self)} distributions, the last {self[-1]!r}>"

    @overload
    def __getitem__(self, index: int) -> Distribution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Distribution]: ...
    def __getitem__(self, index: int | slice) -> Distribution | list[Distribution]:
        if isinstance(index, slice):
            return [self[cycle] for cycle in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there are {len(self)} cycles, numbered from 0, got {index}")
        wanted = index % len(self) + 1
        last_kept = wanted - wanted % self._stride
        done, queue = self._latest
        if not last_kept <= done <= wanted:
            done = last_kept
            queue = self._kept[wanted // self._stride]
        for later, _ in _each_cycle(queue, self._lanes[done:wanted], self._cost):
            queue = later
        self._latest = (wanted, queue)
        law = tabulated(np.zeros(0), queue.pmf, float(queue.offset), 1.0, math.inf)
        return Distribution(law, endless=wanted > self._first_endless)


class Transient(_HoldsCycles):
    """The queue cycle by cycle, as `transient` returns it.

    Parameters
    ----------
    lanes, start, cost, overflow : object
        Private. A `Transient` is not meant to be built by hand.

    Attributes
    ----------
    overflow : sequence of Distribution
        Entry n is the queue after cycle n + 1, a red and then its green.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.transient(ff.FCTL(ff.Bernoulli(1.0), green=2, red=2), cycles=2)
    <Transient over 2 cycles: last overflow 4, mean delay 5>
    """

    def __init__(
        self, lanes: list[Cycle], start: ShiftedPmf, cost: float, overflow: _Overflows
    ) -> None:
        self._lanes = lanes
        self._start = start
        self._cost = cost
        self.overflow = overflow

    def __repr__(self) -> str:
        return (
            f"<Transient over {len(self.overflow)} cycles: "
            f"last overflow {self.overflow[-1].mean():.6g}, mean delay {self.mean_delay:.6g}>"
        )

    @functools.cached_property
    def mean_delay(self) -> float:
        """The mean delay in slots of all that arrive in these cycles.

        Those who are left at the end leave under the last cycle's timing. The initial queue holds
        the others up, but its own delay is not counted. With no arrivals it is the delay that a
        lone vehicle would meet.
        """
        if max(lane.arrivals for lane in self._lanes) >= FEWEST_ARRIVALS:
            return self._delay(_Run(self._lanes, self.overflow._last, self.overflow._queued))
        if not self._starts_with_queue():
            return self._delay(self._with_rate(LONE_RATE))

        # So small a rate would drown in the wait of the initial queue, so extrapolate to none.
        rate = _RARE_ARRIVALS / max(lane.longest for lane in self._lanes)
        at_rate = self._delay(self._with_rate(rate))
        at_double = self._delay(self._with_rate(2 * rate))
        return max(2 * at_rate - at_double, 0.0)

    def _starts_with_queue(self) -> bool:
        """Whether the initial queue can be other than empty."""
        return self._start.offset + len(self._start.pmf) > 1

    def _with_rate(self, rate: float) -> _Run:
        """The same cycles, with Poisson arrivals of `rate` a slot."""
        changed = {lane: lane.with_rate(rate) for lane in set(self._lanes)}
        lanes = [changed[lane] for lane in self._lanes]
        last: Queue = self._start
        total = 0.0
        for queue, queued in _each_cycle(self._start, lanes, self._cost):
            last = queue
            total += queued
        return _Run(lanes, last, total)

    def _delay(self, run: _Run) -> float:
        """The total wait of a run, less that of the initial queue, for each vehicle that came."""
        last_lane = run.lanes[-1]
        ahead = 0
        of_initial = 0.0
        if self._starts_with_queue():
            # Those behind them do not matter to the initial vehicles.
            alone = self._with_rate(0.0)
            ahead = alone.last.offset
            of_initial = alone.queued
            of_initial += last_lane.wait_to_leave(alone.last, ahead)
        waited = run.queued + last_lane.wait_to_leave(run.last, ahead)
        if waited == math.inf:
            return waited

        arrived = math.fsum(lane.arrivals for lane in run.lanes)
        # A delay of less than a slot is held to the error of one slot's, since it may be zero.
        if _WAIT_ROUNDING * of_initial > LAW_RTOL * max(waited - of_initial, arrived):
            warn_inaccurate(
                "so few arrive behind the initial queue that their mean delay has under 8 correct "
                "digits"
            )
        return max(waited - of_initial, 0.0) / arrived


def _lanes(model: object, cycles: int | None) -> list[Cycle]:
    """Each cycle, from the user's arguments."""
    if isinstance(model, Model) or not isinstance(model, Iterable) or isinstance(model, str):
        lane = cycle_of_model(check_one_model("model", model))
        if cycles is None:
            raise TypeError(
                "give the number of cycles, or a list of models with one for each cycle"
            )
        return [lane] * whole("cycles", cycles, low=1, high=MAX_CYCLES)
    models = list(model)
    whole("the number of models", len(models), low=1, high=MAX_CYCLES)
    if cycles is not None and whole("cycles", cycles) != len(models):
        raise ValueError(
            f"a list of {len(models)} models is {len(models)} cycles, "
            f"got cycles={cycles!r}: leave it out"
        )
    # A list such as [model] * 100 holds one object, which is worked out once.
    found: dict[int, Cycle] = {}
    for index, each in enumerate(models):
        if id(each) not in found:
            found[id(each)] = cycle_of_model(check_one_model(f"model at index {index}", each))
    return [found[id(each)] for each in models]


def _start(initial: int | Distribution) -> ShiftedPmf:
    """The law of the initial queue, from the user's argument."""
    if not isinstance(initial, Distribution):
        if isinstance(initial, Law) or hasattr(initial, "pmf"):
            raise TypeError(
                "initial must be a number of vehicles, or a queue from ff.solve or ff.transient, "
                f"got {initial!r}"
            )
        return ShiftedPmf(np.ones(1), whole("initial", initial, high=MAX_QUEUE))
    size = 64
    while initial.sf(size) > NEGLIGIBLE and size <= MAX_QUEUE:
        size *= 2
    if size > MAX_QUEUE:
        raise ValueError(
            f"initial has a tail that reaches past the limit of {MAX_QUEUE:,} vehicles: "
            "give a number"
        )
    pmf = trimmed(np.asarray(initial.pmf(np.arange(size + 1))), NEGLIGIBLE)
    offset = int(np.argmax(pmf > NEGLIGIBLE))
    return ShiftedPmf(pmf[offset:].copy(), offset)


def transient(
    model: Model | Iterable[Model], cycles: int | None = None, initial: int | Distribution = 0
) -> Transient:
    """The exact law of the queue cycle by cycle, at any load.

    Parameters
    ----------
    model : Model or list of Model
        One model for all cycles, or one for each, so that demand and timing can change. A cycle
        runs from one end of green to the next, which for a `PeriodicSignal` is its last slot with
        any service.
    cycles : int, optional
        How many, unless `model` is a list.
    initial : int or Distribution, optional
        The queue before the first red: a number, or a distribution from `solve` or `transient`.

    Returns
    -------
    Transient
        Its ``overflow[n]`` is the law of the queue after cycle n + 1, and its ``mean_delay`` is
        the mean over all that arrived.

    Raises
    ------
    TypeError
        If `cycles` is missing for one model, or `initial` is a law of arrivals.
    ValueError
        If a model holds arrays, or the work is past the size limit.

    Examples
    --------
    >>> import fastfctl as ff
    >>> peak = ff.transient([ff.FCTL(ff.Poisson(mean), 20, 30) for mean in (0.3, 0.5, 0.5, 0.3)])
    >>> [round(queue.mean(), 1) for queue in peak.overflow]
    [0.2, 5.5, 10.6, 6.6]
    """
    lanes = _lanes(model, cycles)
    start = _start(initial)

    sizes = {lane: lane.sizes(len(lanes)) for lane in set(lanes)}
    width, longest, cost = np.mean([sizes[lane] for lane in lanes], axis=0).tolist()
    cost *= 1 + len(start.pmf) / width
    width += len(start.pmf)
    longest += start.offset + len(start.pmf)
    # A cycle holds several arrays of this width, for which an eighth of the limit leaves room.
    fits = longest <= MAX_CELLS and width <= MAX_CELLS / 8
    limits.check_size(
        cost * len(lanes) if fits else math.inf,
        f"the queue over {len(lanes):,} cycles",
        "take fewer cycles, or use ff.simulate",
    )

    stride = math.ceil(width * len(lanes) / _KEPT_CELLS)
    endless = isinstance(initial, Distribution) and initial._endless
    return Transient(lanes, start, cost, _Overflows(lanes, start, cost, stride, endless))
