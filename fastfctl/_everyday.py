"""Runs the fast contour kernels, which serve Panjer laws at a fixed cycle or capacity."""

import functools
from typing import Any

from fastfctl._kernels.types import EXTRA_MEAN, GREEN, MEAN, PANJER, RED, Floats
from fastfctl._models import BulkQueue, Model


def covers(model: Model) -> bool:
    if model._correlated or len(model._cycles) or (type(model._stall) is float and model._stall):
        return False
    return model.arrivals._kind == PANJER and (not model._red_replaced or isinstance(model, BulkQueue))


@functools.cache
def _kernels() -> Any:
    from fastfctl._kernels.contour import everyday

    return everyday


def run(bulk: bool, columns: Floats, integral: int, as_delay: bool, rtol: float, answers: Floats) -> bool:
    """Fill `answers` with the kernel of each build that the points need. Returns whether it answered all."""
    kernels, first = _kernels(), columns[:, 0].tolist()
    law = EXTRA_MEAN if bulk else MEAN
    build, done = int(kernels.build_of(first[law + 1], first[law + 2], first[GREEN], first[RED], bulk)), 0
    mask = 0
    while True:
        mask |= int(kernels.batch_kernel(build, integral)(columns, rtol, as_delay, answers))
        done |= 1 << build
        if not (waiting := mask & ~done & ~kernels.UNANSWERED):
            return not mask & kernels.UNANSWERED
        build = waiting.bit_length() - 1
