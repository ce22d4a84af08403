"""The size limit of work on whole distributions, and a way to keep long kernels open to Ctrl-C."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

MAX_OPERATIONS = 1e12
# Work that is over well within a second.
QUICK = 3e8

NEVER_STOP = np.zeros(1, np.bool_)


def too_large(what: str) -> str:
    return (
        f"{what} is past the size limit of {MAX_OPERATIONS:.0e} operations or 300 MB: "
        "use the measures, such as ff.mean_delay and ff.var_overflow, which need no whole distribution"
    )


def check_size(operations: float, what: str) -> None:
    if not operations <= MAX_OPERATIONS:
        raise ValueError(too_large(what))


def run(kernel: Callable[..., Result], operations: float, *arguments: Any) -> Result:
    """Call a kernel whose last argument is a flag to stop at. A long one runs in a thread, so that Ctrl-C sets it."""
    if operations <= QUICK:
        return kernel(*arguments, NEVER_STOP)
    from concurrent.futures import ThreadPoolExecutor

    stop = np.zeros(1, np.bool_)
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(kernel, *arguments, stop).result()
        finally:
            stop[0] = True
