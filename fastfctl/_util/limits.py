"""The size limit of work on whole distributions, and a way to keep long kernels open to Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

MAX_OPERATIONS = 1e12
# Work that is over well within a second.
QUICK = 3e8

NEVER_STOP = np.zeros(1, np.bool_)

_MEASURES = "use the measures, such as ff.mean_delay and ff.var_overflow, which need no whole distribution"


def too_large(what: str, instead: str = _MEASURES) -> str:
    return f"{what} is past the size limit of {MAX_OPERATIONS:.0e} operations or 300 MB: {instead}"


def check_size(operations: float, what: str, instead: str = _MEASURES) -> None:
    if not operations <= MAX_OPERATIONS:
        raise ValueError(too_large(what, instead))


def run(kernel: Callable[..., Result], operations: float, *arguments: Any) -> Result:
    """Call a kernel whose last argument is a flag to stop at. A long one runs in a thread, so that Ctrl-C sets it."""
    if operations <= QUICK:
        return kernel(*arguments, NEVER_STOP)
    stop, outcome = np.zeros(1, np.bool_), Future[Result]()

    def work() -> None:
        try:
            outcome.set_result(kernel(*arguments, stop))
        except BaseException as failure:
            outcome.set_exception(failure)

    # Not an executor's thread, which would hold up the exit until a compilation is over.
    try:
        threading.Thread(target=work, daemon=True).start()
        return outcome.result()
    finally:
        stop[0] = True
