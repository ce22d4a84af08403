"""The compile policy of every kernel.

The cache on disk and the handling of Ctrl-C build on private parts of Numba, which any release of
it may move. From the first failure of either, kernels are compiled plainly: with the same
arithmetic, but with nothing read from the disk or written to it.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# The failures of Numba's private parts in this process.
_failures: list[Exception] = []


def kernel(function: Function, variant: str = "") -> Function:
    """Compile on first call: serial, free of the GIL, in IEEE arithmetic but for fused products.

    Any `*` may be fused into a sum that uses it, on some processors and not on others. Code that
    relies on how a product is rounded calls `simd.vectors.rounded_product` and `simd.vectors.fma`.

    A closure is cached by its name alone, so `variant` must tell it from the others that its maker
    returns.
    """
    if variant:
        function.__name__ = function.__qualname__ = f"{function.__name__}_{variant}"
    if numba.config.DISABLE_JIT:
        return cast(Function, _refusing(function))
    if not _failures:
        try:
            return cast(Function, _cached_and_interruptible(function))
        except Exception as failure:
            _fall_back(failure)
    return cast(Function, _dispatcher(function))


def _dispatcher(function: Callable[..., Any], **private_options: Any) -> Any:
    """Numba's dispatcher for a function, with the options of every kernel."""
    # NumPy's error model makes a division by zero give infinity or NaN, and not raise.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    return numba.njit(**options, **private_options)(function)


def _refusing(function: Callable[..., Any]) -> Callable[..., NoReturn]:
    """A kernel's stand-in where Numba is switched off. Traced formulas cannot run as Python."""

    @functools.wraps(function)
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise ImportError(
            "fastfctl needs Numba's compiler, which NUMBA_DISABLE_JIT has switched off: "
            "unset NUMBA_DISABLE_JIT, or set it to 0"
        )

    return refuse


def _cached_and_interruptible(function: Callable[..., Any]) -> Any:
    """A dispatcher that uses Numba's private parts, and does without them if they fail it."""
    from numba.core.compiler_lock import global_compiler_lock

    from fastfctl._kernels.compiler.cache import LazyCache
    from fastfctl._kernels.compiler.interrupts import Interruptible

    dispatcher = _dispatcher(function, no_cfunc_wrapper=True, pipeline_class=Interruptible)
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
            return numba_compile(*arguments, **keywords)
        finally:
            dispatcher._compiler = own_compiler
            dispatcher._cache = own_cache

    def compile_or_fall_back(*arguments: Any, **keywords: Any) -> Any:
        """Compile with the private parts, and plainly if they fail or have failed."""
        if _failures:
            return compile_plainly(*arguments, **keywords)
        try:
            return numba_compile(*arguments, **keywords)
        except numba.TypingError:
            # Neither private part has a hand in typing.
            raise
        except Exception as failure:
            # A fault of the kernel itself raises again here, and is not blamed on Numba.
            compiled = compile_plainly(*arguments, **keywords)
            _fall_back(failure)
            return compiled

    dispatcher._cache = own_cache
    # Under Numba's lock, so that no other thread compiles while the parts are replaced.
    dispatcher.compile = global_compiler_lock(compile_or_fall_back)
    return dispatcher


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
