"""What the measures, the quantiles and the gradient share at their boundary."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._models.queues import Model
from fastfctl._util.errors import warn_inaccurate


class Result(NamedTuple):
    """A measure with its absolute error, its `Status`, the nodes or iterations spent, and the method's name.

    Where "auto" turned to other methods for some points of an array, their names follow, joined by "+".
    """

    value: Any
    error: Any
    status: Any
    nodes: Any
    method: str


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model must be an FCTL, a RandomCycle or a BulkQueue, got {model!r}")


def warn_missed(
    missed: list[tuple[int, int]],
    shape: tuple[int, ...],
    goal: str,
    method: str,
    advice: str = "; full_output=True gives the error and the status",
) -> None:
    """`missed` holds the first flat index and the count of each block's inaccurate points."""
    first = tuple(int(index) for index in np.unravel_index(min(missed)[0], shape))
    count = sum(count for _, count in missed)
    where = f" at {count:,} of {math.prod(shape):,} points, first at index {first}" if shape else ""
    warn_inaccurate(f"the {method} method did not reach {goal}{where}{advice}")


def with_labels(measure: Callable[..., Any], full_output: bool, model: Model, *more: object) -> Any:
    """`measure(model, *more)` for pandas, xarray or Dask arguments. With `full_output` it returns a `Result`."""
    from fastfctl._util.labelled import over_labels

    if not full_output:
        return over_labels(measure, model, *more)
    names: dict[str, None] = {}

    def fields(*plain: Any) -> tuple[Any, ...]:
        *arrays, method = measure(*plain)
        names.update(dict.fromkeys(method.split("+")))
        return tuple(arrays)

    return Result._make([*over_labels(fields, model, *more), "+".join(names)])
