"""Compiles a kernel together with all that it calls, so that LLVM works on each part once.

Numba makes every function ready for Python: it adds a wrapper, optimises the function with all its
callees, and generates machine code. A caller uses none of that but the LLVM IR, which it optimises
again. Here a kernel that another kernel calls, a *callee*, stops at its IR. The kernel that Python
calls, the *entry*, links all its callees in, and is the only one to be optimised and cached.
"""

from typing import Any

from numba.core import typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from fastfctl._kernels.compiler.interrupts import Interruptible, require


class _EntryLibrary(JITCodeLibrary):
    """The code of an entry."""

    def add_linking_library(self, library: Any) -> None:
        """Note code that this code calls, and all that a callee calls in turn."""
        super().add_linking_library(library)
        if isinstance(library, _CalleeLibrary):
            self._linking_libraries += library._linking_libraries
        # The linker takes only functions that are already called, so the last mention must stay.
        last_first = dict.fromkeys(reversed(self._linking_libraries))
        self._linking_libraries: list[Any] = list(reversed(last_first))

    def _optimize_functions(self, module: Any) -> None:
        """Simplify each function alone. Numba also builds a pipeline for each mere declaration."""
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_Definitions(module))


class _Definitions:
    """A stand-in for an LLVM module that lists only the functions with a body."""

    def __init__(self, module: Any) -> None:
        self.functions = [function for function in module.functions if not function.is_declaration]
        # Older versions of Numba hand the module itself to LLVM, and ctypes then takes this.
        self._as_parameter_ = module

    def __getattr__(self, name: str) -> Any:
        """All else is the module's own."""
        return getattr(self._as_parameter_, name)


class _CalleeLibrary(_EntryLibrary):
    """The IR of a callee alone."""

    def finalize(self) -> None:
        """Close the library, without linking, optimising or generating machine code."""
        self._finalized = True


class Entry(Interruptible):
    """The compiler pipeline of an entry."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        require(JITCodeLibrary, "add_linking_library", "finalize")
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()


class Callee(Compiler):
    """The compiler pipeline of a callee."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), "callee")

    def define_pipelines(self) -> Any:
        """Numba's passes, told to make neither a wrapper nor a Python function."""
        # Only now, when Numba has noted the flags. It compiles its own functions, such as
        # `np.empty`, anew for each set of flags that it has noted.
        self.state.flags.no_cpython_wrapper = True
        self.state.flags.no_compile = True
        return super().define_pipelines()


class CalleeVersions:
    """A kernel as other kernels see it, with the two methods of a dispatcher that they use."""

    def __init__(self, dispatcher: Any) -> None:
        """Take a dispatcher whose pipeline is `Callee`."""
        self._dispatcher = dispatcher
        self._compiled: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, argument_types: Any, keyword_types: Any) -> tuple[Any, ...]:
        """Compile the kernel for these types, and tell Numba how to type the call."""
        dispatcher = self._dispatcher
        parameters, folded = dispatcher.fold_argument_types(argument_types, keyword_types)
        types = tuple(folded)
        if types not in self._compiled:
            compiled = dispatcher._compiler.compile(types, None)
            dispatcher.targetctx.insert_user_function(
                compiled.library, compiled.fndesc, [compiled.library]
            )
            self._compiled[types] = compiled
        name = dispatcher.py_func.__name__
        template = typing.make_concrete_template(name, name, [self._compiled[types].signature])
        return template, parameters, types, {}

    def get_overload(self, argument_types: Any) -> Any:
        """The key under which Numba finds the code of a call."""
        return self._compiled[tuple(argument_types)].library
