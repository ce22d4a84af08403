"""The compile policy of every kernel.

The cache on disk, the linking of kernels and the handling of Ctrl-C build on private parts of
Numba, which any release of it may move. From the first failure of any, kernels are compiled
plainly: with the same arithmetic, but with nothing read from the disk or written to it.
"""

import contextlib
import contextvars
import functools
import gc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba

# Importing it starts the listener.
from fastfctl._kernels.compiler import notice  # noqa: F401

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model makes a division by zero give infinity or NaN, and not raise.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}}

# The failures of Numba's private parts in this process.
_failures: list[Exception] = []

# How this thread is compiling a kernel: "linked" as `linking` says, "plain", or "" if it is not.
_manner = contextvars.ContextVar("manner", default="")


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


def cache_folder() -> Path:
    """Where compiled kernels are stored. It raises an `OSError` if they are not, with the cause."""
    if not _failures:
        try:
            from fastfctl._kernels.compiler.cache import writable_folder

            return writable_folder()
        except (ImportError, AttributeError, TypeError) as failure:
            _fall_back(failure)
    raise OSError(
        f"compiled code cannot be stored with Numba {numba.__version__}, whose internals have "
        "moved: upgrade fastfctl, or install an earlier Numba"
    )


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
            with _compiling("plain"):
                return numba_compile(*arguments, **keywords)
        finally:
            dispatcher._compiler = own_compiler
            dispatcher._cache = own_cache

    def compile_or_fall_back(*arguments: Any, **keywords: Any) -> Any:
        """Compile with the private parts, and plainly if they fail or have failed."""
        if _failures or _manner.get() == "plain":
            return compile_plainly(*arguments, **keywords)
        try:
            with _compiling("linked"), _without_collections():
                return numba_compile(*arguments, **keywords)
        except Exception as failure:
            # Numba may report a failure in a callee as a `TypingError`, so that is retried too.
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
            chosen = getattr(versions(), name) if _manner.get() == "linked" else numba_method
            return chosen(*arguments)

        setattr(dispatcher, name, method)

    redirect("get_call_template")
    redirect("get_overload")


@contextlib.contextmanager
def _compiling(manner: str) -> Iterator[None]:
    """Set `_manner` for one compilation."""
    token = _manner.set(manner)
    try:
        yield
    finally:
        _manner.reset(token)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, whose visits to the compiler's many objects free little."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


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
