"""The bridge between kernels and traced formulas: arguments, arrays, variables, loops and branches."""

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

# One AVX-512 register. LLVM splits it on narrower machines.
WIDTH = 8


class Memory:
    """A C-contiguous float64 array of a kernel, without bounds checks. Indexing gives a row or a float."""

    def __init__(self, pointer: Any, shape: list[Vector]) -> None:
        self.pointer, self.shape = pointer, shape

    def _address(self, index: Any, width: int = 1) -> Any:
        for length in self.shape[1:]:
            index = index * length
        address = builder().gep(self.pointer, [converted(index, INTEGER, 1)])
        return (
            builder().bitcast(address, ir.VectorType(FLOAT, width).as_pointer())
            if width > 1
            else address
        )

    def __getitem__(self, index: Any) -> Any:
        if len(self.shape) > 1:
            return Memory(self._address(index), self.shape[1:])
        return self.load(index, 1)

    def load(self, index: Any, width: int = WIDTH) -> Vector:
        """`width` neighbours from `index` on."""
        return Vector(builder().load(self._address(index, width), align=8))

    def __setitem__(self, index: Any, value: Any) -> None:
        """A vector fills as many neighbours as it has lanes."""
        width = width_of(value)
        builder().store(converted(value, FLOAT, width), self._address(index, width), align=8)

    def load_until(self, index: Any, end: Any) -> Vector:
        """A vector in which the lanes from `end` on repeat the last entry."""
        found = Variable(0.0, WIDTH)
        with when(index + WIDTH <= end):
            found.value = self.load(index)
        with when(index + WIDTH > end), each(index, end) as at:
            found.value = where(counting(WIDTH) >= at - index, self[at], found.value)
        return found.value

    def store_until(self, index: Any, end: Any, value: Vector) -> None:
        with when(index + WIDTH <= end):
            self[index] = value
        with when(index + WIDTH > end), each(index, end) as at:
            self[at] = Vector(builder().extract_element(value.value, (at - index).value))


class Record:
    """One element of a structured array of float64 and int64 fields, which are its attributes."""

    __slots__ = ("_pointer", "_type")

    def __init__(self, pointer: Any, record_type: Any) -> None:
        object.__setattr__(self, "_pointer", pointer)
        object.__setattr__(self, "_type", record_type)

    def _address(self, field: str) -> Any:
        element = FLOAT if self._type.typeof(field) == types.float64 else INTEGER
        first_byte = builder().gep(self._pointer, [INTEGER(0), INTEGER(self._type.offset(field))])
        return builder().bitcast(first_byte, element.as_pointer())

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
    """A value that a loop or a branch may replace through `value`."""

    def __init__(self, first: Any, width: int = 1) -> None:
        held = spread(first, width).value
        self._kind, self._slot = held.type, cgutils.alloca_once(builder(), held.type)
        builder().store(held, self._slot)

    @property
    def value(self) -> Any:
        return Vector(builder().load(self._slot))

    @value.setter
    def value(self, new: Any) -> None:
        kind = self._kind
        builder().store(
            converted(new, getattr(kind, "element", kind), getattr(kind, "count", 1)), self._slot
        )


@contextlib.contextmanager
def when(condition: Vector) -> Iterator[None]:
    """`if`, on one truth."""
    with builder().if_then(condition.value):
        yield


@contextlib.contextmanager
def as_long_as(condition: Callable[[], Vector]) -> Iterator[None]:
    """`while`, on one truth."""
    test, body, end = (builder().append_basic_block(name) for name in ("test", "body", "end"))
    builder().branch(test)
    builder().position_at_end(test)
    builder().cbranch(condition().value, body, end)
    builder().position_at_end(body)
    yield
    builder().branch(test)
    builder().position_at_end(end)


@contextlib.contextmanager
def each(start: Any, stop: Any, step: int = 1) -> Iterator[Vector]:
    """`for` over a range."""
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
        return (
            kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else tuple(parts)
        )
    return Vector(value)


def traced(results: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let kernels call a formula, which returns this many floats. Other formulas can still call it too.

    Numbers arrive as `Vector`, arrays as `Memory` or `Records`, and tuples as tuples of those.
    """
    returned = (
        types.none
        if results == 0
        else types.float64
        if results == 1
        else types.UniTuple(types.float64, results)
    )

    def register(formula: Callable[..., Any]) -> Callable[..., Any]:
        def typer(*_: Any, **__: Any) -> Any:
            return returned

        def lower(context: Any, into: Any, signature: Any, values: Any) -> Any:
            with emitting(into):
                result = formula(
                    *(
                        as_traced(context, *pair)
                        for pair in zip(signature.args, values, strict=True)
                    )
                )
                if results == 0:
                    return context.get_dummy_value()
                floats = [
                    converted(part, FLOAT, 1) for part in ([result] if results == 1 else result)
                ]
                return floats[0] if results == 1 else context.make_tuple(into, returned, floats)

        typer.__signature__ = inspect.signature(formula)  # type: ignore[attr-defined]
        type_callable(formula)(lambda _: typer)
        lower_builtin(formula, types.VarArg(types.Any))(lower)
        return formula

    return register
