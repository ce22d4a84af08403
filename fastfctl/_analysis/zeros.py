"""The zeros of z^g - A(z) in the closed unit disk."""

import math

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.laws.counts import least
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import EPSILON, Array, Floats, Form
from fastfctl._kernels.roots.characteristic import log_phi
from fastfctl._kernels.roots.search import Zeros
from fastfctl._models.laws import Empirical
from fastfctl._models.queues import BulkQueue, Model, require_model
from fastfctl._solvers.roots.method import Roots
from fastfctl._util import interruptible
from fastfctl._util.errors import UnstableError, warn_inaccurate
from fastfctl._util.labelled import plain_if_one

__all__ = ["roots"]

# A zero that may be further off than this brings a warning.
_TOLERANCE = 1e-10
# Rounding splits a repeated zero by less than this share of its size.
_SPLIT = 1e-3


def roots(model: Model, method: Roots | None = None) -> Array:
    """The g zeros of z^g - A(z) in the closed unit disk, where A is the pgf of a cycle's arrivals.

    They come in the order of their angle, from 1 round the circle, and then any at 0. A repeated zero is listed as
    often as it counts. With part slots or random cycles g is the longest green and A(z) = z^g·φ(z).

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One model, with a load under 1.
    method : Roots, optional
        How to find them.

    Warns
    -----
    AccuracyWarning
        If a zero may be off by more than 1e-10, or was not found, in which case it is NaN.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.roots(ff.BulkQueue(ff.Empirical([0.75, 0, 0, 0, 0.25]), 2)).round(12)
    array([ 1.+0.j, -1.+0.j])
    """
    if not isinstance(method, Roots | None):
        raise TypeError(f"method must be an ff.Roots, such as ff.Roots('lambert'), got {method!r}")
    method = method or Roots()
    model = _with_form(model)
    method._check_size(model._point())
    form = model._form()
    if longest_green(form) == 0:
        return np.zeros(0, complex)
    with np.errstate(all="ignore"):
        zeros, is_singly_right = method._zeros(form, _TOLERANCE)
        points, errors = _with_conjugates(
            zeros, zeros.errors if is_singly_right else _single_errors(form, zeros)
        )
    if not is_singly_right:
        _join_repeated(points, errors)
    if zeros.missing:
        warn_inaccurate(
            f"{zeros.missing} of the {longest_green(form)} zeros were not found, and are NaN"
        )
    elif not (errors <= _TOLERANCE).all():
        warn_inaccurate(
            f"rounding leaves {np.count_nonzero(~(errors <= _TOLERANCE))} zeros uncertain by over {_TOLERANCE}"
        )
    order = np.argsort(np.angle(points) % (2 * math.pi), kind="stable")
    return np.concatenate(
        [[1], points[order], np.zeros(least(form.extra)[0]), np.full(zeros.missing, math.nan)]
    )


def _with_form(model: Model) -> Model:
    """The model if it is stable and scalar, or for a pattern the bulk queue that has its zeros."""
    require_model(model)
    model = plain_if_one(model)
    if model._deferred or model._shape:
        raise ValueError(
            "ff.roots takes one model, not an array of them, since the number of zeros varies"
        )
    load = model.load
    if math.isnan(load):
        raise ValueError(f"ff.roots takes no NaN, got {model!r}")
    if load >= 1:
        raise UnstableError(f"the load is {load:.6g}: the disk holds g zeros only below 1")
    if model._has_form:
        return model
    from fastfctl._kernels.lattice.recursion import cycle_rows

    # Without a green, an empty queue ends the cycle with all its arrivals.
    arrivals = interruptible.run(cycle_rows, math.inf, model.arrivals._trellis, 0, NEGLIGIBLE)[0]
    return BulkQueue(Empirical(arrivals), model._green)


def _with_conjugates(zeros: Zeros, errors: Floats) -> tuple[Array, Floats]:
    points, is_real = np.exp(zeros.logs), zeros.logs.imag % math.pi == 0
    points[is_real] = points[is_real].real
    errors = errors * abs(points)
    return np.append(points, points[~is_real].conj()), np.append(errors, errors[~is_real])


def _single_errors(form: Form, zeros: Zeros) -> Floats:
    """The relative error of each zero, by the length of Newton's step from it and the rounding of that step."""
    values, slopes, noises = np.array([log_phi(form, s) for s in zeros.logs]).reshape(-1, 3).T
    return np.minimum((abs(np.expm1(-values)) + EPSILON * abs(noises)) / abs(slopes), 1e300)


def _join_repeated(points: Array, errors: Floats) -> None:
    """Put zeros that rounding cannot tell apart at their centre, which is well determined."""
    gaps = abs(points[:, None] - points)
    together = gaps <= np.minimum(20 * (errors[:, None] + errors), _SPLIT * abs(points))
    counts = together.sum(axis=1)
    points[:] = together @ points / counts
    errors[counts > 1] = 0.0
