"""The mean overflow or the mean delay with its analytic derivatives."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.measures import means
from fastfctl._analysis.measures.results import require_model, warn_missed
from fastfctl._kernels.records import COLUMNS, MEAN_DELAY, MEAN_OVERFLOW, TABLE
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.contour import corrected
from fastfctl._util.threads import Chunk, over_chunks
from fastfctl._util.validate import scalar

__all__ = ["gradient"]


class Gradient(NamedTuple):
    """A measure and its derivatives by the mean arrivals, the green and the red."""

    value: Any
    d_mean: Any
    d_green: Any
    d_red: Any


def gradient(measure: Callable[..., Any], model: Model, *, rtol: float = 1e-12, threads: int | None = None) -> Gradient:
    """A measure with its derivatives, taken under the contour integral.

    Parameters
    ----------
    measure : function
        `mean_overflow` or `mean_delay`.
    model : FCTL, RandomCycle or BulkQueue
    rtol, threads
        As in the measures. `rtol` is that of the value; a derivative that may be off by 1e-7 gets a warning too.

    Returns
    -------
    value, d_mean, d_green, d_red
        Floats, or arrays of the model's shape. `d_mean` holds the law's other argument fixed, and is NaN for
        `Empirical`. `d_green` holds the red fixed and `d_red` the green; at a whole green or cycle they are taken from
        the right, and they are NaN but for `FCTL`. From load 1 on the others are infinite.

    Examples
    --------
    >>> import fastfctl as ff
    >>> slopes = ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(0.3), green=20, red=30))
    >>> round(slopes.value, 4), round(slopes.d_green, 4)
    (14.2568, -0.4891)
    """
    if measure is not means.mean_overflow and measure is not means.mean_delay:
        named = getattr(measure, "__name__", repr(measure))
        raise ValueError(f"measure must be ff.mean_overflow or ff.mean_delay, got {named}")
    require_model(model)
    if model._correlated:
        raise ValueError("a Pattern has no gradient: it has no single mean, and its green and red are whole")
    rtol, quantity = scalar("rtol", rtol), MEAN_DELAY if measure is means.mean_delay else MEAN_OVERFLOW
    if model._deferred:
        from fastfctl._util.labelled import over_labels

        return Gradient(*over_labels(lambda plain: tuple(gradient(measure, plain, rtol=rtol, threads=threads)), model))

    fields, missed = np.empty((4, math.prod(model._shape))), []
    sources, is_everyday = model._columns(), corrected.covers(model) and not model._turning

    def work(chunk: Chunk, cancelled: threading.Event) -> None:
        columns, found = np.empty((COLUMNS, chunk.stop - chunk.start)), fields[:, chunk.start : chunk.stop]
        chunk.gather(sources, model._shape, columns)
        left = corrected.gradient(model, columns, quantity, rtol, found) if is_everyday else np.arange(found.shape[1])
        if len(left):
            from fastfctl._solvers.contour.derivatives import of_any_model

            points, columns = chunk.start + left, columns.take(left, axis=1)
            found[:, left], inaccurate = of_any_model(model, points, columns, quantity, rtol, cancelled)
            if inaccurate.any():
                missed.append((points[inaccurate][0], int(inaccurate.sum())))

    over_chunks(work, model._shape, threads, least=4096 if is_everyday else 64)
    if missed:
        warn_missed(missed, model._shape, f"rtol={rtol:g}, or 1e-7 in a derivative", "contour", advice="")
    if model.arrivals._kind == TABLE:
        fields[1] = math.nan
    if not isinstance(model, FCTL):
        fields[2:] = math.nan
    return Gradient(*(fields.reshape(4, *model._shape) if model._shape else fields[:, 0].tolist()))
