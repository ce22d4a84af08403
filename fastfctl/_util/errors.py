"""What a result says about itself, and what is raised in its place."""

import contextlib
import contextvars
import enum
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from types import FrameType

from fastfctl._kernels import records

__all__ = ["AccuracyWarning", "Status", "UnstableError"]


class Status(enum.IntEnum):
    """How a point of a measure came out, as `Result` reports it.

    Attributes
    ----------
    OK
        The error estimate is within the tolerance.
    UNSTABLE
        The load is 1 or more, and the value is the limit.
    NAN_INPUT
        An argument was NaN, and so is the value.
    INACCURATE
        The tolerance was not reached, and the value is the best found.

    Examples
    --------
    >>> import fastfctl as ff
    >>> overloaded = ff.FCTL(ff.Poisson(0.5), green=20, red=30)
    >>> ff.mean_delay(overloaded, full_output=True).status
    <Status.UNSTABLE: 1>
    """

    OK = records.OK
    UNSTABLE = records.UNSTABLE
    NAN_INPUT = records.NAN_INPUT
    INACCURATE = records.INACCURATE


class UnstableError(ValueError):
    """A steady state was asked of a queue whose load is 1 or more.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.solve(ff.FCTL(ff.Poisson(0.5), green=20, red=30))
    Traceback (most recent call last):
    fastfctl.UnstableError: the load is 1.25, and a steady state needs less than 1: ...
    """


class AccuracyWarning(RuntimeWarning):
    """A result did not reach its tolerance.

    Examples
    --------
    To stop at such a result, turn the warning into an error.

    >>> import fastfctl as ff
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ff.AccuracyWarning)
    ...     delay = ff.mean_delay(ff.FCTL(ff.Poisson(0.3), green=20, red=30))
    """


# The list that collects this thread's accuracy warnings, if a caller is holding them.
_held: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("held", default=None)


@contextlib.contextmanager
def holding_inaccuracies() -> Iterator[list[str]]:
    """Collect this thread's accuracy warnings, for a caller that issues one for all its parts."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn_inaccurate(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside this package."""
    messages = _held.get()
    if messages is not None:
        messages.append(message)
        return
    package_folder = os.path.dirname(os.path.dirname(__file__)) + os.sep
    # A cached property runs through functools.
    skipped = (package_folder, functools.__file__)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(skipped):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
