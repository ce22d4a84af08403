"""The kernels' cache on disk, built on Numba's private cache classes."""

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
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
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

# Why compiled code could not be stored in this process.
_write_errors: list[OSError] = []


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
        # They differ where the first choice is read-only, as it often is in a container.
        self.readable = dict.fromkeys([self.folder, _first_choice(function)])
        self.prefix = f"{module}.{function.__name__}-{sys.implementation.cache_tag}-"
        self.stamp = _stamp(Path(function.__code__.co_filename))
        self.last_asked: object = None

    def _name(self, key: object) -> str:
        """The file name of the compiled version with this key."""
        return f"{self.prefix}{self.stamp}-{_digest(repr(key).encode())}.nbc"

    def load(self, key: object) -> object:
        """The compiled version with this key, or None if it is missing or damaged."""
        self.last_asked = key
        for folder in self.readable:
            try:
                return pickle.loads((folder / self._name(key)).read_bytes())
            except Exception:  # A damaged pickle can raise nearly anything.
                continue
        return None

    def save(self, key: object, data: object) -> None:
        """Store a compiled version in one atomic step, and delete those of other sources."""
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        draft.write_bytes(dumps(data))
        os.replace(draft, self.folder / self._name(key))
        for path in self.folder.glob(f"{self.prefix}*.nbc"):
            if self.stamp not in path.name:
                path.unlink(missing_ok=True)


def _first_choice(function: Callable[..., Any]) -> Path:
    """The folder that Numba takes for a function's cache, provided that it can write there."""
    source = function.__code__.co_filename
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, _CacheLocator.get_suitable_cache_subpath(source))
    return Path(source).parent / "__pycache__"


class _ReadOnlyLocator(_CacheLocator):
    """The place of a cache where no folder can be written. Numba would not even read one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = _first_choice(function)

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_ReadOnlyLocator":
        """The locator for a function."""
        return cls(function)

    def get_cache_path(self) -> str:
        """The folder."""
        return str(self._folder)

    def get_source_stamp(self) -> None:
        """Nothing, since `_CacheFiles` stamps the sources."""

    def get_disambiguator(self) -> str:
        """Nothing, since `_CacheFiles` names the files."""
        return ""


class _Places(CompileResultCacheImpl):
    """Numba's search for a folder, with a last resort."""

    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)


class _Cache(FunctionCache):
    """Numba's cache of one function, under a key of our own."""

    _impl_class = _Places

    def _index_key(self, signature: object, codegen: Any) -> object:
        """The key, without Numba's pickle of the closure, which differs between processes."""
        return _Key(signature, codegen.magic_tuple(), _settings())


def writable_folder() -> Path:
    """The folder with all kernels' caches below it. It raises if any code could not be stored."""
    advice = "set NUMBA_CACHE_DIR to a folder that can be written"
    if _write_errors:
        raise OSError(f"compiled code could not be stored ({_write_errors[0]}): {advice}")
    places = _Places(writable_folder)
    if isinstance(places.locator, _ReadOnlyLocator):
        raise OSError(f"no folder for compiled code can be written: {advice}")
    folder = Path(places.locator.get_cache_path())
    if numba.config.CACHE_DIR and folder != _first_choice(writable_folder):
        raise OSError(f"{numba.config.CACHE_DIR} cannot be written: {advice}")
    return _KERNELS if folder.name == "__pycache__" else folder.parent


class LazyCache:
    """A kernel's cache, with the methods that Numba's dispatcher calls.

    It looks for a folder at the first call and not at import, and only reads where none can be
    written.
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
            try:
                self._cache.save_overload(signature, compiled)
            except OSError as error:
                _write_errors.append(error)

    def flush(self) -> None:
        """Nothing to do: a file's name holds all that its content depends on."""
