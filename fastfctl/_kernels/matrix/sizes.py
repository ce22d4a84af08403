"""The size of the matrix method's work on one form, and its limits."""

from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import reaches
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import Form

# A floor that is too dear gives up a fifth of its exponent at a time.
_FLOOR_RETREAT = 0.8


class Sizes(NamedTuple):
    """The longest green, roughly the most arrivals in a cycle, and a rough count of operations."""

    green: float
    arrivals: float
    work: float


# The limits are a choice. They bound the memory of one point, whose largest tables have
# green × arrivals entries, and its time.
LIMITS = Sizes(green=1_000.0, arrivals=50_000.0, work=1e11)


@kernel
def sizes_of(form: Form, floor: float) -> Sizes:
    """The sizes of a form whose laws are followed down to this floor."""
    green = float(longest_green(form))
    in_cycle, in_slot = reaches(form, floor)
    cycle_kinds = len(form.cycles)
    work = green * in_cycle * (green + cycle_kinds * in_slot)
    if form.arrivals.mean:
        # The first level takes a product of matrices for each kind of cycle.
        work += cycle_kinds * green * green * green
    return Sizes(green, in_cycle, work)


@kernel
def affordable_floor(form: Form, floor: float) -> float:
    """This floor, or as near to it as the limits allow. They are checked at `NEGLIGIBLE`."""
    while floor < NEGLIGIBLE:
        sizes = sizes_of(form, floor)
        if sizes.arrivals <= LIMITS.arrivals and sizes.work <= LIMITS.work:
            break
        floor = min(floor**_FLOOR_RETREAT, NEGLIGIBLE)
    return floor
