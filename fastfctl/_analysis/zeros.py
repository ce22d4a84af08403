"""`ff.roots`: the zeros of z^g - A(z) in the closed unit disk, for any one stable model."""

import math

import numpy as np
from numpy.typing import NDArray

from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._models.laws import Empirical
from fastfctl._models.queues import BulkQueue, Model, require_model
from fastfctl._solvers.roots.method import Roots
from fastfctl._solvers.roots.zeros import disk_zeros
from fastfctl._util import interruptible
from fastfctl._util.errors import UnstableError
from fastfctl._util.labelled import plain_if_one

__all__ = ["roots"]


def roots(model: Model, method: Roots | None = None) -> NDArray[np.complex128]:
    """Find the g zeros of ``z^g - A(z)`` in the closed unit disk.

    Here g is the green, and A is the pgf of a cycle's arrivals. With part slots or random cycles g
    is the longest green and ``A(z) = z^g·φ(z)``, where φ is the pgf of the change in a long queue
    over one cycle. For a `PeriodicSignal` it is the same, with g the most that a cycle can serve.

    Parameters
    ----------
    model : Model
        One model, with a load under 1.
    method : Roots, optional
        How to find the zeros. The default is ``Roots()``.

    Returns
    -------
    ndarray of complex
        The zeros in the order of their angle, from 1 round the circle, and then any at 0. A
        repeated zero is listed as often as it counts.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    ValueError
        If the model is an array of models, holds NaN, or is not one that the method serves.
    TypeError
        If `model` is not a model, or `method` is not a `Roots`.

    Warns
    -----
    AccuracyWarning
        If a zero may be off by more than 1e-10, or was not found, in which case it is NaN.

    References
    ----------
    van Leeuwaarden (2006), Section 5.

    Boon et al. (2019), Algorithm 1.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.roots(ff.BulkQueue(ff.Empirical([0.75, 0, 0, 0, 0.25]), 2)).round(12)
    array([ 1.+0.j, -1.+0.j])
    """
    if not isinstance(method, Roots | None):
        raise TypeError(f"method must be an ff.Roots, such as ff.Roots('lambert'), got {method!r}")
    model = _one_stable_model(model)
    if not model._has_form:
        model = _bulk_queue_of(model)
    return disk_zeros(model, method)


def _one_stable_model(model: Model) -> Model:
    """The model, after checking that it is one model, without NaN and with a load under 1."""
    require_model(model)
    model = plain_if_one(model)
    if model._deferred or model._array_shape:
        raise ValueError(
            "ff.roots takes one model, not an array of them, since the number of zeros varies"
        )
    load = model.load
    if math.isnan(load):
        raise ValueError(f"ff.roots takes no NaN, got {model!r}")
    if load >= 1:
        raise UnstableError(f"the load is {load:.6g}: the disk holds g zeros only below 1")
    return model


def _bulk_queue_of(model: Model) -> Model:
    """The bulk queue whose long queues step as those of a model without a form, with its zeros."""
    # Only these models need the periodic kernels.
    from fastfctl._kernels.periodic.transitions import cycle_rows
    from fastfctl._models.schedules import checked_sizes, schedule_of

    schedule = schedule_of(model.arrivals, model._service(), NEGLIGIBLE)
    sizes = checked_sizes(schedule, NEGLIGIBLE)
    rows = interruptible.run(cycle_rows, sizes.operations, schedule, NEGLIGIBLE)
    return BulkQueue(Empirical(rows[sizes.top]), sizes.top)
