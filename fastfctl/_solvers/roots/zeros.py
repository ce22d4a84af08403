"""All g zeros of z^g - A(z) in the closed unit disk, as points in the order of their angle."""

import math

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.laws.counts import least
from fastfctl._kernels.records import EPSILON, Array, Floats, Form
from fastfctl._kernels.roots.characteristic import log_phi
from fastfctl._kernels.roots.search import Zeros
from fastfctl._models.queues import Model
from fastfctl._solvers.roots.method import Roots
from fastfctl._util.errors import warn_inaccurate

# A zero that may be further off than this brings a warning, as `ff.roots` promises.
_TOLERANCE = 1e-10

# Zeros count as one repeated zero within this many times their errors, and within this share of
# their size. Both are empirical. Rounding splits an m-fold zero by about EPSILON^(1/m).
_SPLIT_IN_ERRORS = 20
_SPLIT_IN_SIZE = 1e-3

# Stands for an infinite error, and stays finite in sums and products.
_HUGE_ERROR = 1e300


def disk_zeros(model: Model, method: Roots | None = None) -> Array:
    """The g zeros of one stable model with independent arrivals, as `ff.roots` gives them.

    First comes 1, then the others round the circle, then any at 0, and last a NaN for each that was
    not found. It warns of those, and of zeros that may be off by more than 1e-10.
    """
    if method is None:
        method = Roots()
    method._check_size(model._point())
    form = model._form()
    green = longest_green(form)
    if green == 0:
        return np.zeros(0, complex)

    with np.errstate(all="ignore"):
        zeros, each_is_accurate = method._zeros(form, _TOLERANCE)
        relative_errors = zeros.errors if each_is_accurate else _newton_errors(form, zeros)
        points, errors = _with_conjugates(zeros, relative_errors)
    if not each_is_accurate:
        _join_repeated(points, errors)

    uncertain = np.count_nonzero(~(errors <= _TOLERANCE))
    if zeros.missing:
        warn_inaccurate(f"{zeros.missing} of the {green} zeros were not found, and are NaN")
    elif uncertain:
        warn_inaccurate(f"rounding leaves {uncertain} zeros uncertain by over {_TOLERANCE}")

    order = np.argsort(np.angle(points) % (2 * math.pi), kind="stable")
    at_origin, _ = least(form.extra)
    not_found = np.full(zeros.missing, math.nan)
    return np.concatenate([[1], points[order], np.zeros(at_origin), not_found])


def _with_conjugates(zeros: Zeros, relative_errors: Floats) -> tuple[Array, Floats]:
    """The zeros as points in both halves of the disk, and their absolute errors."""
    points = np.exp(zeros.logs)
    is_real = zeros.logs.imag % math.pi == 0
    points[is_real] = points[is_real].real
    errors = relative_errors * abs(points)
    return np.append(points, points[~is_real].conj()), np.append(errors, errors[~is_real])


def _newton_errors(form: Form, zeros: Zeros) -> Floats:
    """The relative error of each zero: the length of Newton's step from it, with its rounding."""
    at_zeros = np.array([log_phi(form, s) for s in zeros.logs])
    values, slopes, noises = at_zeros.reshape(-1, 3).T
    residuals = abs(np.expm1(-values)) + EPSILON * abs(noises)
    return np.minimum(residuals / abs(slopes), _HUGE_ERROR)


def _join_repeated(points: Array, errors: Floats) -> None:
    """Move zeros that rounding cannot tell apart to their centre, which is well determined."""
    distances = abs(points[:, None] - points)
    by_errors = _SPLIT_IN_ERRORS * (errors[:, None] + errors)
    together = distances <= np.minimum(by_errors, _SPLIT_IN_SIZE * abs(points))
    counts = together.sum(axis=1)
    points[:] = together @ points / counts
    errors[counts > 1] = 0.0
