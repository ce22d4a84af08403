"""A signal in whole slots as the kernels' `Schedule`, and the size limits of work on one."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.sizes import most_arrivals
from fastfctl._kernels.laws.counts import largest
from fastfctl._kernels.periodic.schedule import Schedule, queue_after
from fastfctl._kernels.records import Array
from fastfctl._models import trellis
from fastfctl._models.laws import Law
from fastfctl._models.pattern import Pattern
from fastfctl._models.service import Service
from fastfctl._models.trellis_layout import widths
from fastfctl._util.validate import MAX_TABLE

# The size limits are a choice. They bound the time, and one array to 256 MiB.
MAX_OPERATIONS = 2e11
MAX_CELLS = 2**25

# Stands for the largest value of a law that has none.
_UNBOUNDED = 2**40
# A pattern's table that ends under this probability was cut off, and did not end by itself.
_CUT_OFF = 1e-100


class Sizes(NamedTuple):
    """Rough sizes of the work on a schedule.

    Attributes
    ----------
    top
        The most that a cycle can serve.
    length
        The entries of a law, from a queue of `top`.
    terms
        The terms that each entry of a law takes in a cycle.
    operations, cells
        Those of the transition of a cycle, and the most numbers that it holds at a time.
    """

    top: int
    length: float
    terms: float
    operations: float
    cells: float


def mean_arrivals(arrivals: Law | Pattern, cycle: int) -> float:
    """The mean number of arrivals in a cycle."""
    return arrivals._total_mean if isinstance(arrivals, Pattern) else cycle * arrivals.mean


def schedule_of(arrivals: Law | Pattern, service: Service, floor: float) -> Schedule:
    """The schedule of a pattern, or of one law for all slots with its table down to `floor`."""
    cycle = len(service.rules)
    if isinstance(arrivals, Pattern):
        held = arrivals._trellis
    elif most_arrivals(arrivals._count(), 1.0, floor) <= MAX_TABLE:
        held = trellis.steady(arrivals, cycle, floor)
    else:
        raise ValueError(
            f"arrivals has a tail that reaches past the limit of {MAX_TABLE:,} vehicles in a slot "
            f"of a periodic signal, got {arrivals!r}"
        )
    drift = service.mean - mean_arrivals(arrivals, cycle)
    return Schedule(held, service.table, service.rules, service.busy_from, drift)


def sizes_of(schedule: Schedule, floor: float) -> Sizes:
    """Estimate the work on a schedule."""
    held = schedule.arrivals
    slot_starts = held.layer[1:-1]
    entries = np.add.reduceat(held.tables > floor, held.bound[:-1])
    still_to_serve = schedule.busy_from[::-1].cumsum()[::-1]
    top = int(still_to_serve[0])

    # 15 standard deviations take a normal density down by 1e-49.
    largest_mean = float(np.maximum.reduceat(held.means[held.law], slot_starts).sum())
    length = top + largest_mean + 15 * math.sqrt(largest_mean) + int(entries.max())

    if len(held.law) == len(held.layer) - 1:
        # With one state a slot, the products of all levels cost about twice the last.
        terms = float(entries[held.law].sum()) + top
        return Sizes(top, length, terms, 2 * (top + 1) * length**2, (top + 1) * length)

    # In each slot, the law from each queue is added once for every table entry and every edge.
    terms_by_slot = np.add.reduceat(entries[held.law] + np.diff(held.edge), slot_starts)
    operations = length * float((still_to_serve + 1) @ terms_by_slot)
    cells = length * float(((still_to_serve + 1) * widths(held)[1:]).max())
    return Sizes(top, length, float(terms_by_slot.sum()) + top, operations, cells)


def checked_sizes(schedule: Schedule, floor: float) -> Sizes:
    """`sizes_of`, or a `ValueError` if the steady state is past the size limits."""
    sizes = sizes_of(schedule, floor)
    cycle = len(schedule.rules)
    if sizes.operations > MAX_OPERATIONS or max(sizes.cells, cycle * sizes.length) > MAX_CELLS:
        states = int(widths(schedule.arrivals).max())
        fed = f" and a pattern of up to {states:,} states a slot" if states > 1 else ""
        fewer = "fewer components, ff.Network, which prunes them, or " if states > 1 else ""
        raise ValueError(
            f"a signal that serves up to {sizes.top:,} in a cycle of {cycle:,} slots, with queues "
            f"of up to {sizes.length:,.0f}{fed}, is past the size limit of {MAX_OPERATIONS:.0e} "
            f"operations or {MAX_CELLS:,} numbers at a time: use {fewer}ff.simulate"
        )
    return sizes


class LongestQueue:
    """The longest queue that a schedule can bring about, however unlikely it is.

    Every rule leaves a queue that rises with the one before and with the arrivals, and falls with
    the service. So it is enough to follow the extremes of the three.
    """

    def __init__(self, arrivals: Law | Pattern, schedule: Schedule) -> None:
        self._schedule = schedule
        held = schedule.arrivals
        if isinstance(arrivals, Pattern):
            is_cut_off = held.tables[held.bound[1:] - 1] < _CUT_OFF
            most = np.where(is_cut_off, _UNBOUNDED, np.diff(held.bound) - 1)
        else:
            most = np.array([int(min(largest(arrivals._count()), _UNBOUNDED))])
        self._most_arrivals: list[int] = most[held.law].tolist()
        self._least_service: list[int] = (schedule.service > 0).argmax(axis=1).tolist()

    def after(self, queue: int, first: int, end: int) -> int:
        """The longest queue after the steps from `first` to before `end`, from this one."""
        held = self._schedule.arrivals
        longest: Array = np.zeros(len(held.law), np.int64)
        longest[held.layer[first] : held.layer[first + 1]] = queue
        for step in range(first, end):
            links = slice(*held.edge[held.layer[step : step + 2]])
            np.maximum.at(longest, held.target[links], longest[held.source[links]])
            rule = int(self._schedule.rules[step])
            for state in range(held.layer[step + 1], held.layer[step + 2]):
                extremes = self._most_arrivals[state], self._least_service[step]
                longest[state] = queue_after(int(longest[state]), *extremes, rule)
        return int(longest[held.layer[end] : held.layer[end + 1]].max())

    def is_unbounded_after_cycle(self, first: int) -> bool:
        """Whether a cycle from step `first` on can leave a queue of any length, from none."""
        queue = self.after(self.after(0, first, len(self._least_service)), 0, first)
        return queue > _UNBOUNDED // 2

    def grows_without_bound(self) -> bool:
        """Whether the queue has no largest value in the steady state."""
        top = int(self._schedule.busy_from.sum())
        queue = 0
        while True:
            later = self.after(queue, 0, len(self._least_service))
            # What a cycle adds to a queue from the top on, it can add again and again.
            if later <= queue or queue >= top:
                return later > queue
            queue = later
