"""The critical path through a diagram, and Webster's plan (Webster, 1958).

Along the critical path the flow ratios add up to Y and the lost times to L. Where a group spans
several phases that path is no longer one ring of each barrier, so linear programmes find it.
"""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._studies.timing.rings.diagram import Diagram, Served, Signals
from fastfctl._studies.timing.rings.search import Found, Search

# A flow ratio that is far below that of any traffic.
_NO_TRAFFIC = 1e-30
# A load of 1, but for rounding.
_FULL_LOAD = 1 - 1e-12


class Loads:
    """The `Costs` that are the loads of the groups. One without green has an infinite load."""

    def __init__(self, flow_ratio: Floats) -> None:
        self._flow_ratio = flow_ratio

    def least_greens(self, cycle: float) -> Floats:
        """A second for every group."""
        return np.ones(len(self._flow_ratio))

    def of_one_green(self, groups: Array, greens: Floats, cycles: Floats) -> Floats:
        """The loads of these groups."""
        needed = self._flow_ratio[groups] * cycles
        return np.divide(needed, greens, out=np.full(len(greens), math.inf), where=greens > 0)

    def floor(self, group: int, as_one_green: Floats, signals: Signals, cycle: float) -> Floats:
        """The loads themselves, which only the total green decides."""
        return as_one_green

    def floor_within(self, group: int, as_one_green: Floats, reds: Floats, cycle: float) -> Floats:
        """The loads of the covering greens."""
        return as_one_green

    def of_signals(self, group: int, signals: Signals, cycle: float) -> Floats:
        """The loads of a group that has several greens."""
        return np.asarray(self._flow_ratio[group] * cycle / signals.total_green())


class CriticalPath:
    """What the flow ratios of the groups ask of a diagram.

    Attributes
    ----------
    flow_ratio : float
        Y, the least share of a cycle that the traffic needs.
    """

    def __init__(self, diagram: Diagram, served: dict[int, Served], flow_ratio: Floats) -> None:
        self._diagram = diagram
        unit = np.eye(diagram.switches)
        self._cycle = unit[diagram.last]
        self._splits = unit[diagram.end] - unit[diagram.start]
        # Each group's green is a row times the switching times, less what it loses.
        greens = []
        lost = []
        for phases, _ in served.values():
            runs, _ = diagram.runs(phases)
            greens.append(sum(unit[r.end] - unit[r.start] + r.wraps * self._cycle for r in runs))
            lost.append(sum(run.lost for run in runs))
        self._greens = np.array(greens)
        self._lost = np.array(lost)
        self._ratios = flow_ratio[list(served)]
        self.flow_ratio = self._least_cycle(self._greens, self._ratios, 0 * diagram.lost)

    def shortest_cycle(self, min_green: Floats) -> float:
        """The cycle up to which a load is at least 1: L/(1 - Y) if no minimum green binds."""
        spare = self._greens - self._ratios[:, None] * self._cycle
        return self._least_cycle(spare, self._lost, self._diagram.lost + min_green)

    def webster_cycle(self) -> float:
        """(1.5·L + 5)/(1 - Y), which is infinite from Y = 1."""
        if self.flow_ratio >= 1:
            return math.inf
        shortest = self.shortest_cycle(np.zeros(len(self._diagram.lost)))
        return 1.5 * shortest + 5 / (1 - self.flow_ratio)

    def _least_cycle(self, rows: Floats, least: Floats, least_splits: Floats) -> float:
        """The least cycle in which `rows` times the switching times are at least `least`."""
        from scipy.optimize import linprog

        bounds = [(0, 0)] + [(0, None)] * (self._diagram.switches - 1)
        left = np.vstack([rows, self._splits])
        right = np.concatenate([least, least_splits])
        found = linprog(self._cycle, A_ub=-left, b_ub=-right, bounds=bounds)
        return float(found.fun) if found.success else math.inf


def webster_plan(
    diagram: Diagram, served: dict[int, Served], flow_ratio: Floats, cycles: Sequence[float]
) -> Found:
    """The plan that levels the loads, in the workable cycle that is nearest to Webster's.

    If no cycle keeps every load below 1, it is in the nearest that holds the minimum greens. Off
    the critical path, greens in proportion to the flow ratios y have the least Σ y·load.
    """
    path = CriticalPath(diagram, served, flow_ratio)
    wanted = min(path.webster_cycle(), max(cycles))
    # Groups without traffic count alike, and for next to nothing beside the others.
    ratios = np.maximum(flow_ratio, _NO_TRAFFIC)
    search = Search(diagram, served, Loads(ratios))

    overloaded = []
    for cycle in sorted(cycles, key=lambda cycle: abs(cycle - wanted)):
        plan = search.least_worst([cycle], np.ones(len(ratios)), ratios)
        if plan is None:
            continue
        if plan.value < _FULL_LOAD:
            return plan
        overloaded.append(plan)
        if len(overloaded) == 1 and path.shortest_cycle(diagram.min_green) > max(cycles):
            break
    return overloaded[0]
