"""Checks that bring arguments into one form, with errors that name the argument and its value."""

import contextlib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.formulas import INPUT_ROUNDING
from fastfctl._kernels.records import EPSILON, MAX_SLOTS, Array, Floats

Real = float | Floats

# The most probabilities that a law may list. It is a choice, which bounds time and memory.
MAX_TABLE = 100_000

# The default upper bound, which stands for "finite" and leaves room below the largest float.
_HUGE = 1e300

# A whole number may be off by this share: some four units in the last place.
_WHOLE_ROUNDING = 1e-15

# Probabilities may always miss a sum of 1 by this much, as when they are typed with ten digits.
_LEAST_SUM_TOLERANCE = 1e-9

# The types that `real` accepts without NumPy. Not np.integer, of which a timedelta is one.
_NUMBERS = (float, int, np.int64, np.int32)


def require(holds: Any, name: str, values: Any, rule: str) -> None:
    """Raise a `ValueError` for the first place where `holds` is false. Let it hold for NaN."""
    if holds is True or holds is np.True_ or np.all(holds):
        return
    index = np.unravel_index(np.argmin(holds), np.shape(holds))
    value = np.broadcast_to(values, np.shape(holds))[index]
    error = ValueError(f"{name} must {rule}, got {value.item()!r}{_place(index)}")
    # With all such places a sweep can leave out its impossible points in one step.
    vars(error)["offending"] = np.logical_not(holds)
    raise error


def _place(index: tuple[Any, ...]) -> str:
    """The words that say where in an array a value is, and none for a single number."""
    plain = tuple(int(i) for i in index)
    if not plain:
        return ""
    return f" at index {plain[0] if len(plain) == 1 else plain}"


def floats(name: str, given: ArrayLike) -> Floats:
    """A read-only float64 copy. A masked entry becomes NaN."""
    try:
        array = np.asanyarray(given)
    except ValueError as error:
        raise ValueError(
            f"{name} must be a number or a rectangular array of numbers: {error}"
        ) from None
    if array.dtype.kind not in "fiub":
        _require_real_items(name, given, array)
    try:
        copy = np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        copy = np.array([_float_or_infinite(item) for item in array.flat]).reshape(array.shape)
    if hasattr(array, "mask"):
        copy[np.ma.getmaskarray(array)] = math.nan
    copy.flags.writeable = False
    return copy


def _require_real_items(name: str, given: ArrayLike, array: Array) -> None:
    """Raise a `TypeError` for the first item that is no real number."""
    is_time = array.dtype.kind in "mM"
    # NumPy turns a whole list into text or complex numbers for one item, which hides its place.
    items = np.asarray(given, dtype=object) if array.dtype.kind in "OUSc" else array
    for index, item in np.ndenumerate(items):
        is_real = isinstance(item, numbers.Real) or type(item).__name__ == "Decimal"
        if is_time or not is_real:
            raise TypeError(f"{name} must be a real number, got {item!r}{_place(index)}")


def _float_or_infinite(number: Any) -> float:
    """A number as a float, which is infinite for a whole number beyond their range."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def precision(given: Any) -> float:
    """The spacing of floats at 1 in the narrowest type that the numbers were given in."""
    if isinstance(given, list | tuple):
        dtypes = {item.dtype for item in given if hasattr(item, "dtype")}
    else:
        dtypes = {np.asarray(given).dtype}
    narrow = [dtype for dtype in dtypes if dtype in (np.float16, np.float32)]
    return max((float(np.finfo(dtype).eps) for dtype in narrow), default=EPSILON)


def rounding_of(given: Any) -> float:
    """What a calculation in the type of these numbers can be off by, as a share of its terms."""
    # Narrow types get two units in the last place only, since more would hide real mistakes.
    return max(INPUT_ROUNDING, 2 * precision(given))


def _clipped(array: Floats, low: float, high: float, rounding: float, scale: Any) -> Floats:
    """The array with `low` or `high` in place of entries within `rounding`·`scale` of them."""
    allowed: Any = 0.0
    # A scale that is no number is an argument too, and gets its own error.
    with contextlib.suppress(TypeError, ValueError):
        allowed = rounding * np.minimum(floats("scale", scale), MAX_SLOTS)
    try:
        allowed = np.broadcast_to(allowed, array.shape)
    except ValueError:
        # The scale has more dimensions than the array, so its largest entry serves for all.
        allowed = np.fmax.reduce(allowed, axis=None, initial=0.0)
    is_close = (array >= low - allowed) & (array <= high + allowed)
    clipped = np.where(is_close, np.clip(array, low, high), array)
    clipped.flags.writeable = False
    return clipped


def real(
    name: str,
    given: ArrayLike,
    low: float = 0.0,
    high: float = _HUGE,
    scale: Any = None,
) -> Real:
    """A float, or a read-only float64 array, between `low` and `high` or NaN.

    `scale` is the size of the numbers that a user may have worked this one out from, as a red is
    from the cycle and the green. A value that passes a bound by their rounding becomes the bound.
    """
    if isinstance(given, _NUMBERS) and low <= given <= high:
        return float(given)
    array = floats(name, given)
    if array.size and not (array.min() >= low and array.max() <= high):
        if scale is not None:
            array = _clipped(array, low, high, rounding_of(given), scale)
        lower_rule = "not be negative" if low == 0 else f"be at least {low:g}"
        require(~(array < low), name, array, lower_rule)
        if high == _HUGE:
            require(array != math.inf, name, array, "be finite")
        require(~(array > high), name, array, f"be at most {high:g}")
    return array if array.ndim else float(array)


def one_real(
    name: str,
    given: Any,
    low: float = 0.0,
    high: float = _HUGE,
    scale: Any = None,
) -> float:
    """One number between `low` and `high`, or NaN. `scale` is as in `real`."""
    value = real(name, given, low, high, scale)
    if not isinstance(value, float):
        raise TypeError(f"{name} must be one number, got an array of shape {value.shape}")
    return value


def scalar(
    name: str,
    given: Any,
    low: float = 0.0,
    high: float = _HUGE,
    scale: Any = None,
) -> float:
    """One number between `low` and `high`, and not NaN. `scale` is as in `real`."""
    value = one_real(name, given, low, high, scale)
    require(not math.isnan(value), name, value, "be a number")
    return value


def whole(
    name: str,
    given: Any,
    low: float = 0.0,
    high: float = 2.0**53,
    scale: float = 0.0,
) -> int:
    """One whole number between `low` and `high`. `scale` is as in `real`."""
    value = scalar(name, given, low, high, scale)
    return int(whole_values(name, value, scale))


def whole_values(name: str, values: Real, scale: float = 0.0) -> Real:
    """The values rounded, where each is whole or NaN but for its rounding or that of `scale`."""
    if isinstance(values, float) and values.is_integer():
        return values
    nearest = np.rint(values)
    allowed = _WHOLE_ROUNDING * np.maximum(np.abs(nearest), scale)
    require(~(np.abs(values - nearest) > allowed), name, values, "be a whole number")
    return nearest if isinstance(values, np.ndarray) else float(nearest)


def choice(name: str, given: object, options: Collection[str]) -> str:
    """One of the named options."""
    if not isinstance(given, str) or given not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {given!r}")
    return given


def flag(name: str, given: object) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(given, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {given!r}")
    return bool(given)


def sum_tolerance(given: Any, terms: int) -> float:
    """How far from 1 the sum of `terms` probabilities may be, in the type that they were given in.

    Storing them and dividing by their total cost at most a unit in the last place each, and the
    pairwise sum behind that total one for each doubling of the terms.
    """
    return max(_LEAST_SUM_TOLERANCE, precision(given) * (2 + math.log2(terms)))


def probabilities(name: str, given: ArrayLike) -> Floats:
    """A list of probabilities that sums to 1 within `sum_tolerance`, scaled to sum to 1."""
    table = floats(name, given)
    if table.ndim != 1 or table.size == 0:
        raise ValueError(
            f"{name} must be a list of probabilities, got an array of shape {table.shape}"
        )
    if np.any(table < 0):
        table = np.asarray(real(name, given, high=math.inf, scale=1.0))
    tolerance = sum_tolerance(given, len(table))
    require(~(table > 1 + tolerance), name, table, "be at most 1")
    total = math.fsum(table)
    if abs(total - 1) > tolerance:
        within = f"{tolerance:.2g}".replace("e-0", "e-")
        raise ValueError(f"{name} must sum to 1 within {within}, got a sum of {total!r}")
    # A scaled list stays as it is, so that a copy of a law equals it.
    return table / (1.0 if abs(total - 1) <= EPSILON else total)


def common_shape(**values: Any) -> tuple[int, ...]:
    """The shape that the named arguments broadcast to."""
    shapes = {name: value.shape for name, value in values.items() if getattr(value, "shape", ())}
    distinct = set(shapes.values())
    if len(distinct) < 2:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"the arguments do not broadcast together: {listed}") from None
