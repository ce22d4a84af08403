"""Measures of bare floats that users' own `numba.njit` code can call, in `prange` loops too.

The arrivals are those of `fit(mean, var)`, and the results those of the measures at their default tolerance. Compiled
code cannot raise or warn reliably, so an impossible argument gives NaN, as does an error that may pass 1e-10.
"""

from numba.core.registry import cpu_target as _cpu_target
from numba.extending import register_jitable as _register_jitable
from numpy import float64 as _float64

from fastfctl._kernels.contour.scalar import measure as _measure

__all__ = ["mean_delay", "mean_overflow"]

# As floats, so that Numba does not compile the kernel anew for each as a literal.
_MEAN_OVERFLOW, _MEAN_DELAY = 0.0, 1.0


@_register_jitable(inline="always")
def mean_overflow(mean: float, var: float, green: float, red: float) -> float:
    """The mean queue at the end of green.

    >>> round(mean_overflow(0.45, 0.45, 5, 5), 4)
    3.3998
    """
    return _measure(_float64(mean), _float64(var), _float64(green), _float64(red), _MEAN_OVERFLOW)


@_register_jitable(inline="always")
def mean_delay(mean: float, var: float, green: float, red: float) -> float:
    """The mean delay in slots.

    >>> round(mean_delay(0.45, 0.45, 5, 5), 4)
    9.9675
    """
    return _measure(_float64(mean), _float64(var), _float64(green), _float64(red), _MEAN_DELAY)


# `ff.jit` may first load while Numba types the user's function, after it has read its registry of overloads.
_cpu_target.typing_context.refresh()
