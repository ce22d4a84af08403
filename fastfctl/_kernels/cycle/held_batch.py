"""`always_green.mean_held_up` at many points."""

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.always_green import mean_held_up
from fastfctl._kernels.cycle.form import form_at
from fastfctl._kernels.records import Batch, Floats


@kernel
def held_means(batch: Batch, found: Floats) -> None:
    """Fill in the mean of a green slot's arrivals that an empty queue holds up, at each point."""
    for point in range(len(found)):
        found[point] = mean_held_up(form_at(batch, point), batch.variant)
