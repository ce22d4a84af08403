"""Lets Ctrl-C through while a kernel's result is turned into Python objects.

Numba runs Python code to build an array or a named tuple, so a signal that came during the kernel raises there. It
does not expect that: an array ends in another exception, and a named tuple in a segmentation fault.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.core.pythonapi import PythonAPI


class _Boxing(PythonAPI):
    """Sets an exception aside, repeats the step that it broke off, and raises it once the result is whole."""

    _held: list[Any] | None = None

    def from_native_return(self, typ: Any, val: Any, env_manager: Any) -> Any:
        builder = self.builder
        self._held = held = [
            cgutils.alloca_once_value(builder, self.get_null_object()) for _ in range(3)
        ]
        result = cgutils.alloca_once_value(
            builder, super().from_native_return(typ, val, env_manager)
        )
        self._held = None
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, builder.load(held[0]))):
            self.decref(builder.load(result))
            builder.store(self.get_null_object(), result)
            self.err_restore(*map(builder.load, held))
        return builder.load(result)

    def unserialize(self, *arguments: Any) -> Any:
        return self._repeated(functools.partial(super().unserialize, *arguments))

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        return self._repeated(functools.partial(super().call, *arguments, **keywords))

    def _repeated(self, step: Callable[[], Any]) -> Any:
        if self._held is None:
            return step()
        builder = self.builder
        result = cgutils.alloca_once_value(builder, step())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(result))):
            self.err_fetch(*self._held)
            builder.store(step(), result)
        return builder.load(result)


def _require(owner: object, *names: str) -> None:
    for name in names:
        if not hasattr(owner, name):
            raise AttributeError(f"Numba has no method {name}")


class Interruptible(Compiler):
    """Numba's pipeline with that boxing. Each compilation has its own copy of the context, so no other is changed."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        context = self.state.targetctx
        # A replacement for a method that Numba has renamed would silently never be called.
        _require(context, "get_python_api")
        _require(PythonAPI, "from_native_return", "unserialize", "call")
        context.get_python_api = functools.partial(_Boxing, context)
