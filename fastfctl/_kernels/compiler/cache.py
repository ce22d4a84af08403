"""The kernels' cache on disk, built on Numba's private cache classes."""

import contextlib
import functools
import hashlib
import importlib.machinery
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_KERNELS = Path(__file__).parents[1]

# An import from the kernels. Its groups are the rest of the module's path, and the imported names.
_IMPORT = re.compile(rb"^ *from fastfctl\._kernels([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# The entries of `numba.config` that change the generated code. The processor is keyed apart.
_CODE_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUG_NRT_STACK_LIMIT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "JIT_COVERAGE",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "NRT_STATS",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


class _Source(NamedTuple):
    """The content of a source file, and the files of kernels that it imports."""

    content: bytes
    imports: list[Path]


@functools.cache
def _read(path: Path) -> _Source:
    """Read a source file, and find the kernel sources that it imports or imports from.

    It does not look into a package's `__init__.py`, which must therefore hold no code.
    """
    source = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(source):
        place = _KERNELS.joinpath(*module.decode().split("."))
        if place.is_dir():
            imported += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            imported.append(place.with_suffix(".py"))
    return _Source(source, [found for found in imported if found.is_file()])


def _digest(content: bytes) -> str:
    """A name for this content. Its 64 bits make a clash among the files of a cache negligible."""
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _stamp(path: Path) -> str:
    """A digest of a source, of all that it imports however indirectly, and of the compiler."""
    reached = set()
    waiting = [path]
    while waiting:
        current = waiting.pop()
        if current not in reached:
            reached.add(current)
            waiting += _read(current).imports
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return _digest(versions + b"".join(_read(source).content for source in sorted(reached)))


def _settings() -> dict[str, object]:
    """What the generated code depends on in this interpreter and in Numba's configuration."""
    return {
        "abiflags": getattr(sys, "abiflags", ""),
        # Windows has no `abiflags`, and shows a debug or free-threaded build here.
        "extension suffix": importlib.machinery.EXTENSION_SUFFIXES[0],
        # `python -O` strips the assertions from the parts of Numba that are compiled into kernels.
        "optimize": sys.flags.optimize,
        "numpy": np.__version__,
        **{name: getattr(numba.config, name, None) for name in _CODE_SETTINGS},
    }


class _Key(NamedTuple):
    """What tells apart the compiled versions of one source, which are kept side by side."""

    signature: object
    processor: object
    settings: dict[str, object]


class _CacheFiles:
    """One file for each compiled version, named by its content's key.

    Numba's own store numbers its files through an index, so two processes that compile at once can
    load each other's code. And it stamps a function with its own file alone, so it serves stale
    code of the functions that it calls.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        module = function.__module__.removeprefix("fastfctl.")
        self.folder = Path(folder)
        self.prefix = f"{module}.{function.__name__}-{sys.implementation.cache_tag}-"
        self.stamp = _stamp(Path(function.__code__.co_filename))
        self.last_asked: object = None

    def _path(self, key: object) -> Path:
        """The file of the compiled version with this key."""
        return self.folder / f"{self.prefix}{self.stamp}-{_digest(repr(key).encode())}.nbc"

    def load(self, key: object) -> object:
        """The compiled version with this key, or None if it is missing or damaged."""
        self.last_asked = key
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # A damaged pickle can raise nearly anything.
            return None

    def save(self, key: object, data: object) -> None:
        """Store a compiled version in one atomic step, and delete those of other sources."""
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        draft.write_bytes(dumps(data))
        os.replace(draft, self._path(key))
        for path in self.folder.glob(f"{self.prefix}*.nbc"):
            if self.stamp not in path.name:
                path.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """Numba's cache of one function, under a key of our own."""

    def _index_key(self, signature: object, codegen: Any) -> object:
        """The key, without Numba's pickle of the closure, which differs between processes."""
        return _Key(signature, codegen.magic_tuple(), _settings())


class LazyCache:
    """A kernel's cache, with the methods that Numba's dispatcher calls.

    It looks for a folder at the first call and not at import, and does without one where none can
    be written.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @functools.cached_property
    def _cache(self) -> Any:
        """The cache on disk, or None if there can be none."""
        try:
            cache = _Cache(self.function)
            cache._cache_file = _CacheFiles(cache.cache_path, self.function)
        except (RuntimeError, OSError):
            return None
        return cache

    def load_overload(self, signature: object, context: object) -> object:
        """The stored code for these types of arguments, or None."""
        if not self._cache:
            return None
        compiled = self._cache.load_overload(signature, context)
        # If a private name moves, Numba silently turns to its own store, which may be stale.
        if not isinstance(self._cache._cache_file.last_asked, _Key):
            raise RuntimeError("Numba's cache does not use the files and the key that it is given")
        return compiled

    def save_overload(self, signature: object, compiled: object) -> None:
        """Store the code for these types of arguments, if the disk takes it."""
        if self._cache:
            with contextlib.suppress(OSError):
                self._cache.save_overload(signature, compiled)

    def flush(self) -> None:
        """Nothing to do: a file's name holds all that its content depends on."""
