"""Values that emit their own arithmetic, and the operations on them.

A value is a float, an integer or a boolean: either one, or a vector of such *elements*. One meets a
vector by broadcasting. Functions that NumPy has too bear its names, so a formula that takes a
module `xp` runs on NumPy's arrays or, given this module, as a traced formula.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir

# The types of an element.
FLOAT = ir.DoubleType()
INTEGER = ir.IntType(64)
BOOLEAN = ir.IntType(1)

# The type with which LLVM numbers the elements of a vector.
_INDEX = ir.IntType(32)

# Numba compiles under a global lock, so one stack serves all threads.
_builders: list[Any] = []


@contextlib.contextmanager
def emitting(into: Any) -> Iterator[None]:
    """Send the instructions of all arithmetic in this block to the given LLVM builder."""
    _builders.append(into)
    try:
        yield
    finally:
        _builders.pop()


def builder() -> Any:
    """The LLVM builder that is receiving instructions."""
    return _builders[-1]


def _arithmetic(
    on_floats: str, on_integers: str, flipped: bool = False
) -> Callable[[Any, Any], Any]:
    """An operator that emits one of these two instructions. `flipped` swaps its operands."""

    def operate(self: "Vector", other: Any) -> Any:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        left, right = _alike(other, self) if flipped else _alike(self, other)
        if _element_type(left.type) == FLOAT:
            # "contract" lets LLVM fuse a product into a sum, as in every kernel.
            return Vector(getattr(builder(), on_floats)(left, right, flags=("contract",)))
        return Vector(getattr(builder(), on_integers)(left, right))

    return operate


def _comparison(operator: str) -> Callable[[Any, Any], Any]:
    """An operator that emits this comparison. As in Python, only ``!=`` holds of a NaN."""

    def compare(self: "Vector", other: Any) -> "Vector":
        left, right = _alike(self, other)
        if _element_type(left.type) != FLOAT:
            return Vector(builder().icmp_signed(operator, left, right))
        if operator == "!=":
            return Vector(builder().fcmp_unordered(operator, left, right))
        return Vector(builder().fcmp_ordered(operator, left, right))

    return compare


class Vector:
    """An LLVM value, of one element or of several, under Python's operators.

    Unlike Python's, the quotient of two integers is an integer, rounded towards zero.
    """

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__ = _arithmetic("fadd", "add")
    __sub__ = _arithmetic("fsub", "sub")
    __mul__ = _arithmetic("fmul", "mul")
    __truediv__ = _arithmetic("fdiv", "sdiv")
    __radd__ = _arithmetic("fadd", "add", flipped=True)
    __rsub__ = _arithmetic("fsub", "sub", flipped=True)
    __rmul__ = _arithmetic("fmul", "mul", flipped=True)
    __rtruediv__ = _arithmetic("fdiv", "sdiv", flipped=True)

    # Floats have none of these.
    __and__ = _arithmetic("", "and_")
    __or__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lshift__ = _arithmetic("", "shl")
    __rshift__ = _arithmetic("", "ashr")

    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    __eq__ = _comparison("==")
    __ne__ = _comparison("!=")

    def __neg__(self) -> "Vector":
        if _element_of(self) == FLOAT:
            return Vector(builder().fneg(self.value))
        return 0 - self

    def __mod__(self, period: float) -> "Vector":
        return self - period * floor(self / period)

    def __abs__(self) -> "Vector":
        return _intrinsic("fabs", self)

    def __invert__(self) -> "Vector":
        return self ^ True

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known until run time: use `where` or `when`")


def _element_type(llvm_type: Any) -> Any:
    """The type of each element of a vector type. Any other type is its own."""
    return llvm_type.element if isinstance(llvm_type, ir.VectorType) else llvm_type


def _type_of(element_type: Any, width: int) -> Any:
    """The LLVM type of a value with `width` such elements."""
    return ir.VectorType(element_type, width) if width > 1 else element_type


def width_of(*values: Any) -> int:
    """The most elements that any of these values has. A Python number has one."""
    llvm_types = [value.value.type for value in values if isinstance(value, Vector)]
    return max((getattr(llvm_type, "count", 1) for llvm_type in llvm_types), default=1)


def _element_of(value: Any) -> Any:
    """FLOAT, INTEGER or BOOLEAN, for a `Vector` or a Python number."""
    if isinstance(value, Vector):
        return _element_type(value.value.type)
    if isinstance(value, float):
        return FLOAT
    return BOOLEAN if isinstance(value, bool) else INTEGER


def converted(value: Any, element_type: Any, width: int) -> Any:
    """The LLVM value of a Python number or a `Vector`, with `width` elements of this type.

    A `Vector` can be converted to floats only.
    """
    wanted_type = _type_of(element_type, width)
    if not isinstance(value, Vector):
        number = float(value) if element_type == FLOAT else int(value)
        one = ir.Constant(element_type, number)
        return ir.Constant(wanted_type, [one] * width) if width > 1 else one

    held = value.value
    if _element_of(value) != element_type:
        to_float = builder().uitofp if _element_of(value) == BOOLEAN else builder().sitofp
        held = to_float(held, _type_of(element_type, width_of(value)))
    if width_of(value) < width:
        # LLVM's idiom for a broadcast: fill element 0, and copy it to all.
        first = builder().insert_element(ir.Constant(wanted_type, ir.Undefined), held, _INDEX(0))
        zeros = ir.Constant(_type_of(_INDEX, width), None)
        held = builder().shuffle_vector(first, first, zeros)
    return held


def _alike(*values: Any, width: int = 1) -> list[Any]:
    """The LLVM values of these, with one type of element and one width of at least `width`."""
    element_types = [_element_of(value) for value in values]
    common_type = next(kind for kind in (FLOAT, INTEGER, BOOLEAN) if kind in element_types)
    common_width = max(width, width_of(*values))
    return [converted(value, common_type, common_width) for value in values]


def spread(value: Any, width: int) -> Vector:
    """A value broadcast to `width` elements."""
    (held,) = _alike(value, width=width)
    return Vector(held)


def counting(width: int) -> Vector:
    """The vector whose elements are the floats 0, 1, ..., width - 1."""
    numbers = [FLOAT(float(index)) for index in range(width)]
    return Vector(ir.Constant(_type_of(FLOAT, width), numbers) if width > 1 else numbers[0])


def _intrinsic(name: str, *values: Any) -> Vector:
    """Call one of LLVM's own functions of floats, which the module declares on first use."""
    arguments = _alike(*values)
    width = width_of(*values)
    full_name = f"llvm.{name}.v{width}f64" if width > 1 else f"llvm.{name}.f64"
    module = builder().module
    function = module.globals.get(full_name)
    if function is None:
        llvm_type = arguments[0].type
        signature = ir.FunctionType(llvm_type, [llvm_type] * len(values))
        function = ir.Function(module, signature, full_name)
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
    """The square root of each element."""
    return _intrinsic("sqrt", value)


def floor(value: Any) -> Vector:
    """Each element rounded down, as a float."""
    return _intrinsic("floor", value)


def rint(value: Any) -> Vector:
    """Each element rounded to the nearest whole number, as a float."""
    return _intrinsic("rint", value)


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose element by element between two values, or between two tuples of them.

    A condition that is a Python boolean is decided while tracing.
    """
    if isinstance(condition, bool):
        return if_true if condition else if_false
    if isinstance(if_true, tuple):
        parts = [where(condition, *pair) for pair in zip(if_true, if_false, strict=True)]
        return if_true._make(parts) if hasattr(if_true, "_make") else tuple(parts)
    choices = _alike(if_true, if_false, width=width_of(condition))
    return Vector(builder().select(condition.value, *choices))


def minimum(value: Any, limit: Any) -> Any:
    """The smaller of the two. A NaN `value` stays NaN, and a NaN `limit` is ignored."""
    return where(value > limit, limit, value)


def maximum(value: Any, limit: Any) -> Any:
    """The larger of the two. A NaN `value` stays NaN, and a NaN `limit` is ignored."""
    return where(value < limit, limit, value)


def bits_of(value: Vector) -> Vector:
    """The 64 bits of each float, as an integer."""
    return Vector(builder().bitcast(value.value, _type_of(INTEGER, width_of(value))))


def from_bits(value: Vector) -> Vector:
    """The floats that have the bits of these integers."""
    return Vector(builder().bitcast(value.value, _type_of(FLOAT, width_of(value))))


def integer(value: Vector) -> Vector:
    """Each float as an integer, rounded towards zero."""
    return Vector(builder().fptosi(value.value, _type_of(INTEGER, width_of(value))))


def pick(held: Any, index: Vector) -> Any:
    """A copy of a value, a sequence or an object, with each vector cut to its element `index`."""
    if isinstance(held, Vector):
        if width_of(held) == 1:
            return held
        return Vector(builder().extract_element(held.value, index.value))
    if isinstance(held, tuple | list):
        rebuild = getattr(held, "_make", type(held))
        return rebuild(pick(part, index) for part in held)
    if hasattr(held, "__dict__"):
        held = copy.copy(held)
        vars(held).update({name: pick(part, index) for name, part in vars(held).items()})
    return held


def _elements(value: Vector, start: int, count: int) -> Vector:
    """The `count` elements of a vector from `start` on."""
    if count == 1:
        return Vector(builder().extract_element(value.value, _INDEX(start)))
    indices = ir.Constant(_type_of(_INDEX, count), list(range(start, start + count)))
    return Vector(builder().shuffle_vector(value.value, value.value, indices))


def across(value: Vector, combine: Callable[[Any, Any], Any]) -> Vector:
    """Combine all the elements into one, half against half. The width is a power of two."""
    while width_of(value) > 1:
        half = width_of(value) // 2
        value = combine(_elements(value, 0, half), _elements(value, half, half))
    return value


def total(value: Any) -> Vector:
    """The sum of the elements."""
    return across(value, lambda left, right: left + right)


def any_of(booleans: Vector) -> Vector:
    """Whether any element is true."""
    packed = builder().bitcast(booleans.value, ir.IntType(width_of(booleans)))
    return Vector(builder().icmp_unsigned("!=", packed, packed.type(0)))
