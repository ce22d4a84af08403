"""What a measure returns with `full_output=True`."""

from typing import Any, NamedTuple


class Result(NamedTuple):
    """A measure with its absolute error, its `Status`, the nodes spent, and the method's name.

    Where "auto" turned to other methods for some points of an array, their names follow, joined by
    "+".
    """

    value: Any
    error: Any
    status: Any
    nodes: Any
    method: str
