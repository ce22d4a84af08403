"""Every kind of store: what is not the sweep's is safe, and one run writes at a time."""

import contextlib
import subprocess
import sys
import textwrap
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.dirfs import DirFileSystem
from numpy.testing import assert_allclose
from zarr.core.buffer.cpu import Buffer
from zarr.storage import FsspecStore, LocalStore, MemoryStore, StorePath, WrapperStore

import fastfctl as ff
from fastfctl._studies.sweep import layout, run
from fastfctl._studies.sweep.fingerprint import fingerprint

MEANS = np.array([0.1, 0.2, 0.3])
LOAD = {"load": lambda model: model.load}
PATIENCE = 120  # seconds, only so that a failing test ends


def within_parent(folder):
    system = DirFileSystem(str(folder.parent), fsspec.filesystem("file"))
    return FsspecStore(AsyncFileSystemWrapper(system, asynchronous=True), path=folder.name)


LOCAL = {
    "path": lambda folder: folder,
    "text": str,
    "file URL": Path.as_uri,
    "local URL": lambda folder: f"local://{folder}",
    "local mapper": lambda folder: fsspec.get_mapper(str(folder)),
    "store within a folder": within_parent,
    "LocalStore": LocalStore,
    "StorePath": lambda folder: StorePath(LocalStore(folder.parent), folder.name),
}
URLS = {"memory URL": str, "memory mapper": fsspec.get_mapper, "FsspecStore": FsspecStore.from_url}
DICTS = {"dict": lambda content: content, "MemoryStore": MemoryStore}


class Site:
    """A store of some kind, and a view of its bytes that does not go through the sweep."""

    def __init__(self, kind, tmp_path):
        if kind in LOCAL:
            folder = tmp_path / "my store.zarr"
            self.name = lambda: LOCAL[kind](folder)
            self.content = fsspec.get_mapper(str(folder))
        elif kind in URLS:
            url = f"memory://{uuid.uuid4().hex}"
            self.name = lambda: URLS[kind](url)
            self.content = fsspec.get_mapper(url)
        else:
            self.name = lambda: DICTS[kind](self.content)
            self.content = {}

    def put(self, key):
        self.content[key] = Buffer.from_bytes(b"mine") if type(self.content) is dict else b"mine"

    def snapshot(self):
        items = self.content.items()
        return {key: data if isinstance(data, bytes) else data.to_bytes() for key, data in items}


@pytest.fixture(params=[*LOCAL, *URLS, *DICTS])
def site(request, tmp_path):
    return Site(request.param, tmp_path)


def signal(mean, red=10):
    return ff.FCTL(ff.Poisson(mean), 10, red)


def loads(store, build=signal):
    return ff.sweep(build, LOAD, {"mean": MEANS}, store=store, chunks=1)["load"].values


def interrupt_creation(store, monkeypatch, axis="mean"):
    with monkeypatch.context() as patch:
        patch.setattr(layout, "update", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            ff.sweep(signal, LOAD, {axis: [0.4], "red": 5}, store=store)


def test_a_fresh_store_is_made_and_opens_again_beside_the_users_notes(site):
    assert_allclose(loads(site.name()), 2 * MEANS)
    site.put("notes.txt")
    before = site.snapshot()
    assert "load/c/2" in before
    assert_allclose(loads(site.name()), 2 * MEANS)
    assert site.snapshot() == before


@pytest.mark.parametrize("key", ["notes.txt", "film.partial", "mean/c/0", "zarr.json", ".zgroup"])
def test_an_occupied_place_is_refused_every_time(site, key):
    site.put(key)
    for _ in range(2):
        with pytest.raises(ValueError, match="is not the store of a sweep"):
            loads(site.name())
    assert site.snapshot() == {key: b"mine"}


def test_only_its_own_keys_are_cleared_after_an_interrupted_creation(site, monkeypatch):
    interrupt_creation(site.name(), monkeypatch, axis="other")
    site.put("load/notes.txt")
    before = site.snapshot()
    with pytest.raises(ValueError, match="it holds 'load/notes.txt'"):
        loads(site.name())
    assert site.snapshot() == before
    del site.content["load/notes.txt"]
    assert_allclose(loads(site.name()), 2 * MEANS)
    assert not [key for key in site.snapshot() if key.startswith(("other", "red"))]


def test_a_neighbour_with_a_longer_name_is_not_in_the_store():
    content = {"sweep2/notes.txt": Buffer.from_bytes(b"mine")}
    assert_allclose(loads(StorePath(MemoryStore(content), "sweep")), 2 * MEANS)
    assert content["sweep2/notes.txt"].to_bytes() == b"mine"


def test_what_is_no_kind_of_store_is_named():
    with pytest.raises(TypeError, match="store must be a path, .* got a list"):
        loads([])


@contextlib.contextmanager
def run_under_way(store):
    """A run in another thread, which waits inside `build` until the block ends."""
    entered = threading.Event()
    released = threading.Event()

    def waiting(mean):
        entered.set()
        released.wait(PATIENCE)
        return signal(mean)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(loads, store, waiting)
        future.add_done_callback(lambda _: entered.set())
        try:
            assert entered.wait(PATIENCE)
            yield future
        finally:
            released.set()


def test_a_second_thread_is_refused(site):
    with run_under_way(site.name()) as first, pytest.raises(OSError, match="in use by another"):
        loads(site.name(), lambda mean: signal(mean, 20))
    assert_allclose(first.result(), 2 * MEANS)


def test_of_runs_that_start_together_one_wins(tmp_path):
    reds = [10, 20, 30, 40]
    barrier = threading.Barrier(len(reds))

    def attempt(red):
        barrier.wait(PATIENCE)
        with contextlib.suppress(OSError, ValueError):
            return loads(tmp_path / "s.zarr", lambda mean: signal(mean, red))

    with ThreadPoolExecutor(len(reds)) as pool:
        results = dict(zip(reds, pool.map(attempt, reds), strict=True))
    (red,) = [red for red in reds if results[red] is not None]
    assert_allclose(xr.open_zarr(tmp_path / "s.zarr")["load"], MEANS * (10 + red) / 10)


def test_another_process_is_refused_under_any_name_until_the_first_is_killed(tmp_path):
    folder = tmp_path / "s.zarr"
    script = f"""
        import sys, fastfctl as ff
        def waiting(mean):
            print("entered", flush=True)
            sys.stdin.read()
        ff.sweep(waiting, dict(load=abs), dict(mean={MEANS.tolist()}), store={str(folder)!r})
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    root = Path(ff.__file__).parents[1]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=root, **pipes) as child:
        try:
            assert child.stdout.readline().strip() == b"entered"
            (tmp_path / "link").symlink_to(folder)
            names = [name(folder) for name in LOCAL.values()]
            for store in [*names, tmp_path / "link", WrapperStore(LocalStore(folder))]:
                with pytest.raises(OSError, match="in use by another sweep"):
                    loads(store)
        finally:
            child.kill()
    assert_allclose(loads(folder), 2 * MEANS)


def test_without_a_lock_the_earlier_run_stops_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "locked", lambda place: contextlib.nullcontext(True))
    with run_under_way(tmp_path) as first:
        assert_allclose(loads(tmp_path, lambda mean: signal(mean, 20)), 3 * MEANS)
    with pytest.raises(OSError, match="in use by another sweep"):
        first.result()
    assert_allclose(xr.open_zarr(tmp_path)["load"], 3 * MEANS)


def test_a_complete_store_can_be_read_by_two_runs_at_once(tmp_path):
    loads(tmp_path)
    with run_under_way(tmp_path) as first:
        assert_allclose(loads(tmp_path), 2 * MEANS)
    assert_allclose(first.result(), 2 * MEANS)


def test_a_build_that_differs_at_one_saved_point_is_refused(tmp_path):
    axes = {"mean": np.linspace(0.1, 0.2, 30_000)}

    ff.sweep(signal, LOAD, axes, store=tmp_path, chunks=10_000)
    (tmp_path / "progress/receipts/c/2").unlink()
    for odd in axes["mean"][[1234, 15_678]]:

        def changed(mean, odd=odd):
            return signal(mean, np.where(mean == odd, 11, 10))

        with pytest.raises(ValueError, match=f"its load at mean={odd}"):
            ff.sweep(changed, LOAD, axes, store=tmp_path)
    result = ff.sweep(lambda mean: signal(mean, 5 + 5), LOAD, axes, store=tmp_path)
    assert_allclose(result["load"], 2 * axes["mean"])


def test_an_unchanged_build_is_checked_on_a_sample(tmp_path, monkeypatch):
    loads(tmp_path)
    monkeypatch.setattr(run.Store, "require_same_values", lambda *_: pytest.fail("checked in full"))
    assert_allclose(loads(tmp_path), 2 * MEANS)


SOURCE = """
import numpy as np, fastfctl as ff
REDS = {"a": np.array([30.0]), "b": ff.Poisson(0.5), "c": {"x", "y", "z"}}
class Plan:
    def green(self):
        return 20
def helper(name, stall=0.0):
    return REDS[name] if name else helper("a")
def build(mean):
    return ff.FCTL(ff.Poisson(mean), Plan().green(), [helper(name) for name in "a"])
"""


def fingerprint_of(source):
    module = {"__name__": "study"}
    exec(source, module)
    return fingerprint(module["build"])


@pytest.mark.parametrize(
    ("old", "new"),
    [("30.0", "31.0"), ("0.5", "0.6"), ("20", "21"), ("=0.0", "=0.1"), ("n(mean)", "n(-mean)")],
)
def test_the_fingerprint_follows_code_and_the_values_that_it_names(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_the_fingerprint_is_the_same_in_another_process_and_after_a_comment():
    script = f"""
        from fastfctl._studies.sweep.fingerprint import fingerprint
        module = dict(__name__="study")
        exec({"# a comment" + SOURCE!r}, module)
        print(fingerprint(module["build"]))
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    printed = subprocess.check_output(command, cwd=Path(ff.__file__).parents[1], text=True)
    assert printed.strip() == fingerprint_of(SOURCE)


def test_xarray_opens_a_store_as_a_tree_and_saves_it_as_netcdf(tmp_path):
    axes = {
        "mean": MEANS,
        "chunk_0": ["a", "bé"],
        "green time": [True, False],
        "red time": 30,
        "law": "poisson",
    }
    arguments = (lambda mean, **_: signal(mean), {"time": LOAD["load"]}, axes)
    expected = ff.sweep(*arguments)
    store = tmp_path / "s.zarr"
    for _ in range(2):
        xr.testing.assert_equal(ff.sweep(*arguments, store=store, chunks=2).compute(), expected)
    xr.open_zarr(store).to_netcdf(tmp_path / "copy.nc")
    for opened in (xr.open_datatree(store).to_dataset(), xr.load_dataset(tmp_path / "copy.nc")):
        xr.testing.assert_equal(opened.set_coords("red time"), expected)
