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
    """How a point of a measure came out."""

    OK = records.OK
    """The error estimate is within the tolerance."""
    UNSTABLE = records.UNSTABLE
    """The load is 1 or more, and the value is the limit."""
    NAN_INPUT = records.NAN_INPUT
    """An argument was NaN, and so is the value."""
    INACCURATE = records.INACCURATE
    """The tolerance was not reached, and the value is the best found."""


class UnstableError(ValueError):
    """A steady state was asked of a queue whose load is 1 or more."""


class AccuracyWarning(RuntimeWarning):
    """A result did not reach its tolerance."""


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
    if (messages := _held.get()) is not None:
        messages.append(message)
        return
    # A cached property runs through functools.
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep, functools.__file__
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
