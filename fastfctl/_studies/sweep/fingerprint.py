"""A digest of a function's code and of the values that it refers to.

It decides only how much of a store is computed again as a check. A digest that changes for no
reason costs time, and one that misses a change leaves the check on a sample.
"""

import contextlib
import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
)

# Bounds the work on huge or endless structures to about a second.
_MAX_OBJECTS = 200_000


def fingerprint(function: Any) -> str:
    """The SHA-256 digest of a function and of all that can be reached from it."""
    digest = hashlib.sha256()
    waiting = [function]
    # Holding the values keeps their ids from being used again.
    seen: dict[int, Any] = {}
    while waiting and len(seen) < _MAX_OBJECTS:
        value = waiting.pop()
        digest.update(type(value).__name__.encode())
        if value is None or isinstance(value, int | float | complex | str):
            digest.update(repr(value).encode())
        elif isinstance(value, bytes):
            digest.update(value)
        elif isinstance(value, tuple):  # equal tuples are one object or several, by accident
            waiting += [len(value), *value]
        elif id(value) not in seen:
            seen[id(value)] = value
            # What cannot be taken apart, such as a lock or a file, counts by its type.
            with contextlib.suppress(Exception):
                waiting += _parts(value)
    return digest.hexdigest()


def _parts(value: Any) -> list[Any]:
    """The values that a value is made of. Code from a library counts by its name alone."""
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.FunctionType | type) and _is_library(value.__module__):
        return [value.__qualname__]
    if isinstance(value, types.FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, *defaults, *closure, *_globals(value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, type):
        # Pickling an instance adds `__slotnames__` to its class.
        members = [item for item in vars(value).items() if item[0] != "__slotnames__"]
        return [value.__bases__, *members]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, value.tobytes()]
    if isinstance(value, list):
        return value
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):  # their order differs between processes
        return sorted(value, key=repr)
    if hasattr(value, "__wrapped__"):  # such as a cached or a compiled function
        return [value.__wrapped__]
    # What pickle would save: a name, or else a constructor, its arguments and a state.
    reduced = value.__reduce_ex__(4)
    return [reduced] if isinstance(reduced, str) else list(reduced[:3])


def _globals(function: types.FunctionType) -> Iterator[Any]:
    """The global values that a function names, and those that it names in the user's modules."""
    names = sorted(set(_names(function.__code__)))
    for name in names:
        value = function.__globals__.get(name)
        yield value
        if isinstance(value, types.ModuleType) and not _is_library(value.__name__):
            yield from (vars(value).get(attribute) for attribute in names)


def _names(code: types.CodeType) -> Iterator[str]:
    """The global and attribute names in some code, and in the functions nested in it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    """Whether a module is Python's, fastfctl's or installed, and so not the user's own."""
    package = (module or "").partition(".")[0]
    if package == "fastfctl" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and file.startswith(_LIBRARY_FOLDERS)
