"""The errors that the contour rules share: the aliasing of a pole, and the rounding of ln φ.

A measure is proportional to φ at the saddle, so the absolute error of ln φ there is its relative
error. Roundings are in units of ε = 2⁻⁵².
"""

from typing import Any

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import minimum

# The rounding of ln φ over the size of its terms. Each term passes through an exponential or a
# logarithm that is good to two units in the last place, and through a few products.
TERM_ROUNDING = 5.0

# From this rounding on, which is 4e-14, ln φ is summed again in double-double arithmetic.
EXTEND_FROM = 200.0

# Below this ln φ a measure underflows, and needs no digits. Floats end at e^-745.
UNDERFLOWING_LOG = -800.0


def extended_rounding(log: Any, slots: Any, s: Any) -> Any:
    """The rounding that is left of ln φ = `log` when it is summed in double-double arithmetic.

    Each slot's logarithm has a part of order s³ that is summed in plain floats, and which ends at
    the logarithm's range reduction. The result is then rounded to one float, and exponentiated.
    The three factors are empirical, and the tests check that the error estimates cover the truth.
    """
    return 0.02 * slots * minimum(s * s * s, 0.3) - 1.5 * log


@traced(1)
def aliasing(count: Any, distance: Any) -> Any:
    """The Q, below 0, of a pole at this distance in s from a circle of `count` midpoint nodes.

    The rule adds Q times the residue for a pole inside the circle, and -Q times it for one outside.
    """
    return -1.0 / (1.0 + elementary.exp(count * distance).value)
