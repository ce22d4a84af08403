"""The law of the service that some steps add up to."""

import math

from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Floats


@kernel
def add_service(
    total: Floats, low: int, end: int, service: Floats, most: int, floor: float
) -> tuple[int, int]:
    """Add a step's service of at most `most` to a total, whose law is changed in place.

    That law lies in `total[low:end]`, with zeros round it and room for `most` more. Returns its
    new range, without the probabilities of at most `floor` at either end.
    """
    for served in range(end - 1, low - 1, -1):
        weight = total[served]
        total[served] = weight * service[0]
        for chances in range(uintp(1), uintp(most + 1)):
            total[uintp(served) + chances] += weight * service[chances]
    end += most
    while end - low > 1 and total[low] <= floor:
        total[low] = 0.0
        low += 1
    while end - low > 1 and total[end - 1] <= floor:
        end -= 1
        total[end] = 0.0
    return low, end


@kernel
def decay_by_cycle(service: Floats, decay: float) -> float:
    """-ln E e^(-decay·C), where C is a cycle's service: how a geometric tail falls in a cycle."""
    fall = 0.0
    for step in range(len(service)):
        staying = service[step, 0]
        leaving = 0.0
        for chances in range(1, service.shape[1]):
            staying += service[step, chances] * math.exp(-decay * chances)
            leaving -= service[step, chances] * math.expm1(-decay * chances)
        # The two add up to 1, and the smaller has the digits.
        fall -= math.log1p(-leaving) if leaving < 0.5 else math.log(staying)
    return fall
