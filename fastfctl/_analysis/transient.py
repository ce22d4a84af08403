"""The queue cycle by cycle, from a given start."""

import functools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastfctl._kernels.cycle.form import never_overflows
from fastfctl._kernels.cycle.slots import MAX_CELLS, Lane
from fastfctl._kernels.distributions import transient as kernels
from fastfctl._kernels.distributions.transient import Queue
from fastfctl._kernels.laws.counts import largest
from fastfctl._kernels.laws.periodic_tail import tabulated
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, trimmed
from fastfctl._kernels.records import LAW_RTOL
from fastfctl._models.laws import Law
from fastfctl._models.queues import Model, check_one_model
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._solvers.solutions.independent import lane_of
from fastfctl._util import interruptible, limits
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import whole

__all__ = ["transient"]

MAX_CYCLES = 100_000
MAX_QUEUE = 10_000_000

# The most probabilities that a result keeps.
_KEPT_CELLS = 2**22


class _Overflows(Sequence[Distribution]):
    """The queue after each cycle. A long run keeps every `stride`-th, and works out the others again when asked."""

    def __init__(
        self, lanes: list[Lane], start: Queue, cost: float, stride: int, endless: bool
    ) -> None:
        self._lanes, self._cost, self._stride = lanes, cost, stride
        self._kept, self._queued = [start], 0.0
        for done, (queue, queued) in enumerate(_run(start, lanes, cost), 1):
            self._latest, self._queued = (done, queue), self._queued + queued
            if done % stride == 0:
                self._kept.append(queue)
        self._last = queue
        unbounded = (cycle for cycle, lane in enumerate(lanes) if endless or _has_no_largest(lane))
        self._first_endless = next(unbounded, len(lanes))

    def __len__(self) -> int:
        return len(self._lanes)

    def __repr__(self) -> str:
        return f"<{len(self)} distributions, the last {self[-1]!r}>"

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[cycle] for cycle in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there are {len(self)} cycles, numbered from 0, got {index}")
        wanted, (done, queue) = index % len(self) + 1, self._latest
        if not wanted - wanted % self._stride <= done <= wanted:
            done, queue = wanted - wanted % self._stride, self._kept[wanted // self._stride]
        for later, _ in _run(queue, self._lanes[done:wanted], self._cost):
            queue = later
        self._latest = wanted, queue
        law = tabulated(np.zeros(0), queue.pmf, float(queue.least), 1.0, math.inf)
        return Distribution(law, endless=wanted > self._first_endless)


def _run(queue: Queue, lanes: list[Lane], cost: float) -> Iterator[tuple[Queue, float]]:
    for lane in lanes:
        queue, queued = interruptible.run(kernels.after_cycle, cost, queue, lane, NEGLIGIBLE)
        yield queue, queued


class Transient:
    """What `transient` returns.

    Attributes
    ----------
    overflow : sequence of distributions
        Entry n is the queue after cycle n + 1, a red and then its green.
    """

    def __init__(self, lanes: list[Lane], start: Queue, cost: float, overflow: _Overflows) -> None:
        self._lanes, self._start, self._cost = lanes, start, cost
        self.overflow = overflow

    def __repr__(self) -> str:
        return (
            f"<Transient over {len(self.overflow)} cycles: last overflow {self.overflow[-1].mean():.6g}, "
            f"mean delay {self.mean_delay:.6g}>"
        )

    @functools.cached_property
    def mean_delay(self) -> float:
        """The mean delay of all that arrive in these cycles, each until it leaves, under the last cycle's timing.

        The initial queue holds them up, but its own delay is not counted. With no arrivals it is the delay that a lone
        vehicle would meet.
        """
        if max(map(kernels.arrivals_in_cycle, self._lanes)) >= 1e-80:
            return self._delay(self._lanes, self.overflow._last, self.overflow._queued)
        if not self._starts_with_queue():
            return self._rare_delay(1e-40)
        # A smaller rate would drown in the wait of the initial queue, so extrapolate to none.
        rate = 1e-5 / max(lane.cycles[:, 1:].sum(1).max() for lane in self._lanes)
        return max(2 * self._rare_delay(rate) - self._rare_delay(2 * rate), 0.0)

    def _starts_with_queue(self) -> bool:
        return self._start.least + len(self._start.pmf) > 1

    def _with_rate(self, rate: float) -> tuple[list[Lane], Queue, float]:
        """The same cycles with other arrivals, the last queue, and the slots spent in the queue until then."""
        lanes, last, total = (
            [kernels.with_rare_arrivals(lane, rate) for lane in self._lanes],
            self._start,
            0.0,
        )
        for queue, queued in _run(self._start, lanes, self._cost):
            last, total = queue, total + queued
        return lanes, last, total

    def _rare_delay(self, rate: float) -> float:
        return self._delay(*self._with_rate(rate))

    def _delay(self, lanes: list[Lane], last: Queue, queued: float) -> float:
        ahead, of_initial = 0, 0.0
        if self._starts_with_queue():
            # Those behind them do not matter to the initial vehicles.
            _, left, of_initial = self._with_rate(0.0)
            ahead = left.least
            of_initial += kernels.wait_to_leave(left, lanes[-1], ahead, NEGLIGIBLE)
        waited = queued + kernels.wait_to_leave(last, lanes[-1], ahead, NEGLIGIBLE)
        if waited == math.inf:
            return waited
        arrived = math.fsum(map(kernels.arrivals_in_cycle, lanes))
        # A delay of less than a slot is held to the error of one slot's, since it may be zero.
        if 1e-15 * of_initial > LAW_RTOL * max(waited - of_initial, arrived):
            warn_inaccurate(
                "so few arrive behind the initial queue that their mean delay has under 8 correct digits"
            )
        return max(waited - of_initial, 0.0) / arrived


def _has_no_largest(lane: Lane) -> bool:
    unbounded = math.inf in (largest(lane.form.arrivals), largest(lane.form.extra))
    return unbounded and (lane.variant.queue_can_reform or not never_overflows(lane.form))


def _lanes(model: Any, cycles: Any) -> list[Lane]:
    if isinstance(model, Model) or not isinstance(model, Iterable) or isinstance(model, str):
        lane = _lane("model", model)
        if cycles is None:
            raise TypeError(
                "give the number of cycles, or a list of models with one for each cycle"
            )
        return [lane] * whole("cycles", cycles, low=1, high=MAX_CYCLES)
    models = list(model)
    whole("the number of models", len(models), low=1, high=MAX_CYCLES)
    if cycles is not None and whole("cycles", cycles) != len(models):
        raise ValueError(
            f"a list of {len(models)} models is {len(models)} cycles, got cycles={cycles!r}: leave it out"
        )
    return [_lane(f"model at index {index}", each) for index, each in enumerate(models)]


def _lane(name: str, model: Any) -> Lane:
    model = check_one_model(name, model)
    if not model._has_form:
        raise ValueError(
            f"{name} has a Pattern, which ties each red to the green before it: use ff.simulate"
        )
    return lane_of(model)


def _start(initial: Any) -> Queue:
    if not isinstance(initial, Distribution):
        if isinstance(initial, Law) or hasattr(initial, "pmf"):
            raise TypeError(
                f"initial must be a number of vehicles, or a queue from ff.solve or ff.transient, got {initial!r}"
            )
        return Queue(np.ones(1), whole("initial", initial, high=MAX_QUEUE))
    size = 64
    while initial.sf(size) > NEGLIGIBLE and size <= MAX_QUEUE:
        size *= 2
    if size > MAX_QUEUE:
        raise ValueError(
            f"initial has a tail that reaches past the limit of {MAX_QUEUE:,} vehicles: give a number"
        )
    pmf = trimmed(np.asarray(initial.pmf(np.arange(size + 1))), NEGLIGIBLE)
    least = int(np.argmax(pmf > NEGLIGIBLE))
    return Queue(pmf[least:].copy(), least)


def transient(
    model: Model | Iterable[Model], cycles: int | None = None, initial: int | Distribution = 0
) -> Transient:
    """The exact law of the queue cycle by cycle, at any load.

    Parameters
    ----------
    model : model, or list of models
        One model for all cycles, or one for each, so that demand and timing can change.
    cycles : int
        How many, unless `model` is a list.
    initial : int or distribution
        The queue before the first red: a number, or a distribution from `solve` or `transient`.

    Returns
    -------
    Transient
        `overflow[n]` is the law of the queue after cycle n + 1, and `mean_delay` the mean over all that arrived.

    Examples
    --------
    >>> import fastfctl as ff
    >>> peak = ff.transient([ff.FCTL(ff.Poisson(mean), 20, 30) for mean in (0.3, 0.5, 0.5, 0.3)])
    >>> [round(queue.mean(), 1) for queue in peak.overflow]
    [0.2, 5.5, 10.6, 6.6]
    """
    lanes, start = _lanes(model, cycles), _start(initial)
    distinct = {id(lane): lane for lane in lanes}.values()
    sizes = np.array(
        [kernels.transient_sizes(lane, float(len(lanes)), NEGLIGIBLE) for lane in distinct]
    )
    width, longest, cost = sizes.mean(0).tolist()
    width, cost = width + len(start.pmf), cost * (1 + len(start.pmf) / width)
    fits = longest + start.least + len(start.pmf) <= MAX_CELLS and width <= MAX_CELLS / 8
    what, instead = f"the queue over {len(lanes):,} cycles", "take fewer cycles, or use ff.simulate"
    limits.check_size(cost * len(lanes) if fits else math.inf, what, instead)
    stride, endless = (
        math.ceil(width * len(lanes) / _KEPT_CELLS),
        getattr(initial, "_endless", False),
    )
    return Transient(lanes, start, cost, _Overflows(lanes, start, cost, stride, endless))
