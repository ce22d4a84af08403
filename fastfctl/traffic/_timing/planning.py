"""The best plan and Webster's: the choice of the search, and why there may be no plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.arguments import checked_bounds, checked_cycle, is_list
from fastfctl._studies.timing.cycle import best_cycle
from fastfctl._studies.timing.feasibility import nearest_whole_cycle, spare_green, whole_cycles
from fastfctl._studies.timing.greens import exact_greens
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.movements import Movement
from fastfctl._studies.timing.rings.diagram import Served
from fastfctl._studies.timing.rings.search import Search
from fastfctl._studies.timing.rings.webster import CriticalPath, webster_plan
from fastfctl._studies.timing.rules import greens_by_rule, webster_cycle
from fastfctl._util.errors import UnstableError
from fastfctl._util.validate import whole
from fastfctl.traffic._timing.delays import PeriodDelays, SteadyDelays, Traffic
from fastfctl.traffic._timing.phasing import Phasing
from fastfctl.traffic._units import arrival_law

# A limit on time, for all but the mean delay of phases in a row: every cycle up to the longest is
# searched, with tables whose size is its square.
MAX_CYCLE = 600


class Objective(NamedTuple):
    """Whether the delays are of the peak period, and whether their largest counts or their mean."""

    of_period: bool
    is_worst: bool


OBJECTIVES = {
    "delay": Objective(of_period=False, is_worst=False),
    "period-delay": Objective(of_period=True, is_worst=False),
    "worst-delay": Objective(of_period=False, is_worst=True),
    "worst-period-delay": Objective(of_period=True, is_worst=True),
}
# What an objective of the steady state becomes if there is none.
OVER_CAPACITY = {"delay": "period-delay", "worst-delay": "worst-period-delay"}


class Switching(NamedTuple):
    """A plan as its cycle, and the time of each switch of the diagram."""

    cycle: float
    times: Floats


class Planner:
    """Finds the plans of one junction. `cycle` is the argument of `optimize`."""

    def __init__(self, traffic: Traffic, phasing: Phasing, cycle: Any) -> None:
        self._traffic = traffic
        self._diagram = phasing.diagram
        self._is_fixed = not is_list(cycle)
        if self._is_fixed:
            self._low = self._high = float(whole("cycle", checked_cycle("cycle", cycle)))
        else:
            self._low, self._high = checked_bounds("cycle", cycle)
        self._served: dict[int, Served] = {
            group: served
            for group, served in enumerate(phasing.served)
            if traffic.counts[group] or served.min_green > 0
        }
        self._in_a_row = _junction(traffic, phasing) if phasing.is_plain else None

    def best(self, objective: str) -> Switching:
        """The plan with the least of one of the `OBJECTIVES`. If none fits, a `ValueError`."""
        junction = self._in_a_row
        if junction and objective == "delay":
            if not self._is_fixed:
                return self._switching(*best_cycle(junction, self._low, self._high))
            spare = spare_green(junction, self._low)
            return self._switching(self._low, exact_greens(junction, self._low, spare))

        traffic = self._traffic
        of_period, is_worst = OBJECTIVES[objective]
        delays = PeriodDelays(traffic) if of_period else SteadyDelays(traffic)
        search = Search(self._diagram, self._served, delays)
        # A group that does not count has no delay, and any positive factor keeps its limits.
        shares = np.where(traffic.counts, traffic.shares, 1.0)
        if is_worst:
            found = search.least_worst(self._cycles(), traffic.weights, shares)
        else:
            found = search.least_sum(self._cycles(), shares)
        if found is None:
            raise self._refusal(of_period)
        return Switching(found.cycle, found.times)

    def webster(self, best: Switching) -> Switching:
        """Webster's plan within the same limits, which the plan `best` shows can be met."""
        junction = self._in_a_row
        if junction and (best.cycle > MAX_CYCLE or len(self._workable_cycles(junction))):
            cycle = nearest_whole_cycle(junction, webster_cycle(junction), self._low, self._high)
            return self._switching(cycle, greens_by_rule(junction, cycle, "webster"))
        plan = webster_plan(self._diagram, self._served, self._traffic.flow_ratio, self._cycles())
        return Switching(plan.cycle, plan.times)

    def _workable_cycles(self, junction: Junction) -> Floats:
        """The cycles up to `MAX_CYCLE` in which phases in a row can keep every load below 1."""
        return whole_cycles(junction, self._low, min(self._high, MAX_CYCLE))

    def _switching(self, cycle: float, greens: Floats) -> Switching:
        """The plan in which phases in a row have these greens."""
        times, _ = self._diagram.earliest_times(greens, cycle)
        return Switching(cycle, times)

    def _cycles(self) -> list[float]:
        """Every whole cycle within the bounds."""
        if self._high > MAX_CYCLE:
            raise ValueError(
                "with rings, groups in several phases, or an objective other than the mean delay, "
                f"the cycle is limited to {MAX_CYCLE} s, got {self._high:.10g}: lower the bound"
            )
        return np.arange(math.ceil(self._low), math.floor(self._high) + 1.0).tolist()

    def _refusal(self, at_any_load: bool) -> ValueError:
        """The error for bounds that hold no plan: an `UnstableError` if traffic is the cause."""
        if self._is_fixed:
            headline = f"a cycle of {self._low:g} s is not workable"
        else:
            headline = f"no cycle from {self._low:.10g} to {self._high:.10g} s is workable"
        diagram = self._diagram
        needed = diagram.longest_path(diagram.min_green + diagram.lost)
        if needed > self._high:
            return ValueError(
                f"{headline}: the minimum greens and the lost time exceed the cycle, "
                f"as they take {needed:g} s"
            )
        if not self._cycles():
            return ValueError(f"{headline}: none is a whole number of seconds")
        if at_any_load:
            return ValueError(f"{headline}: no greens give every lane group its minimum")

        path = CriticalPath(diagram, self._served, self._traffic.flow_ratio)
        if path.flow_ratio >= 1:
            return UnstableError(
                "no cycle is workable: the flow ratios (flow over saturation flow) along the "
                f"critical path add up to {path.flow_ratio:.6g}, and the load is below 1 only if "
                "they add up to less than 1"
            )
        cause = "no whole greens keep their minimums and the load of every lane group below 1"
        shortest = path.shortest_cycle(diagram.min_green)
        if shortest >= self._high:
            cause += f"; the shortest workable cycle is longer than {shortest:.6g} s"
        return UnstableError(f"{headline}: {cause}")


def _junction(traffic: Traffic, phasing: Phasing) -> Junction:
    """Phases in a row, each group in one, as the search for their least mean delay takes them."""
    lanes = []
    for row, served in enumerate(phasing.served):
        law = arrival_law(traffic.flow_ratio[row], traffic.dispersion[row])
        weight = float(traffic.weights[row])
        slot = float(traffic.slot[row])
        lanes.append(Movement(served.phases[0], law, weight, slot, bool(traffic.turning[row])))
    return Junction(lanes, phasing.lost_time, phasing.min_green, "delay", whole=True, unit="s")
