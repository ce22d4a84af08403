"""Values that emit their own arithmetic, and the few NumPy functions that shared formulas call as `xp`.

A value is a float, an integer or a truth, either one or a vector of them. One meets a vector by broadcasting.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir

FLOAT, INTEGER, TRUTH, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)

# Numba compiles under a global lock, so one stack serves all threads.
_builders: list[Any] = []


@contextlib.contextmanager
def emitting(into: Any) -> Iterator[None]:
    _builders.append(into)
    try:
        yield
    finally:
        _builders.pop()


def builder() -> Any:
    return _builders[-1]


def _arithmetic(
    on_floats: str, on_integers: str, flipped: bool = False
) -> Callable[[Any, Any], Any]:
    def operate(self: "Vector", other: Any) -> Any:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        left, right = _alike(other, self) if flipped else _alike(self, other)
        if _element(left.type) == FLOAT:
            return Vector(getattr(builder(), on_floats)(left, right, flags=("contract",)))
        return Vector(getattr(builder(), on_integers)(left, right))

    return operate


def _comparison(operator: str) -> Callable[[Any, Any], Any]:
    def compare(self: "Vector", other: Any) -> "Vector":
        left, right = _alike(self, other)
        if _element(left.type) != FLOAT:
            return Vector(builder().icmp_signed(operator, left, right))
        return Vector(
            (builder().fcmp_unordered if operator == "!=" else builder().fcmp_ordered)(
                operator, left, right
            )
        )

    return compare


class Vector:
    """An LLVM value under Python's operators."""

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", True)
    __and__, __or__, __xor__ = (
        _arithmetic("", "and_"),
        _arithmetic("", "or_"),
        _arithmetic("", "xor"),
    )
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "ashr")
    __lt__, __le__, __gt__, __ge__ = (
        _comparison("<"),
        _comparison("<="),
        _comparison(">"),
        _comparison(">="),
    )
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Vector":
        return (
            Vector(builder().fneg(self.value)) if _element(self.value.type) == FLOAT else 0 - self
        )

    def __mod__(self, period: float) -> "Vector":
        return self - period * floor(self / period)

    def __abs__(self) -> "Vector":
        return _intrinsic("fabs", self)

    def __invert__(self) -> "Vector":
        return self ^ True

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known until run time: use `where` or `when`")


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _like(element: Any, width: int) -> Any:
    return ir.VectorType(element, width) if width > 1 else element


def width_of(*values: Any) -> int:
    return max(
        getattr(value.value.type, "count", 1) if isinstance(value, Vector) else 1
        for value in values
    )


def _element_of(value: Any) -> Any:
    if isinstance(value, Vector):
        return _element(value.value.type)
    return FLOAT if isinstance(value, float) else TRUTH if isinstance(value, bool) else INTEGER


def converted(value: Any, element: Any, width: int) -> Any:
    """The LLVM value of a number or a `Vector`, with this type in each of `width` lanes."""
    if not isinstance(value, Vector):
        one = ir.Constant(element, float(value) if element == FLOAT else int(value))
        return ir.Constant(_like(element, width), [one] * width) if width > 1 else one
    held = value.value
    if _element(held.type) != element:
        convert = builder().uitofp if _element(held.type) == TRUTH else builder().sitofp
        held = convert(held, _like(element, width_of(value)))
    if width_of(value) < width:
        first = builder().insert_element(
            ir.Constant(_like(element, width), ir.Undefined), held, _INDEX(0)
        )
        held = builder().shuffle_vector(first, first, ir.Constant(_like(_INDEX, width), None))
    return held


def _alike(*values: Any, width: int = 1) -> list[Any]:
    elements = [_element_of(value) for value in values]
    element = FLOAT if FLOAT in elements else INTEGER if INTEGER in elements else TRUTH
    return [converted(value, element, max(width, width_of(*values))) for value in values]


def spread(value: Any, width: int) -> Vector:
    return Vector(_alike(value, width=width)[0])


def counting(width: int) -> Vector:
    """The floats 0, 1, 2, ..., one a lane."""
    numbers = [FLOAT(float(lane)) for lane in range(width)]
    return Vector(ir.Constant(_like(FLOAT, width), numbers) if width > 1 else numbers[0])


def _intrinsic(name: str, *values: Any) -> Vector:
    arguments, width = _alike(*values), width_of(*values)
    full_name = f"llvm.{name}.{f'v{width}' if width > 1 else ''}f64"
    module, kind = builder().module, arguments[0].type
    function = module.globals.get(full_name) or ir.Function(
        module, ir.FunctionType(kind, [kind] * len(values)), full_name
    )
    return Vector(builder().call(function, arguments))


def fma(left: Any, right: Any, addend: Any) -> Vector:
    """left·right + addend, rounded once. A processor without the instruction calls C's `fma`."""
    return _intrinsic("fma", left, right, addend)


def rounded_product(left: Any, right: Any) -> Vector:
    """left·right as one rounded float, the same in every sum that uses it.

    LLVM may fuse a plain product into some of those sums and not into others, as it does on
    aarch64. It cannot make a plain product of this one, since adding +0 changes the sign of -0.
    """
    return fma(left, right, 0.0)


def sqrt(value: Any) -> Vector:
    return _intrinsic("sqrt", value)


def floor(value: Any) -> Vector:
    return _intrinsic("floor", value)


def rint(value: Any) -> Vector:
    return _intrinsic("rint", value)


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, bool):
        return if_true if condition else if_false
    if isinstance(if_true, tuple):
        parts = [where(condition, *pair) for pair in zip(if_true, if_false, strict=True)]
        return if_true._make(parts) if hasattr(if_true, "_make") else tuple(parts)
    return Vector(
        builder().select(condition.value, *_alike(if_true, if_false, width=width_of(condition)))
    )


def minimum(value: Any, limit: Any) -> Any:
    """A NaN `value` stays NaN."""
    return where(value > limit, limit, value)


def maximum(value: Any, limit: Any) -> Any:
    """A NaN `value` stays NaN."""
    return where(value < limit, limit, value)


def bits_of(value: Vector) -> Vector:
    return Vector(builder().bitcast(value.value, _like(INTEGER, width_of(value))))


def from_bits(value: Vector) -> Vector:
    return Vector(builder().bitcast(value.value, _like(FLOAT, width_of(value))))


def integer(value: Vector) -> Vector:
    return Vector(builder().fptosi(value.value, _like(INTEGER, width_of(value))))


def pick(held: Any, lane: Vector) -> Any:
    """A copy of a value, a sequence or an object in which every vector is replaced by one of its lanes."""
    if isinstance(held, Vector):
        return (
            held
            if width_of(held) == 1
            else Vector(builder().extract_element(held.value, lane.value))
        )
    if isinstance(held, tuple | list):
        return getattr(held, "_make", type(held))(pick(part, lane) for part in held)
    if hasattr(held, "__dict__"):
        held = copy.copy(held)
        vars(held).update({name: pick(part, lane) for name, part in vars(held).items()})
    return held


def across(value: Vector, combine: Callable[[Any, Any], Any]) -> Vector:
    """All lanes combined into one value, pairwise."""
    while (width := width_of(value)) > 2:
        halves = [
            ir.Constant(_like(_INDEX, width // 2), list(range(at, at + width // 2)))
            for at in (0, width // 2)
        ]
        value = combine(
            *(Vector(builder().shuffle_vector(value.value, value.value, half)) for half in halves)
        )
    if width == 1:
        return value
    return combine(
        *(Vector(builder().extract_element(value.value, _INDEX(lane))) for lane in (0, 1))
    )


def total(value: Any) -> Vector:
    return across(value, lambda left, right: left + right)


def any_of(truths: Vector) -> Vector:
    width = width_of(truths)
    packed = builder().bitcast(truths.value, ir.IntType(width))
    return Vector(builder().icmp_unsigned("!=", packed, packed.type(0)))
