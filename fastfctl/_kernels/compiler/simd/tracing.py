"""The bridge between kernels and traced formulas: arrays, variables, loops and branches.

The package's docstring shows how they are used.
"""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from fastfctl._kernels.compiler.simd.vectors import (
    FLOAT,
    INTEGER,
    Vector,
    builder,
    converted,
    counting,
    emitting,
    spread,
    where,
    width_of,
)

# The elements of a vector: one AVX-512 register of floats. LLVM splits it on narrower machines.
WIDTH = 8

# In bytes. A vector may start at any float of an array.
_ALIGNMENT = 8


class Memory:
    """A C-contiguous float64 array of a kernel, without bounds checks.

    Indexing gives a row or one float, and `load` gives a vector. Assigning a vector to an index
    fills as many entries as it has elements.
    """

    # Without a __dict__, so that `vectors.pick` passes it on as it is.
    __slots__ = ("pointer", "shape")

    def __init__(self, pointer: Any, shape: list[Vector]) -> None:
        self.pointer = pointer
        self.shape = shape

    def _address(self, index: Any, width: int = 1) -> Any:
        """A pointer to the row or the entry `index`, typed for a value of `width` elements."""
        for length in self.shape[1:]:
            index = index * length
        address = builder().gep(self.pointer, [converted(index, INTEGER, 1)])
        if width == 1:
            return address
        return builder().bitcast(address, ir.VectorType(FLOAT, width).as_pointer())

    def __getitem__(self, index: Any) -> Any:
        if len(self.shape) > 1:
            return Memory(self._address(index), self.shape[1:])
        return self.load(index, 1)

    def after(self, count: int) -> "Memory":
        """A row without its first `count` entries."""
        return Memory(self._address(count), [self.shape[0] - count])

    def __setitem__(self, index: Any, value: Any) -> None:
        width = width_of(value)
        floats = converted(value, FLOAT, width)
        builder().store(floats, self._address(index, width), align=_ALIGNMENT)

    def load(self, index: Any, width: int = WIDTH) -> Vector:
        """The `width` entries from `index` on."""
        return Vector(builder().load(self._address(index, width), align=_ALIGNMENT))

    def load_until(self, index: Any, end: Any) -> Vector:
        """Load a vector without reading from `end` on. Its spare elements repeat the last entry."""
        found = Variable(0.0, WIDTH)
        with when(index + WIDTH <= end):
            found.value = self.load(index)
        with when(index + WIDTH > end), each(index, end) as at:
            found.value = where(counting(WIDTH) >= at - index, self[at], found.value)
        return found.value

    def store_until(self, index: Any, end: Any, value: Vector) -> None:
        """Store a vector without writing from `end` on."""
        with when(index + WIDTH <= end):
            self[index] = value
        with when(index + WIDTH > end), each(index, end) as at:
            self[at] = Vector(builder().extract_element(value.value, (at - index).value))


class Record:
    """One record of a structured array of float64 and int64 fields, which are its attributes."""

    __slots__ = ("_pointer", "_type")

    def __init__(self, pointer: Any, record_type: Any) -> None:
        object.__setattr__(self, "_pointer", pointer)
        object.__setattr__(self, "_type", record_type)

    def _address(self, field: str) -> Any:
        """A pointer to a field."""
        field_type = FLOAT if self._type.typeof(field) == types.float64 else INTEGER
        first_byte = builder().gep(self._pointer, [INTEGER(0), INTEGER(self._type.offset(field))])
        return builder().bitcast(first_byte, field_type.as_pointer())

    def __getattr__(self, field: str) -> Any:
        return Vector(builder().load(self._address(field)))

    def __setattr__(self, field: str, value: Any) -> None:
        address = self._address(field)
        builder().store(converted(value, address.type.pointee, 1), address)


class Records:
    """A contiguous structured array of a kernel, with one dimension and without bounds checks."""

    def __init__(self, pointer: Any, shape: list[Vector], record_type: Any) -> None:
        self.pointer = pointer
        self.shape = shape
        self.record_type = record_type

    def __getitem__(self, index: Any) -> Record:
        address = builder().gep(self.pointer, [converted(index, INTEGER, 1)])
        return Record(address, self.record_type)


class Variable:
    """A value that a loop or a branch may replace, by assigning to `value`.

    It keeps the type of its first value, so a sum of floats must start at 0.0 and not at 0.
    """

    def __init__(self, first: Any, width: int = 1) -> None:
        held = spread(first, width)
        llvm_type = held.value.type
        self._element_type = getattr(llvm_type, "element", llvm_type)
        self._width = width_of(held)
        self._pointer = cgutils.alloca_once(builder(), llvm_type)
        builder().store(held.value, self._pointer)

    @property
    def value(self) -> Any:
        """What it holds at this point of the formula."""
        return Vector(builder().load(self._pointer))

    @value.setter
    def value(self, new: Any) -> None:
        builder().store(converted(new, self._element_type, self._width), self._pointer)


@contextlib.contextmanager
def when(condition: Vector) -> Iterator[None]:
    """An `if` at run time. The condition is one boolean, and no vector."""
    with builder().if_then(condition.value):
        yield


@contextlib.contextmanager
def as_long_as(condition: Callable[[], Vector]) -> Iterator[None]:
    """A `while` at run time. The function gives one boolean, and is traced at the loop's head."""
    test = builder().append_basic_block("test")
    body = builder().append_basic_block("body")
    end = builder().append_basic_block("end")
    builder().branch(test)
    builder().position_at_end(test)
    builder().cbranch(condition().value, body, end)
    builder().position_at_end(body)
    yield
    builder().branch(test)
    builder().position_at_end(end)


@contextlib.contextmanager
def each(start: Any, stop: Any, step: int = 1) -> Iterator[Vector]:
    """A `for` at run time, over ``range(start, stop, step)`` with a positive step."""
    index = Variable(start)
    with as_long_as(lambda: index.value < stop):
        yield index.value
        index.value += step


def as_traced(context: Any, kind: Any, value: Any) -> Any:
    """An LLVM value of this Numba type, as a formula sees it."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder(), value)
        shape = [Vector(length) for length in cgutils.unpack_tuple(builder(), array.shape)]
        if isinstance(kind.dtype, types.Record):
            return Records(array.data, shape, kind.dtype)
        return Memory(array.data, shape)
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, cgutils.unpack_tuple(builder(), value), strict=True)
        parts = [as_traced(context, *member) for member in members]
        if isinstance(kind, types.BaseNamedTuple):
            return kind.instance_class(*parts)
        return tuple(parts)
    return Vector(value)


def _return_type(results: int) -> Any:
    """The Numba type of nothing, of one float, or of a tuple of floats."""
    if results == 0:
        return types.none
    if results == 1:
        return types.float64
    return types.UniTuple(types.float64, results)


def traced(results: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let kernels call a formula that returns this many floats. Other formulas still can too.

    Numbers arrive as `Vector`, arrays as `Memory` or `Records`, and tuples as tuples of those. A
    kernel receives several results as a plain tuple, even if the formula returns a NamedTuple.
    """
    return_type = _return_type(results)

    def register(formula: Callable[..., Any]) -> Callable[..., Any]:
        def typer(*_: Any, **__: Any) -> Any:
            """Tell Numba the type of a call, whatever its arguments."""
            return return_type

        def lower(context: Any, into: Any, signature: Any, values: Any) -> Any:
            """Run the formula, so that its instructions take the place of the call."""
            with emitting(into):
                typed_values = zip(signature.args, values, strict=True)
                result = formula(*(as_traced(context, *typed) for typed in typed_values))
                if results == 0:
                    return context.get_dummy_value()
                if results == 1:
                    return converted(result, FLOAT, 1)
                floats = [converted(part, FLOAT, 1) for part in result]
                return context.make_tuple(into, return_type, floats)

        typer.__signature__ = inspect.signature(formula)  # type: ignore[attr-defined]
        type_callable(formula)(lambda _: typer)
        lower_builtin(formula, types.VarArg(types.Any))(lower)
        return formula

    return register
