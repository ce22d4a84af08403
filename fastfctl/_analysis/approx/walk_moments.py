"""All moments of the maximum M of the Gaussian random walk with the drift -β.

Expanding (5.2) of Boon et al. (2022) in powers of t gives the cumulants of M,

    κ_j = j!/(2πi) · ∫ -ln(1 - exp(u·(u - 2β)/2)) / u^(j + 1) du

along any upright line between u = 0 and u = 2β. They are positive, so the moments follow from them
without cancellation.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.approx.walk import float_if_scalar
from fastfctl._kernels.records import Floats
from fastfctl._util.validate import Real, real, whole

# A chosen limit. It keeps the factorials finite, and sets `_STEP`.
MAX_ORDER = 100

# The trapezoid rule's step in t, where Im u is proportional to sinh t. The logarithm's branch
# points lie at least 2/√(j + 2) from the real t axis, which leaves an error of e^-39 at order 100.
_STEP = 1 / 32

# At this Im u the integrand has fallen by e^-50.
_REACH = 10.0

# Below this β a cumulant is (j - 1)!/(2β)^j, that of an exponential law, to a relative O(β).
_LEAST_BETA = 1e-17

# From this β on, exp(-β²/2) underflows, and every cumulant with it.
_LARGEST_BETA = 40.0

# The values of β that are integrated at once. It bounds the table of all nodes for all of them.
_BLOCK = 256


def _cumulant_by_integral(beta: Floats, order: int) -> Floats:
    """κ_j for a column of β, along the line on which the integrand cancels least."""
    from scipy import special

    # That is through the saddle point of exp(u·(u - 2β)/2)/u^(j + 1), unless the branch point at
    # 2β comes first. Then u^-(j + 1) is within a factor e of its value there.
    saddle = 0.5 * beta + np.sqrt(0.25 * beta**2 + order + 1)
    gap = np.maximum(2.0 * beta - saddle, 2.0 * beta / (order + 2))
    line = 2.0 * beta - gap
    width = np.minimum(gap, 1.0)
    t = np.arange(0.0, np.arcsinh(_REACH / width.min()) + _STEP, _STEP)
    height = width * np.sinh(t)
    weights = width * np.cosh(t) * np.where(t == 0.0, 0.5, 1.0) * _STEP

    u = line + 1j * height
    exponent = 0.5 * u * (1j * height - gap)
    logarithm = np.where(
        exponent.real < -1.0, special.log1p(-np.exp(exponent)), np.log(-special.expm1(exponent))
    )
    integral = np.sum(-weights * (logarithm * (line / u) ** (order + 1)).real, axis=1)
    factorial_over_power = np.prod(np.arange(1, order + 1) / line, axis=1)
    return factorial_over_power * (integral / (math.pi * line[:, 0]))


def _cumulant(beta: Floats, order: int) -> Floats:
    """κ_j for a list of β ≥ 0, and NaN for NaN."""
    found = math.factorial(order - 1) * (0.5 / abs(beta)) ** order
    found[beta >= _LARGEST_BETA] = 0.0
    places = np.flatnonzero((beta > _LEAST_BETA) & (beta < _LARGEST_BETA))
    for start in range(0, len(places), _BLOCK):
        block = places[start : start + _BLOCK]
        found[block] = _cumulant_by_integral(beta[block, None], order)
    return found


def moment(beta: ArrayLike, order: int) -> Floats:
    """E M^n, by m_n = Σ C(n - 1, j - 1)·κ_j·m_(n - j) over j = 1, ..., n."""
    flat = np.ravel(beta)
    moments = [np.where(np.isnan(flat), math.nan, 1.0)]
    with np.errstate(all="ignore"):
        cumulants = {j: _cumulant(flat, j) for j in range(1, order + 1)}
        for n in range(1, order + 1):
            terms = [
                float(math.comb(n - 1, j - 1)) * cumulants[j] * moments[n - j]
                for j in range(1, n + 1)
            ]
            moments.append(np.sum(terms, axis=0))
    return moments[order].reshape(np.shape(beta))


def walk_moment(beta: ArrayLike, order: int) -> Real:
    """A moment of the all-time maximum of a Gaussian random walk that starts at zero.

    Parameters
    ----------
    beta : float or array
        Not negative. The steps are normal with mean ``-beta`` and variance 1.
    order : int
        From 0 to 100.

    Returns
    -------
    float or array
        The mean of the maximum to the power `order`, to 12 digits, in the shape of `beta`. It is
        infinite past the range of a float.

    References
    ----------
    Boon et al. (2022), Theorem 1 and equation (5.2).

    Examples
    --------
    >>> import fastfctl as ff
    >>> [round(ff.approx.walk_moment(1.0, order), 6) for order in (1, 2, 3)]
    [0.126373, 0.143616, 0.229875]
    """
    order = whole("order", order, high=MAX_ORDER)
    return float_if_scalar(moment(real("beta", beta, high=math.inf), order))
