"""Keeps long kernels open to Ctrl-C.

Python handles a signal only on the main thread, and only between two of its own steps. So a long
kernel runs on another thread and watches a *stop flag*, an array of one boolean, while the main
thread waits. Whatever ends that wait sets the flag.
"""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from fastfctl._kernels.records import Array

Returned = TypeVar("Returned")

# Operations that are over well within a second, at about one a nanosecond.
QUICK = 3e8

# The stop flag of work that nobody can cancel.
NEVER_STOP = np.zeros(1, np.bool_)

# The stop flag of the task that this thread works for, if any.
_stop: contextvars.ContextVar[Array] = contextvars.ContextVar("stop", default=NEVER_STOP)


class Cancelled(BaseException):
    """Ends work whose result nobody waits for any more."""


@contextlib.contextmanager
def stoppable() -> Iterator[Array]:
    """A new stop flag for this thread and for those that it `start`s. It is set on leaving."""
    stop = np.zeros(1, np.bool_)
    token = _stop.set(stop)
    try:
        yield stop
    finally:
        stop[0] = True
        _stop.reset(token)


def start(work: Callable[[], None]) -> threading.Thread:
    """Run `work` on a new thread, with this thread's stop flag and other context."""
    # A daemon and not an executor's thread, which would hold up the exit during a compilation.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    thread.start()
    return thread


def check_cancelled() -> None:
    """Raise `Cancelled` if this thread's task has been stopped."""
    if _stop.get()[0]:
        raise Cancelled


def run(kernel: Callable[..., Returned], operations: float, *arguments: Any) -> Returned:
    """Call a kernel of about so many operations, whose last argument is a stop flag."""
    stop = _stop.get()
    on_main_thread = threading.current_thread() is threading.main_thread()
    is_watched = stop is not NEVER_STOP and not on_main_thread
    if operations <= QUICK or is_watched:
        result = kernel(*arguments, stop)
        check_cancelled()
        return result

    outcome = Future[Returned]()

    def work() -> None:
        """Hand the kernel's result or failure to the waiting thread."""
        try:
            outcome.set_result(kernel(*arguments, _stop.get()))
        except BaseException as failure:
            outcome.set_exception(failure)

    with stoppable():
        start(work)
        return outcome.result()
