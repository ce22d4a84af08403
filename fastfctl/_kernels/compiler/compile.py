"""The compile policy of every kernel.

The cache on disk, the linking of kernels and the handling of Ctrl-C build on private parts of
Numba, which any release of it may move. From the first failure of any, kernels are compiled
plainly: with the same arithmetic, but with nothing read from the disk or written to it.
"""

import contextlib
import contextvars
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar, cast

import numba

# Importing it starts the listener.
from fastfctl._kernels.compiler import notice  # noqa: F401

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model makes a division by zero give infinity or NaN, and not raise.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}}

# The failures of Numba's private parts in this process.
_failures: list[Exception] = []

# Whether the function that this thread compiles takes its kernels as callees: see `linking`.
_links_callees = contextvars.ContextVar("links_callees", default=False)


def kernel(function: Function, variant: str = "", *, has_address: bool = False) -> Function:
    """Compile on first call: serial, free of the GIL, in IEEE arithmetic but for fused products.

    Any `*` may be fused into a sum that uses it, on some processors and not on others. Code that
    relies on how a product is rounded calls `simd.vectors.rounded_product` and `simd.vectors.fma`.

    A closure is cached by its name alone, so `variant` must tell it from the others that its maker
    returns. With `has_address` the kernel is also a C function, which `address_of` finds.
    """
    if variant:
        function.__name__ = function.__qualname__ = f"{function.__name__}_{variant}"
    if numba.config.DISABLE_JIT:
        return cast(Function, _refusing(function))
    if not _failures:
        try:
            return cast(Function, _with_private_parts(function, has_address))
        except Exception as failure:
            _fall_back(failure)
    return cast(Function, _dispatcher(function))


def address_of(compiled: Any, signature: Any) -> int:
    """Where a kernel with `has_address` starts as a C function, until this process ends."""
    compiled.compile(signature.args)
    try:
        version = compiled.overloads[signature.args]
        address = version.library.get_pointer_to_function(version.fndesc.llvm_cfunc_wrapper_name)
        if not address:
            raise LookupError("the kernel has no C wrapper")
    except Exception as failure:
        _fall_back(failure)
        return _c_function(compiled, signature).address
    return address


@functools.cache
def _c_function(compiled: Any, signature: Any) -> Any:
    """A kernel compiled anew as a C function, by Numba's public means, and kept alive."""
    return numba.cfunc(signature, **_ARITHMETIC)(compiled.py_func)


def _dispatcher(function: Callable[..., Any], **private_options: Any) -> Any:
    """Numba's dispatcher for a function, with the options of every kernel."""
    return numba.njit(nogil=True, **_ARITHMETIC, **private_options)(function)


def _refusing(function: Callable[..., Any]) -> Callable[..., NoReturn]:
    """A kernel's stand-in where Numba is switched off. Traced formulas cannot run as Python."""

    @functools.wraps(function)
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise ImportError(
            "fastfctl needs Numba's compiler, which NUMBA_DISABLE_JIT has switched off: "
            "unset NUMBA_DISABLE_JIT, or set it to 0"
        )

    return refuse


def _with_private_parts(function: Callable[..., Any], has_address: bool) -> Any:
    """A dispatcher that uses Numba's private parts, and does without them if they fail it."""
    from numba.core.compiler_lock import global_compiler_lock

    from fastfctl._kernels.compiler.cache import LazyCache
    from fastfctl._kernels.compiler.linking import Entry

    dispatcher = _dispatcher(function, no_cfunc_wrapper=not has_address, pipeline_class=Entry)
    _serve_as_callee(dispatcher)
    numba_compile = dispatcher.compile
    own_compiler = dispatcher._compiler
    no_cache = dispatcher._cache
    own_cache = LazyCache(function)

    def compile_plainly(*arguments: Any, **keywords: Any) -> Any:
        """Compile with Numba's own pipeline, and without a cache."""
        # Callers already hold this dispatcher, so its parts are replaced, not the whole.
        dispatcher._compiler = _dispatcher(function)._compiler
        dispatcher._cache = no_cache
        try:
            with _linking_callees(False):
                return numba_compile(*arguments, **keywords)
        finally:
            dispatcher._compiler = own_compiler
            dispatcher._cache = own_cache

    def compile_or_fall_back(*arguments: Any, **keywords: Any) -> Any:
        """Compile with the private parts, and plainly if they fail or have failed."""
        if _failures:
            return compile_plainly(*arguments, **keywords)
        try:
            with _linking_callees(True):
                return numba_compile(*arguments, **keywords)
        except Exception as failure:
            # A fault of the kernel itself raises again here, and is not blamed on Numba.
            compiled = compile_plainly(*arguments, **keywords)
            _fall_back(failure)
            return compiled

    dispatcher._cache = own_cache
    # Under Numba's lock, so that no other thread compiles while the parts are replaced.
    dispatcher.compile = global_compiler_lock(compile_or_fall_back)
    return dispatcher


def _serve_as_callee(dispatcher: Any) -> None:
    """Let a dispatcher give other kernels its IR alone, and any other caller what Numba would."""
    from fastfctl._kernels.compiler.linking import Callee, CalleeVersions

    @functools.cache
    def versions() -> CalleeVersions:
        """Made at the first use, which a process with a full cache never reaches."""
        options = {"no_cfunc_wrapper": True, "pipeline_class": Callee}
        return CalleeVersions(_dispatcher(dispatcher.py_func, **options))

    def redirect(name: str) -> None:
        """Replace one method of the dispatcher."""
        numba_method = getattr(dispatcher, name)

        def method(*arguments: Any) -> Any:
            chosen = getattr(versions(), name) if _links_callees.get() else numba_method
            return chosen(*arguments)

        setattr(dispatcher, name, method)

    redirect("get_call_template")
    redirect("get_overload")


@contextlib.contextmanager
def _linking_callees(wanted: bool) -> Iterator[None]:
    """Set `_links_callees` for one compilation."""
    token = _links_callees.set(wanted)
    try:
        yield
    finally:
        _links_callees.reset(token)


def _fall_back(failure: Exception) -> None:
    """Compile plainly from here on, and say so the first time."""
    _failures.append(failure)
    if _failures[0] is failure:
        cause = f"{type(failure).__name__}: {failure}".splitlines()[0]
        warnings.warn(
            f"fastfctl cannot use the internals of Numba {numba.__version__} ({cause}). Results "
            "are the same, but each process compiles anew, and Ctrl-C may crash it: upgrade "
            "fastfctl, or install an earlier Numba",
            RuntimeWarning,
            stacklevel=2,
        )
