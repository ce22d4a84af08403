"""Which method a name stands for, and which to turn to when the first reports trouble."""

from collections.abc import Iterator

from fastfctl._kernels.types import Batch
from fastfctl._methods.base import Method
from fastfctl._methods.contour import DEFAULT
from fastfctl._validate import choice


def as_method(method: object) -> Method:
    """The method that goes first. Only after "auto" may others follow."""
    if isinstance(method, Method):
        return method
    choice("method", method, ("auto", "contour"))
    return DEFAULT


def rescuers(point: Batch) -> Iterator[Method]:
    """The methods to try after the contour, best first, among those whose size limit admits this one point."""
    yield from ()
