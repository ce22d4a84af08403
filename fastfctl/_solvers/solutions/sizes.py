"""The size checks of the laws that follow from an overflow law.

Each cost rises with `head`, the number of probabilities in that law's head. So a check at
`SHORTEST_HEAD` needs no overflow law, and refuses only what would be refused with any.
"""

import math
from collections.abc import Collection

from fastfctl._kernels.cycle import slots
from fastfctl._kernels.cycle.always_green import recursion_fits
from fastfctl._kernels.cycle.sizes import MAX_CELLS, cycle_sizes
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.distributions.back import back_cost
from fastfctl._kernels.distributions.costs import delay_cost
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._models.queues import Model
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible, limits

SHORTEST_HEAD = 1

# Empirical: a step from Python costs about as much as this many operations in a kernel.
_PYTHON_STEP = 1e5
# Floors that fall to NEGLIGIBLE, in steps small enough that none makes a law vastly longer.
_FALLING_FLOORS = [NEGLIGIBLE * 100.0**step for step in range(24, -1, -1)]


def checked_queue_cost(model: Model, lane: Lane, head: int, steps: float) -> float:
    """The cost of the sum over a red and `steps` slots of each kind of cycle, unless too large."""
    _, growth, terms = cycle_sizes(lane, NEGLIGIBLE)
    width = head + growth
    if lane.variant.red_replaced and not lane.variant.bulk:
        terms = growth
    cost = len(lane.cycles) * (steps * (width * terms + _PYTHON_STEP) + head * growth)
    # A step holds about four arrays of this width.
    fits = width <= MAX_CELLS / 4
    limits.check_size(cost if fits else math.inf, f"the queue law of {model!r}")
    return cost


def checked_back_cost(model: Model, lane: Lane, head: int) -> float:
    """The cost of the law of the back of the queue, unless it is too large."""
    cost = back_cost(lane, head, NEGLIGIBLE)
    limits.check_size(cost, f"the law of the back of the queue of {model!r}")
    return cost


def checked_delay_cost(model: Model, lane: Lane, head: int) -> float:
    """The cost of the delay law, unless it is too large."""
    cost = delay_cost(lane, head, NEGLIGIBLE)
    limits.check_size(cost, f"the delay law of {model!r}")
    return cost


def check_laws(model: Model, lane: Lane, laws: Collection[LawOf]) -> None:
    """Refuse a model for which one of these laws is too large whatever its overflow law."""
    check_always_green(model, lane)
    if LawOf.QUEUE in laws:
        checked_queue_cost(model, lane, SHORTEST_HEAD, steps=0)
    if LawOf.BACK in laws:
        checked_back_cost(model, lane, SHORTEST_HEAD)
    if LawOf.DELAY in laws and not model._is_stuck():
        checked_delay_cost(model, lane, SHORTEST_HEAD)


def check_always_green(model: Model, lane: Lane) -> None:
    """Refuse an always-green queue whose law of one slot is too long for any overflow law."""
    if not lane.variant.queue_can_reform:
        return
    rough_terms = cycle_sizes(lane, NEGLIGIBLE).terms
    if recursion_fits(int(min(rough_terms, MAX_CELLS)), SHORTEST_HEAD):
        return

    def terms_above(floor: float) -> int:
        """The length of the law of a slot's arrivals, down to this floor."""
        arrivals = lane.form.arrivals
        return len(interruptible.run(lambda _: slots.arrivals_in(arrivals, 1.0, floor), math.inf))

    # The rough count may be too high, and the whole law may not fit in memory.
    for floor in _FALLING_FLOORS:
        if not recursion_fits(terms_above(floor), SHORTEST_HEAD):
            raise ValueError(limits.too_large(f"the queue law of {model!r}"))
