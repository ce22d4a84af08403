"""How Python and users' compiled code reach the kernel of `scalar`, for `fastfctl.jit`."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fastfctl._kernels.compiler.addresses import emit_call
from fastfctl._kernels.compiler.compile import address_of
from fastfctl._kernels.contour.scalar import measure

# The values of the kernel's `as_delay`.
OVERFLOW = 0.0
DELAY = 1.0

_NAMES = ("mean", "var", "green", "red")
_SIGNATURE = types.float64(*[types.float64] * 5)


def _refusal(name: str) -> str:
    """The message for an argument that holds several numbers."""
    return (
        f"{name} must be one number: ff.jit takes no arrays. Loop over the entries, or give the "
        "array to ff.mean_delay or ff.mean_overflow outside compiled code"
    )


def from_python(mean: float, var: float, green: float, red: float, as_delay: float) -> float:
    """Call the kernel with floats, so that it is compiled for no other types."""
    return measure(
        _as_float("mean", mean),
        _as_float("var", var),
        _as_float("green", green),
        _as_float("red", red),
        as_delay,
    )


def _as_float(name: str, given: Any) -> float:
    """An argument as a float. An array is refused."""
    if isinstance(given, (float, int)):
        return float(given)
    if np.ndim(given):
        raise TypeError(_refusal(name))
    return float(np.float64(given))


def address() -> int:
    """The address of the kernel as a C function."""
    return address_of(measure, _SIGNATURE)


@intrinsic
def _by_address(_: Any, mean: Any, var: Any, green: Any, red: Any, as_delay: Any) -> Any:
    """The kernel, as compiled code calls it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_call(builder, "fastfctl.jit", "_address", arguments)

    return _SIGNATURE, emit


def offer_to_numba(function: Callable[..., float], as_delay: float) -> None:
    """Let compiled code call a function of `fastfctl.jit`."""

    # Without annotations, since Numba wants the two signatures to be equal.
    def implementation(mean, var, green, red):  # type: ignore[no-untyped-def]
        return _by_address(mean, var, green, red, as_delay)

    def choose(mean, var, green, red):  # type: ignore[no-untyped-def]
        for name, given in zip(_NAMES, (mean, var, green, red), strict=True):
            if isinstance(given, types.IterableType):
                raise numba.TypingError(_refusal(name))
        # Here a failure or Ctrl-C can still be raised, which it cannot at the first call.
        address()
        return implementation

    # Cached callers from different processes would take two functions of one name for the same.
    implementation.__qualname__ = function.__name__
    overload(function)(choose)
