"""Gives public classes and functions the module that users know them by.

Pickles, tracebacks and `help` name an object by its `__module__`. With `fastfctl.Poisson` in place
of a private path, a stored pickle does not depend on where the class is defined.

The price is that `inspect.getsource` cannot find such a class, since it searches the file of
`__module__`. It still finds functions and methods.
"""

import ast
import functools
import os
import sys
from collections.abc import Iterator
from types import FunctionType
from typing import Any

_PACKAGE = "fastfctl"
_STUB = os.path.join(os.path.dirname(__file__), "__init__.pyi")


def give_public_paths() -> None:
    """Set `__module__` of each public class and function that is loaded. This imports nothing."""
    for public_module, item in _loaded_objects():
        if isinstance(item, type | FunctionType) and item.__module__ != public_module:
            # Doctest skips what seems to come from another module, unless `__test__` lists it.
            source = vars(sys.modules[item.__module__])
            source.setdefault("__test__", {})[item.__name__] = item
            item.__module__ = public_module


def _loaded_objects() -> Iterator[tuple[str, Any]]:
    """Each public object with its public module. One that is not loaded yet is None."""
    for statement in _stub_imports():
        for alias in statement.names:
            if statement.module is not None:
                yield _PACKAGE, _namespace(statement.module).get(alias.name)
                continue
            # A public submodule such as `approx`, which lists its own public names.
            submodule = _namespace(alias.name)
            for name in submodule.get("__all__", ()):
                yield f"{_PACKAGE}.{alias.name}", submodule.get(name)


def _namespace(module: str) -> dict[str, Any]:
    """The names that a module of this package has defined so far."""
    return getattr(sys.modules.get(f"{_PACKAGE}.{module}"), "__dict__", {})


@functools.cache
def _stub_imports() -> list[ast.ImportFrom]:
    """The import statements of the stub, which say where each public name is defined."""
    with open(_STUB, encoding="utf-8") as file:
        stub = ast.parse(file.read())
    return [statement for statement in stub.body if isinstance(statement, ast.ImportFrom)]
