"""The search on the quick model, which gives a few good plans.

Each of some common cycles gets its best splits and offsets. Clusters of controllers then choose
among those cycles, and single controllers try half of theirs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.profiles.records import State
from fastfctl._kernels.profiles.search import costs_by_start, improve
from fastfctl._kernels.records import Array, Floats
from fastfctl._util.interruptible import check_cancelled
from fastfctl._util.threads import Chunk, over_chunks
from fastfctl.traffic._retiming.controllers import Timing
from fastfctl.traffic._retiming.cycles import common_cycles, mixed_choice, nearest_cycle
from fastfctl.traffic._retiming.model import Model, Plan
from fastfctl.traffic._retiming.offsets import Roads, best_shifts

# How many links downstream a change is followed: not at all, while cycles are compared, and last.
_ALONE, _ROUGH, _FINE = range(3)

# The common cycles that get the last, fine search. The simulation then chooses among them.
# Empirical: on real scenarios whose links fill up, the best was among the quick model's first six.
_FINALISTS = 8

# The rounds of that search. Empirical: a further one gains under half a percent.
_FINE_ROUNDS = 2


class Freedom(NamedTuple):
    """What each controller may change, and the bounds of a cycle that changes."""

    cycles: Array
    splits: Array
    offsets: Array
    shortest: float
    longest: float


class Found(NamedTuple):
    """A plan, its cost in the quick model, and whether it had the fine search."""

    cost: float
    plan: Plan
    is_fine: bool


class _Common(NamedTuple):
    """The plan of a common cycle, with the cost of each controller and the gain of each road."""

    plan: Plan
    costs: Floats
    gains: Floats


class Search:
    """One search. `found` grows as it runs, so an interrupt leaves the plans so far in it."""

    def __init__(self, model: Model, freedom: Freedom, threads: int) -> None:
        self._model = model
        self._freedom = freedom
        self._threads = threads
        self.found: list[Found] = []
        self.cycles: list[float] = []
        if freedom.cycles.any():
            self.cycles = common_cycles(model.controllers, freedom.shortest, freedom.longest)
        self.steps = (
            len(self.cycles) + 1 + (min(len(self.cycles), _FINALISTS) + 1) * bool(self.cycles)
        )

    def run(self, advance: Callable[[int], object]) -> None:
        """Search, and tell `advance` of each of its `steps`."""
        commons: dict[int, _Common] = {}

        def solve(place: int) -> None:
            commons[place] = self._common(self.cycles[place])
            advance(1)

        self._on_threads(solve, len(self.cycles))
        starts = [self.nearest_to_given()]
        if commons:
            in_order = [commons[place] for place in sorted(commons)]
            starts.append(self._mixed(in_order))
            ranked = sorted(in_order, key=lambda common: common.costs.sum())
            starts += [common.plan for common in ranked[:_FINALISTS]]

        def finish(place: int) -> None:
            self._finish(starts[place])
            advance(1)

        self._on_threads(finish, len(starts))

    def _on_threads(self, work: Callable[[int], None], count: int) -> None:
        """Call `work` with each number below `count`."""

        def work_on(chunk: Chunk) -> None:
            for place in range(chunk.start, chunk.stop):
                work(place)

        over_chunks(work_on, (count,), self._threads, points_a_thread=1)

    def nearest_to_given(self) -> Plan:
        """The given plan, with its cycles brought within the bounds."""
        return self._scaled([timing.cycle for timing in self._model.given])

    def _scaled(self, cycles: list[float]) -> Plan:
        """The given plan, stretched as near to these cycles as each controller may go."""
        freedom = self._freedom
        plan = []
        for number, controller in enumerate(self._model.controllers):
            cycle = None
            if freedom.cycles[number]:
                wanted = min(max(cycles[number], freedom.shortest), freedom.longest)
                cycle = nearest_cycle(controller, wanted, freedom.shortest, freedom.longest)
            plan.append(controller.scaled(controller.given, cycle or controller.given.cycle))
        return plan

    def _common(self, cycle: float) -> _Common:
        """A rough plan in which all controllers that can run this cycle do."""
        model = self._model
        state = model.state_of(self._scaled([cycle] * len(model.controllers)))
        self._improve_each(state, _ALONE)
        self._shift_all(state)
        self._improve_each(state, _ROUGH)
        self._shift_all(state)
        plan = model.plan_in(state)
        self.found.append(Found(model.settle(state), plan, is_fine=False))
        return _Common(plan, model.costs(state), Roads(model, state).gains)

    def _mixed(self, commons: list[_Common]) -> Plan:
        """The plan in which each cluster of controllers runs the cycle that suits it."""
        model = self._model
        roads = Roads(model, model.state_of(commons[0].plan))
        costs = np.array([common.costs for common in commons])
        choice = mixed_choice(roads, costs, np.array([common.gains for common in commons]))
        return [commons[place].plan[number] for number, place in enumerate(choice)]

    def _finish(self, plan: Plan) -> None:
        """Give a plan the fine search."""
        model = self._model
        state = model.state_of(plan)
        for number in np.flatnonzero(self._freedom.cycles).tolist():
            self._try_half_cycle(state, number)
        for _ in range(_FINE_ROUNDS):
            self._shift_all(state)
            self._improve_each(state, _FINE)
        self.found.append(Found(model.settle(state), model.plan_in(state), is_fine=True))

    def _improve(self, state: State, number: int, depth: int) -> float:
        """Move the switches of one controller, and return the cost of its neighbourhood."""
        check_cancelled()
        model = self._model
        controller = model.controllers[number]
        free = controller.free if self._freedom.splits[number] else controller.free[:0]
        least = controller.least_in(state.cycles[number])
        may_shift = bool(self._freedom.offsets[number]) and depth != _ALONE
        near = model.near(number, depth)
        return improve(model.network, state, number, near, free, least, may_shift)

    def _improve_each(self, state: State, depth: int) -> None:
        """Move the switches of one controller after another."""
        for number in range(len(self._model.controllers)):
            self._improve(state, number, depth)
        self._model.settle(state)

    def _shift_all(self, state: State) -> None:
        """Choose all starts anew, unless the profiles that follow make that worse."""
        check_cancelled()
        model = self._model
        before = model.settle(state)
        shifts = best_shifts(Roads(model, state), ~self._freedom.offsets)
        state.starts[:-1] += shifts
        if model.settle(state) > before:
            state.starts[:-1] -= shifts
            model.settle(state)

    def _try_half_cycle(self, state: State, number: int) -> None:
        """Let a controller run twice in its cycle, if that is better."""
        model = self._model
        controller = model.controllers[number]
        half = state.cycles[number] / 2
        if half % 1 or half < self._freedom.shortest or not controller.can_take(half):
            return
        cost = self._improve(state, number, _ROUGH)
        whole = model.timing_in(state, number)
        model.set_timing(state, number, controller.scaled(whole, half))
        self._improve(state, number, _ALONE)
        if self._freedom.offsets[number]:
            costs = np.empty(int(half))
            costs_by_start(model.network, state, number, model.near(number, _ROUGH), costs)
            state.starts[number] += costs.argmin()
        if self._improve(state, number, _ROUGH) >= cost:
            model.set_timing(state, number, whole)
            self._improve(state, number, _ROUGH)

    def finalists(self) -> list[Plan]:
        """The plans that had the fine search, the best first, or else the best one so far."""
        ranked = sorted(self.found, key=lambda found: found.cost)
        plans = [found.plan for found in ranked if found.is_fine]
        if ranked and not ranked[0].is_fine:
            plans.insert(0, ranked[0].plan)
        return [self._anchored(plan) for plan in plans]

    def _anchored(self, plan: Plan) -> Plan:
        """The same plan, shifted so that the first controller keeps its start, if all may shift."""
        shift = 0.0
        if self._freedom.offsets.all():
            shift = self._model.given[0].start - plan[0].start
        return [Timing(timing.start + shift, timing.lengths) for timing in plan]
