"""Lets users' compiled code call a kernel by its address, without compiling the kernel into it.

The caller holds a pointer that starts empty in every process. Its first call asks Python for the
address. So code that Numba has cached holds neither an address nor a copy of the kernel, and cannot
crash or go stale in a later process.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

_FLOAT = ir.DoubleType()
_POINTER = ir.IntType(8).as_pointer()
_NULL = _POINTER(None)
_GIL_STATE = ir.IntType(32)

# In bytes. An atomic load or store must state it, and Numba runs on 64-bit machines only.
_POINTER_ALIGNMENT = 8


def emit_call(builder: Any, module: str, finder: str, arguments: Sequence[Any]) -> Any:
    """Emit a call of a C function of floats, whose address `finder()` of this Python module gives.

    If the finder raises, the exception is printed, the result is NaN, and the next call asks again.
    A thread of a `prange` loop could not pass it on.
    """
    slot = _global(builder, f"{module}.{finder}.address", _NULL)
    with builder.if_then(builder.icmp_unsigned("==", _load(builder, slot), _NULL), likely=False):
        _emit_lookup(builder, module, finder, slot)

    address = _load(builder, slot)
    without_address = builder.block
    with builder.if_then(builder.icmp_unsigned("!=", address, _NULL), likely=True):
        function_type = ir.FunctionType(_FLOAT, [_FLOAT] * len(arguments))
        value = builder.call(builder.bitcast(address, function_type.as_pointer()), arguments)
        with_address = builder.block
    result = builder.phi(_FLOAT)
    result.add_incoming(value, with_address)
    result.add_incoming(_FLOAT(math.nan), without_address)
    return result


def _emit_lookup(builder: Any, module: str, finder: str, slot: Any) -> None:
    """Emit ``slot = import_module(module).finder()``, under the GIL."""
    gil = _call_c(builder, "PyGILState_Ensure", _GIL_STATE)
    imported = _call_c(builder, "PyImport_ImportModule", _POINTER, _text(builder, module))
    name = _text(builder, finder)
    with builder.if_then(builder.icmp_unsigned("!=", imported, _NULL)):
        function = _call_c(builder, "PyObject_GetAttrString", _POINTER, imported, name)
        with builder.if_then(builder.icmp_unsigned("!=", function, _NULL)):
            found = _call_c(builder, "PyObject_CallObject", _POINTER, function, _NULL)
            with builder.if_then(builder.icmp_unsigned("!=", found, _NULL)):
                address = _call_c(builder, "PyLong_AsVoidPtr", _POINTER, found)
                builder.store_atomic(address, slot, "release", _POINTER_ALIGNMENT)
                _call_c(builder, "Py_DecRef", ir.VoidType(), found)
            _call_c(builder, "Py_DecRef", ir.VoidType(), function)
        _call_c(builder, "Py_DecRef", ir.VoidType(), imported)

    exception = _call_c(builder, "PyErr_Occurred", _POINTER)
    with builder.if_then(builder.icmp_unsigned("!=", exception, _NULL)):
        _call_c(builder, "PyErr_WriteUnraisable", ir.VoidType(), _NULL)
    _call_c(builder, "PyGILState_Release", ir.VoidType(), gil)


def _load(builder: Any, slot: Any) -> Any:
    """The pointer in a slot that another thread may be filling."""
    return builder.load_atomic(slot, "acquire", _POINTER_ALIGNMENT)


def _call_c(builder: Any, name: str, result_type: Any, *arguments: Any) -> Any:
    """Emit a call of a function of Python's C API."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, function_type, name)
    return builder.call(function, arguments)


def _text(builder: Any, text: str) -> Any:
    """A pointer to a C string."""
    encoded = bytearray(text.encode() + b"\0")
    constant = ir.Constant(ir.ArrayType(ir.IntType(8), len(encoded)), encoded)
    return builder.bitcast(_global(builder, f"{text}.text", constant), _POINTER)


def _global(builder: Any, name: str, first_value: Any) -> Any:
    """A variable that belongs to the caller's module alone."""
    if name not in builder.module.globals:
        variable = ir.GlobalVariable(builder.module, first_value.type, name)
        variable.linkage = "internal"
        variable.initializer = first_value
    return builder.module.globals[name]
