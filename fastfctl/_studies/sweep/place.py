"""Where a sweep is stored: one view of paths, URLs, mappers, dicts and Zarr's own stores."""

import contextlib
import os
import re
import urllib.parse
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import fsspec
import zarr
from fsspec.implementations.cached import CachingFileSystem
from fsspec.implementations.dirfs import DirFileSystem
from fsspec.implementations.local import LocalFileSystem
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore, LocalStore, MemoryStore, StorePath, WrapperStore


class Place:
    """The keys and values at the place that the user named.

    `target` is what to give to Zarr and xarray. `folder` is the local folder behind it, under
    whichever name, or None if there is none.
    """

    def __init__(self, given: Any) -> None:
        self.target = _target(given)
        root = self._root()
        self.read_only = root.store.read_only
        self.folder = _folder(root.store)
        if self.folder is not None:
            # Workers have another working directory.
            self.folder = (self.folder / root.path).resolve()
            # Through fsspec a file is not written atomically, and its folder is not made.
            if type(root.store) in (LocalStore, FsspecStore) and not self.read_only:
                self.target = self.folder

    def __str__(self) -> str:
        if isinstance(self.target, dict):  # its own text would be its whole content
            return "the dict"
        if isinstance(self.target, fsspec.FSMap):
            return self.target.fs.unstrip_protocol(self.target.root)
        return str(self.target)

    def identity(self) -> Hashable:
        """A key that is equal for two names of one place, as far as this process can tell."""
        if self.folder is not None:
            return self.folder
        root = self._root()
        store = _unwrapped(root.store)
        if isinstance(store, FsspecStore):
            system = getattr(store.fs, "sync_fs", store.fs)
            return system.unstrip_protocol(system._strip_protocol(f"{store.path}/{root.path}"))
        return id(getattr(store, "_store_dict", store)), root.path

    def group(self, mode: str = "r") -> Any:
        """The Zarr group here, read from its own metadata and not from the consolidated copy."""
        return zarr.open_group(self.target, mode=mode, use_consolidated=False)

    def read(self, key: str) -> bytes | None:
        """The value of a key, or None if there is none."""
        value = sync((self._root() / key).get())
        return None if value is None else value.to_bytes()

    def write(self, key: str, content: bytes) -> None:
        """Set the value of a key."""
        sync((self._root() / key).set(default_buffer_prototype().buffer.from_bytes(content)))

    def delete(self, key: str) -> None:
        """Delete one key, and the local folders within the store that this leaves empty."""
        sync((self._root() / key).delete())
        if self.folder is not None:
            with contextlib.suppress(OSError):
                for parent in Path(key).parents[:-1]:
                    (self.folder / parent).rmdir()

    def keys(self) -> Iterator[str]:
        """Everything that is there. An empty local folder is a key that ends in a slash."""
        if self.folder is not None:
            yield from _entries(self.folder)
            return
        root = self._root()
        prefix = f"{root.path}/" if root.path else ""
        store = _unwrapped(root.store)
        # Zarr lists whole paths where the store's own is not in its file system's normal form.
        whole = ""
        if isinstance(store, FsspecStore):
            normal = getattr(store.fs, "sync_fs", store.fs)._strip_protocol(store.path)
            whole = "" if normal == store.path else f"{normal}/"
        for key in collect_aiterator(root.store.list_prefix(prefix)):
            if relative := key.removeprefix(whole).removeprefix(prefix):
                yield relative

    def _root(self) -> Any:
        """The place as a Zarr `StorePath`."""
        target = self.target
        if isinstance(target, Path):
            target = LocalStore(target)
        elif isinstance(target, str):
            target = FsspecStore.from_url(target)
        elif isinstance(target, fsspec.FSMap):
            target = FsspecStore.from_mapper(target)
        elif isinstance(target, dict):
            target = MemoryStore(target)
        return target if isinstance(target, StorePath) else StorePath(target)


def _target(given: Any) -> Any:
    """The user's `store`, checked, with any local name turned into a `Path`."""
    if isinstance(given, str) and given.startswith("file://"):
        return _path_of_url(given)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and "://" not in given):
        return Path(given).expanduser()
    if not isinstance(given, str | dict | fsspec.FSMap | Store | StorePath):
        kinds = "a path, a URL, an fsspec mapper, a dict or a Zarr store"
        raise TypeError(f"store must be {kinds}, got a {type(given).__name__}")
    return given


def _path_of_url(url: str) -> Path:
    """The path of a file URL, with codes such as %20 decoded unless only the literal exists.

    `Path.as_uri` writes a space as %20, and fsspec takes such text as it stands.
    """
    url = re.sub("^file://localhost/", "file:///", url)
    literal = Path(fsspec.url_to_fs(url)[1])
    decoded = Path(urllib.parse.unquote(str(literal)))
    return literal if literal.exists() and not decoded.exists() else decoded


def _unwrapped(store: Any) -> Any:
    """The store inside any of Zarr's wrappers."""
    while isinstance(store, WrapperStore):
        store = store._store
    return store


def _folder(store: Any) -> Path | None:
    """The local folder that a Zarr store writes to, if it is known to have one."""
    store = _unwrapped(store)
    if isinstance(store, LocalStore):
        return store.root
    if not isinstance(store, FsspecStore):
        return None
    system = getattr(store.fs, "sync_fs", store.fs)
    path = store.path
    while isinstance(system, DirFileSystem | CachingFileSystem):
        if isinstance(system, DirFileSystem):
            path = f"{system.path}/{path}"
        system = system.fs
    return Path(system._strip_protocol(path)) if isinstance(system, LocalFileSystem) else None


def _entries(folder: Path, prefix: str = "") -> Iterator[str]:
    """The keys below a folder, one by one, since it may be a large one named by mistake."""
    empty = True
    for path in folder.iterdir():
        empty = False
        if path.is_dir() and not path.is_symlink():
            yield from _entries(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name
    if empty and prefix:
        yield prefix
