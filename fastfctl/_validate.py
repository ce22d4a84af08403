"""Arguments normalised once, at the boundary, with errors that name the argument, the value and its index."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.types import EPSILON, Floats

Real = float | Floats

MAX_TABLE = 100_000

# Not np.integer, of which a timedelta is one.
_NUMBERS = (float, int, np.int64, np.int32)


def require(holds: Any, name: str, values: Any, rule: str) -> None:
    """Raise for the first place where `holds` is false. Write it so that NaN passes."""
    if holds is True or holds is np.True_ or np.all(holds):
        return
    index = np.unravel_index(np.argmin(holds), np.shape(holds))
    value = np.broadcast_to(values, np.shape(holds))[index]
    error = ValueError(f"{name} must {rule}, got {value.item()!r}{_place(index)}")
    # With all such places a sweep can leave out its impossible points in one step.
    vars(error)["offending"] = np.logical_not(holds)
    raise error


def _place(index: tuple[Any, ...]) -> str:
    plain = tuple(int(i) for i in index)
    return f" at index {plain[0] if len(plain) == 1 else plain}" if plain else ""


def floats(name: str, given: ArrayLike) -> Floats:
    """A read-only float64 copy. A masked entry becomes NaN."""
    try:
        array = np.asanyarray(given)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        items = np.asarray(given, dtype=object) if array.dtype.kind in "OUSc" else array
        for index, item in np.ndenumerate(items):
            if array.dtype.kind in "mM" or not (isinstance(item, numbers.Real) or type(item).__name__ == "Decimal"):
                raise TypeError(f"{name} must be a real number, got {item!r}{_place(index)}")
    try:
        copy = np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        copy = np.array([_float_or_infinite(item) for item in array.flat]).reshape(array.shape)
    if hasattr(array, "mask"):
        copy[np.ma.getmaskarray(array)] = math.nan
    copy.flags.writeable = False
    return copy


def _float_or_infinite(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def real(name: str, given: ArrayLike, low: float = 0.0, high: float = 1e300) -> Real:
    """A float, or a read-only float64 array, between `low` and `high` or NaN."""
    if isinstance(given, _NUMBERS) and low <= given <= high:
        return float(given)
    array = floats(name, given)
    if array.size and not (array.min() >= low and array.max() <= high):
        require(~(array < low), name, array, "not be negative" if low == 0 else f"be at least {low:g}")
        require(~(array == math.inf) | (high != 1e300), name, array, "be finite")
        require(~(array > high), name, array, f"be at most {high:g}")
    return array if array.ndim else float(array)


def one_real(name: str, given: Any, low: float = 0.0, high: float = 1e300) -> float:
    """One number between `low` and `high`, or NaN."""
    value = real(name, given, low, high)
    if not isinstance(value, float):
        raise TypeError(f"{name} must be one number, got an array of shape {value.shape}")
    return value


def scalar(name: str, given: Any, low: float = 0.0, high: float = 1e300) -> float:
    """One number between `low` and `high`, and not NaN."""
    value = one_real(name, given, low, high)
    require(value == value, name, value, "be a number")
    return value


def whole(name: str, given: Any, low: float = 0.0, high: float = 2.0**53) -> int:
    """One whole number between `low` and `high`."""
    return int(whole_values(name, scalar(name, given, low, high)))


def whole_values(name: str, values: Real) -> Real:
    """The values rounded, where each is within rounding of a whole number or NaN."""
    if isinstance(values, float) and values.is_integer():
        return values
    nearest = np.rint(values)
    require(~(np.abs(values - nearest) > 1e-15 * nearest), name, values, "be a whole number")
    return nearest if isinstance(values, np.ndarray) else float(nearest)


def choice(name: str, given: object, options: Collection[str]) -> str:
    """One of the named options."""
    if not isinstance(given, str) or given not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {given!r}")
    return given


def flag(name: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {given!r}")
    return bool(given)


def probabilities(name: str, given: ArrayLike) -> Floats:
    """A list of probabilities that sums to 1 within 1e-9, scaled to sum to 1."""
    table = floats(name, given)
    if table.ndim != 1 or table.size == 0:
        raise ValueError(f"{name} must be a list of probabilities, got an array of shape {table.shape}")
    require(~(table < 0), name, table, "not be negative")
    require(~(table > 1 + 1e-9), name, table, "be at most 1")
    total = math.fsum(table)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{name} must sum to 1 within 1e-9, got a sum of {total!r}")
    # A scaled list stays as it is, so that a copy of a law equals it.
    return table / (1.0 if abs(total - 1) <= EPSILON else total)


def common_shape(**values: Any) -> tuple[int, ...]:
    """The shape that the named arguments broadcast to."""
    shapes = {name: shape for name, value in values.items() if (shape := getattr(value, "shape", ()))}
    if len(distinct := set(shapes.values())) < 2:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"the arguments do not broadcast together: {listed}") from None
