"""The costs of a junction as tables over its switching times, and the best plan over its cycles.

A group with one unbroken green costs what the time between two switches makes it cost, which is a
table. Any other group is a costly term, for which the one green that covers all its greens stands
in.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._studies.timing.rings.diagram import DECIMALS, Diagram, Served, Signals, Span
from fastfctl._studies.timing.rings.elimination import CostlyTerm, Factor, Problem, good_order
from fastfctl._util.errors import warn_inaccurate

# The largest table of the elimination. Empirical: it trades that work against branch and bound.
_MOST_CELLS = 2**18


class Costs(Protocol):
    """What a lane group costs, such as its delay. It is infinite where a green is ruled out."""

    def least_greens(self, cycle: float) -> Floats:
        """For each group, a whole green below which its cost is infinite."""

    def of_one_green(self, groups: Array, greens: Floats, cycles: Floats) -> Floats:
        """The costs of these groups, each at the green and the cycle beside it."""

    def floor(self, group: int, as_one_green: Floats, signals: Signals, cycle: float) -> Floats:
        """A lower bound for several greens, from the cost if they were joined in one."""

    def floor_within(self, group: int, as_one_green: Floats, reds: Floats, cycle: float) -> Floats:
        """A lower bound for any greens within one that has this cost and leaves this red."""

    def of_signals(self, group: int, signals: Signals, cycle: float) -> Floats:
        """The costs of a group that has several greens."""


class Goal(NamedTuple):
    """Minimise the sum or the largest of the costs times `factors`, with each below its `cap`."""

    combine: np.ufunc
    factors: Floats
    caps: Floats

    def weighed(self, groups: Array | int, costs: Floats) -> Floats:
        """What these costs of these groups count for."""
        return np.where(costs <= self.caps[groups], costs * self.factors[groups], math.inf)


class Found(NamedTuple):
    """A plan: its value, its cycle, and the time of each switch."""

    value: float
    cycle: float
    times: Floats


class _Cycle(NamedTuple):
    """One cycle's switches, which come at `earliest` plus a whole number below `sizes`.

    `costs` has for each span a row for each of its groups, and a column for each of its greens.
    """

    length: float
    earliest: Floats
    sizes: list[int]
    greens: dict[Span, Floats]
    costs: dict[Span, Floats]


class Search:
    """The best plans for lane groups, each served by some phases of a diagram.

    `served` holds each group that counts, by the group's number in `costs`.
    """

    def __init__(self, diagram: Diagram, served: dict[int, Served], costs: Costs) -> None:
        self._diagram = diagram
        self._served = served
        self._costs = costs
        self._phase_of_span = {diagram.span(phase): phase for phase in range(len(diagram.lost))}
        self._groups_of_span: dict[Span, list[int]] = {span: [] for span in self._phase_of_span}
        # The switches on which each costly group depends.
        self._costly: dict[int, set[int]] = {}
        for group, (phases, _) in served.items():
            runs, are_greens = diagram.runs(phases)
            span = runs[0] if len(runs) == 1 else diagram.hull(runs)
            self._groups_of_span.setdefault(span, []).append(group)
            if len(runs) > 1 or not are_greens:
                own = [*diagram.start[list(phases)], *diagram.end[list(phases)]]
                self._costly[group] = {span.start, span.end, *map(int, own)}

        scopes = [
            *({span.start, span.end} for span in self._groups_of_span),
            *self._costly.values(),
        ]
        early = [{0, diagram.last}, set().union(*self._costly.values())]
        self._switches = good_order(diagram.switches, scopes, early)
        self._variables = np.argsort(self._switches).tolist()
        self._cycles: dict[float, _Cycle | None] = {}
        self._known: dict[tuple[int, bytes], float] = {}

    def least_sum(self, cycles: Iterable[float], factors: Floats) -> Found | None:
        """The plan with the least sum of the costs times their factors, if any is finite."""
        return self._best(cycles, Goal(np.add, factors, np.full(len(factors), math.inf)))

    def least_worst(
        self, cycles: Iterable[float], weights: Floats, factors: Floats
    ) -> Found | None:
        """The plan whose largest cost times its weight is least.

        That leaves most greens open, so of those plans it is the one with the `least_sum`.
        """
        worst = self._best(cycles, Goal(np.maximum, weights, np.full(len(weights), math.inf)))
        if worst is None:
            return None
        # The factor allows for the rounding of the product and the quotient.
        caps = worst.value * (1 + 1e-14) / weights
        found = self._best([worst.cycle], Goal(np.add, factors, caps)) or worst
        return found._replace(value=worst.value)

    def _best(self, lengths: Iterable[float], goal: Goal) -> Found | None:
        """Search the cycles in the order of a quick bound, until that rules out the rest."""
        cycles = self._tabulated(list(lengths))
        bounds = [self._problem(cycle, goal, max(cycle.sizes) ** 2).bound for cycle in cycles]
        best = None
        for place in np.argsort(bounds, kind="stable").tolist():
            limit = best.value if best else math.inf
            if bounds[place] >= limit:
                break
            cycle = cycles[place]
            found = self._problem(cycle, goal, _MOST_CELLS).least_below(limit)
            if found:
                value, choices = found
                best = Found(value, cycle.length, self._times(cycle, choices[:, None])[0])
        return best

    def _tabulated(self, lengths: list[float]) -> list[_Cycle]:
        """Those of the cycles that hold the least greens, with their costs from a single call."""
        self._cycles |= {each: self._cycle(each) for each in lengths if each not in self._cycles}
        cycles = [cycle for cycle in map(self._cycles.get, lengths) if cycle]
        rows = [
            (group, greens, cycle.length)
            for cycle in cycles
            if not cycle.costs
            for span, greens in cycle.greens.items()
            for group in self._groups_of_span[span]
        ]
        if not rows:
            return cycles
        groups, greens, of_row = zip(*rows, strict=True)
        counts = [len(each) for each in greens]
        costs = self._costs.of_one_green(
            np.repeat(groups, counts), np.concatenate(greens), np.repeat(of_row, counts)
        )
        for cycle in [cycle for cycle in cycles if not cycle.costs]:
            for span, of_span in cycle.greens.items():
                size = len(self._groups_of_span[span]) * len(of_span)
                cycle.costs[span] = costs[:size].reshape(-1, len(of_span))
                costs = costs[size:]
        return cycles

    def _cycle(self, length: float) -> _Cycle | None:
        """A cycle with every green that a span may have, or None if the least greens exceed it."""
        diagram = self._diagram
        needed = self._costs.least_greens(length)
        least = diagram.min_green.copy()
        for group, (phases, _) in self._served.items():
            if len(phases) == 1:
                least[phases[0]] = max(least[phases[0]], needed[group])
        if diagram.longest_path(least + diagram.lost) > length:
            return None

        earliest, sizes = diagram.earliest_times(least, length)
        greens = {}
        for span in self._groups_of_span:
            at_earliest = float(span.length(earliest, length))
            steps = np.arange(1 - sizes[span.start], sizes[span.end])
            possible = np.round(at_earliest + steps, DECIMALS)
            shortest = least[self._phase_of_span[span]] if span in self._phase_of_span else 0
            greens[span] = possible[(possible >= shortest) & (possible <= length)]
        return _Cycle(length, earliest, sizes, greens, {})

    def _problem(self, cycle: _Cycle, goal: Goal, most_cells: int) -> Problem:
        """The tables and the costly terms of one cycle."""
        factors = []
        terms = []
        for span, groups in self._groups_of_span.items():
            greens = cycle.greens[span]
            combined = np.zeros(len(greens))
            for group, costs in zip(groups, cycle.costs[span], strict=True):
                if group in self._costly:
                    reds = cycle.length - greens
                    costs = self._costs.floor_within(group, costs, reds, cycle.length)
                is_enough = greens >= self._served[group].min_green
                weighed = goal.weighed(group, np.where(is_enough, costs, math.inf))
                if group in self._costly:
                    last = max(self._variables[switch] for switch in self._costly[group])
                    floor = functools.partial(self._costs_of_group, cycle, goal, group, False)
                    exact = functools.partial(self._costs_of_group, cycle, goal, group, True)
                    terms.append(CostlyTerm(last, self._factor(cycle, span, weighed), floor, exact))
                else:
                    combined = goal.combine(combined, weighed)
            factors.append(self._factor(cycle, span, combined))
        sizes = [cycle.sizes[switch] for switch in self._switches]
        return Problem(sizes, factors, terms, goal.combine, most_cells)

    def _factor(self, cycle: _Cycle, span: Span, costs: Floats) -> Factor:
        """The costs of a span's greens, as a table over its two switches."""
        starts = cycle.sizes[span.start]
        ends = cycle.sizes[span.end]
        by_difference = np.full(starts + ends - 1, math.inf)
        lowest = float(span.length(cycle.earliest, cycle.length)) - (starts - 1)
        first = round(cycle.greens[span][0] - lowest)
        by_difference[first : first + len(costs)] = costs
        table = by_difference[np.arange(starts)[::-1, None] + np.arange(ends)]

        start = self._variables[span.start]
        end = self._variables[span.end]
        return Factor((start, end), table) if start < end else Factor((end, start), table.T)

    def _times(self, cycle: _Cycle, choices: Array) -> Floats:
        """A row of switching times for each column of choices. Those still open are earliest."""
        times = np.tile(cycle.earliest, (choices.shape[1], 1))
        times[:, self._switches[: len(choices)]] += choices.T
        return times

    def _costs_of_group(
        self, cycle: _Cycle, goal: Goal, group: int, is_exact: bool, choices: Array
    ) -> Floats:
        """What a costly group counts for at each column of choices, or a lower bound of that."""
        length = cycle.length
        phases, min_green = self._served[group]
        signals = self._diagram.signals(phases, self._times(cycle, choices), length)
        greens, places = np.unique(signals.total_green(), return_inverse=True)
        count = len(greens)
        costs = self._costs.of_one_green(np.full(count, group), greens, np.full(count, length))
        costs = np.where(greens >= min_green, costs, math.inf)[places]

        (rows,) = np.nonzero(signals.has_several() & (costs < math.inf))
        if len(rows):
            several = signals.take(rows)
            costs[rows] = self._costs.floor(group, costs[rows], several, length)
            if is_exact:
                costs[rows] = self._of_several_greens(group, several, costs[rows], length)
        return goal.weighed(group, costs)

    def _of_several_greens(
        self, group: int, signals: Signals, floors: Floats, cycle: float
    ) -> Floats:
        """The exact costs of a group under these signals. None is computed twice."""
        keys = [(group, row.tobytes()) for row in np.hstack(signals)]
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        if new:
            costs = self._costs.of_signals(group, signals.take(np.array([*new.values()])), cycle)
            self._known.update(zip(new, costs, strict=True))
        costs = np.array([self._known[key] for key in keys])
        if np.any(costs < floors * (1 - 1e-9)):
            warn_inaccurate(
                "a lane group with several greens has less delay than the search allows for: "
                "the plan's delays are exact, but another plan may be slightly better"
            )
        return costs
