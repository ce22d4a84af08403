"""The departures of a signal, as the pattern that the next one sees."""

import numpy as np

from fastfctl._kernels.cycle.form import cycle_kinds
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._models import trellis
from fastfctl._models.pattern import MAX_CYCLE, Pattern, holding, one_law
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.lattice.solution import PatternSolution
from fastfctl._solvers.solutions.base import Solution

# Looking for equal states costs the square of their number.
_MOST_COMPARED = 2048


def departures_of(solution: Solution, model: Model) -> Trellis:
    """The trellis of the departures, in which some states may be equal."""
    if isinstance(solution, PatternSolution):
        chain = solution._chain
        return trellis.departures(chain.trellis, chain.cleared, chain.busy)
    green, cycle = _whole_timing(model)
    # First, since it refuses laws whose effective green would take minutes.
    arrivals = trellis.steady(one_law("the arrivals behind an output", model.arrivals), cycle)
    used, cleared = solution.effective_green, np.zeros(cycle + 1)
    cleared[:green] = used.pmf(np.arange(green))
    return trellis.departures(arrivals, cleared, np.asarray(used.sf(np.arange(green))))


def _whole_timing(model: Model) -> tuple[int, int]:
    """The green and the cycle of a model whose departures are a pattern."""
    if not isinstance(model, FCTL):
        reason = "it has no fixed cycle of green and red slots"
    elif model.turning or model.stall:
        reason = "with turning or stall, its departures are not a platoon followed by the arrivals"
    else:
        (_, green, red), *longer = cycle_kinds(float(model.green), float(model.red)).tolist()
        if not longer and red.is_integer() and green >= 1 and green + red <= MAX_CYCLE:
            return int(green), int(green + red)
        reason = f"that needs whole slots, at least one of them green and at most {MAX_CYCLE:,} in a cycle"
    raise ValueError(f"{model!r} has no output as a Pattern: {reason}")


def output_of(solution: Solution, model: Model) -> Pattern:
    """The departures of a solved model, with equal states joined so that a line of signals stays small."""
    found = departures_of(solution, model)
    if 2 < (widest := int(trellis.widths(found).max())) <= _MOST_COMPARED:
        found, _ = trellis.prune(found, widest, 0.0)
    return holding(found)
