"""Lets Ctrl-C through while a kernel's result is turned into Python objects.

Numba runs Python code to build an array or a named tuple, which it calls *boxing*. So a signal that
came during the kernel raises there. Numba does not expect that: an array ends in another exception,
and a named tuple in a segmentation fault.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.core.pythonapi import PythonAPI


class _Boxing(PythonAPI):
    """Boxing that survives an exception.

    The code that it emits sets the exception aside, repeats the step that was broken off, and
    raises the exception once the result is whole.
    """

    # While a result is boxed: the places for an exception's type, value and traceback.
    _held: list[Any] | None = None

    def from_native_return(self, typ: Any, val: Any, env_manager: Any) -> Any:
        """Box a kernel's result. If an exception was set aside, drop the result and raise it."""
        builder = self.builder
        held = [cgutils.alloca_once_value(builder, self.get_null_object()) for _ in range(3)]
        self._held = held
        boxed = super().from_native_return(typ, val, env_manager)
        result = cgutils.alloca_once_value(builder, boxed)
        self._held = None

        exception_type = builder.load(held[0])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, exception_type)):
            self.decref(builder.load(result))
            builder.store(self.get_null_object(), result)
            self.err_restore(*map(builder.load, held))
        return builder.load(result)

    def unserialize(self, *arguments: Any) -> Any:
        """Unpickle a constant, such as the class of a named tuple, in a repeatable step."""
        return self._repeated(functools.partial(super().unserialize, *arguments))

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        """Call a Python object, in a repeatable step."""
        return self._repeated(functools.partial(super().call, *arguments, **keywords))

    def _repeated(self, step: Callable[[], Any]) -> Any:
        """Emit a step. Within boxing, emit a second try for when the first raises."""
        if self._held is None:
            return step()
        builder = self.builder
        result = cgutils.alloca_once_value(builder, step())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(result))):
            self.err_fetch(*self._held)
            builder.store(step(), result)
        return builder.load(result)


def require(owner: object, *names: str) -> None:
    """Raise an `AttributeError` unless this part of Numba has all these methods."""
    for name in names:
        if not hasattr(owner, name):
            raise AttributeError(f"Numba has no method {name}")


class Interruptible(Compiler):
    """Numba's compiler pipeline, with boxing that survives Ctrl-C.

    Each compilation has its own copy of the context, so other users of Numba are not affected.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        context = self.state.targetctx
        # A replacement for a method that Numba has renamed would silently never be called.
        require(context, "get_python_api")
        require(PythonAPI, "from_native_return", "unserialize", "call")
        context.get_python_api = functools.partial(_Boxing, context)
