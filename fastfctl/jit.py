"""Measures of bare floats that users' own `numba.njit` code can call, in `prange` loops too.

The arrivals are those of ``fit(mean, var)``, and the results those of the measures at their default
tolerance. Compiled code cannot raise or warn reliably, so an impossible argument gives NaN, as does
an error that may pass 1e-10.
"""

import numba as _numba

from fastfctl._kernels.contour import scalar_calls as _calls

__all__ = ["mean_delay", "mean_overflow"]


def mean_overflow(mean: float, var: float, green: float, red: float) -> float:
    """The mean queue at the end of green, for Python and for compiled code.

    Parameters
    ----------
    mean, var : float
        The mean and the variance of the arrivals in a slot.
    green, red : float
        The lengths of green and red, in slots.

    Returns
    -------
    float
        The mean overflow in vehicles. It is infinite from a load of 1 on, and NaN if an argument is
        impossible or the relative error may pass 1e-10.

    Raises
    ------
    TypeError
        If an argument is an array. In compiled code it is Numba's ``TypingError``.

    See Also
    --------
    fastfctl.mean_overflow : The same for any model, and for arrays.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.jit.mean_overflow(0.45, 0.45, 5, 5), 4)
    3.3998
    """
    return _calls.from_python(mean, var, green, red, _calls.OVERFLOW)


def mean_delay(mean: float, var: float, green: float, red: float) -> float:
    """The mean delay in slots, for Python and for compiled code.

    Parameters
    ----------
    mean, var : float
        The mean and the variance of the arrivals in a slot.
    green, red : float
        The lengths of green and red, in slots.

    Returns
    -------
    float
        The mean delay of a vehicle. It is infinite from a load of 1 on, and NaN if an argument is
        impossible or the relative error may pass 1e-10.

    Raises
    ------
    TypeError
        If an argument is an array. In compiled code it is Numba's ``TypingError``.

    See Also
    --------
    fastfctl.mean_delay : The same for any model, and for arrays.

    Examples
    --------
    >>> import fastfctl as ff
    >>> import numba
    >>> @numba.njit
    ... def poisson_delay(mean):
    ...     return ff.jit.mean_delay(mean, mean, 5, 5)
    >>> round(poisson_delay(0.45), 4)
    9.9675
    """
    return _calls.from_python(mean, var, green, red, _calls.DELAY)


def _refresh_numba() -> None:
    """Make Numba read its overloads again, as `ff.jit` may first load while it types a caller."""
    try:
        from numba.core.registry import cpu_target

        cpu_target.typing_context.refresh()
    except (ImportError, AttributeError):
        # Any compilation does the same, more slowly.
        _numba.njit(lambda: None)()


# Users' cached code imports this module and calls this name. It must go on giving a C function of
# (mean, var, green, red, as_delay) in every release.
_address = _calls.address

_calls.offer_to_numba(mean_overflow, _calls.OVERFLOW)
_calls.offer_to_numba(mean_delay, _calls.DELAY)
_refresh_numba()
