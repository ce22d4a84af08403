"""Stored sweeps: kills, damage, other parameters, workers, and the format."""

import json
import os
import shutil
import signal
import struct
import subprocess
import sys
import textwrap
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import fastfctl as ff
from fastfctl._cli import main
from fastfctl._studies.sweep import layout
from fastfctl._studies.sweep.store import Store
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.threads import thread_count

AXES = {"mean": np.linspace(0.05, 0.45, 11), "green": [20, 25, 30]}
CHUNKS = {"mean": 2}
LOAD = {"load": lambda model: model.load}


def build(mean, green, cycle=50):
    return ff.FCTL(ff.Poisson(mean), green, cycle - green)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def state_of(store):
    return json.loads(xr.open_zarr(store).attrs["fastfctl_sweep"])["state"]


def exit_status(script):
    root = Path(ff.__file__).parents[1]
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], cwd=root, timeout=600
    ).returncode


def assert_same(stored, expected):
    xr.testing.assert_equal(stored.compute(), expected)


@pytest.fixture
def store(tmp_path):
    ff.sweep(build, LOAD, AXES, store=tmp_path / "s.zarr", chunks=CHUNKS)
    return tmp_path / "s.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The first index of each chunk that is computed from now on."""
    positions, compute = [], Store.compute
    monkeypatch.setattr(
        Store,
        "compute",
        lambda self, block: positions.append(block.position[0]) or compute(self, block),
    )
    return positions


def test_xarray_alone_reads_the_store(store):
    assert_same(xr.open_zarr(store), ff.sweep(build, LOAD, AXES))
    assert state_of(store) == "complete"


def test_the_result_can_be_saved_elsewhere_and_the_copy_is_no_store(store, tmp_path):
    result = ff.sweep(build, LOAD, AXES, store=store)
    result.to_netcdf(tmp_path / "copy.nc", engine="scipy")
    assert_same(xr.load_dataset(tmp_path / "copy.nc"), result.compute())
    result.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    with pytest.raises(ValueError, match="is not the store of a sweep"):
        ff.sweep(build, LOAD, AXES, store=tmp_path / "copy.zarr")


@pytest.mark.parametrize("name", ["load", "progress"])
def test_a_store_that_lost_an_array_is_refused(store, name):
    shutil.rmtree(store / name)
    with pytest.raises(ValueError, match=f"has lost its array {name}"):
        ff.sweep(build, LOAD, AXES, store=store)


def test_nan_infinity_text_axes_and_single_values_are_stored(tmp_path, computed):
    arguments = (
        lambda mean, green, day, cycle: build(mean, green, cycle),
        {"load": lambda model: -model.load},
        {"mean": [np.nan, 0.1], "green": [0, 10], "day": ["mon", "tue"], "cycle": 60},
    )
    for _ in range(2):
        assert_same(
            ff.sweep(*arguments, store=str(tmp_path), chunks={"mean": 1}), ff.sweep(*arguments)
        )
    assert sorted(computed) == [0, 1]


def test_a_finished_store_is_not_written_again_whatever_the_chunks(store):
    before = files_of(store)
    assert_same(ff.sweep(build, LOAD, AXES, store=store, chunks=1), ff.sweep(build, LOAD, AXES))
    assert files_of(store) == before


def test_a_killed_sweep_resumes_where_it_stopped(tmp_path, computed):
    script = f"""
        import os, signal, dask, numpy as np, fastfctl as ff
        calls = []
        def build(mean, green):
            calls.append(mean)
            if len(calls) == 5:
                os.kill(os.getpid(), signal.SIGKILL)
            return ff.FCTL(ff.Poisson(mean), green, 50 - green)
        dask.config.set(scheduler="synchronous")
        axes = dict(mean=np.linspace(0.05, 0.45, 11), green=[20, 25, 30])
        ff.sweep(build, [ff.mean_delay], axes, store={str(tmp_path)!r}, chunks={CHUNKS})
    """
    assert exit_status(script) == -signal.SIGKILL
    assert state_of(tmp_path) == "running"
    with pytest.raises(ValueError, match="other parameters"):
        ff.sweep(lambda mean, green: build(mean, green, 51), [ff.mean_delay], AXES, store=tmp_path)
    assert_same(
        ff.sweep(build, [ff.mean_delay], AXES, store=tmp_path),
        ff.sweep(build, [ff.mean_delay], AXES),
    )
    assert len(computed) == 2


def test_an_interrupt_does_not_wait_for_the_chunks_under_way(tmp_path):
    script = f"""
        import signal, threading, time, fastfctl as ff
        def endless(mean):
            time.sleep(2)  # CPython misses a signal that comes just as a thread starts to wait
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            threading.Event().wait()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ff.sweep(endless, [ff.mean_delay], dict(mean=[0.1]), store={str(tmp_path)!r})
    """
    assert exit_status(script) == -signal.SIGINT


@pytest.mark.parametrize("name", ["load/c/1/0", "load/c/5/0", "progress/receipts/c/1/0"])
@pytest.mark.parametrize(
    "damage", [None, lambda data: b"", lambda data: data[:5], lambda data: bytes(len(data))]
)
def test_a_damaged_chunk_is_computed_again(store, computed, name, damage):
    path = store / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert_same(ff.sweep(build, LOAD, AXES, store=store), ff.sweep(build, LOAD, AXES))
    assert computed == [int(path.parent.name)]


def test_a_kill_during_creation_is_recovered(tmp_path, monkeypatch):
    (tmp_path / "zarr.0123.partial").touch()
    with monkeypatch.context() as patch:
        patch.setattr(layout, "update", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            ff.sweep(build, LOAD, AXES, store=tmp_path)
    assert_same(ff.sweep(build, LOAD, AXES, store=tmp_path), ff.sweep(build, LOAD, AXES))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axes": {**AXES, "green": [20, 25, 31]}}, "its axis green has other values"),
        ({"axes": {**AXES, "green": [20, 25]}}, "its axis green has other values"),
        ({"axes": {**AXES, "cycle": 60}}, "its axes are"),
        ({"axes": dict(reversed(AXES.items()))}, "its axes are"),
        ({"measures": {**LOAD, "green_again": lambda model: model.green}}, "its measures are"),
        ({"measures": {"load": lambda model: 2 * model.load}}, "its load at mean="),
        ({"build": lambda mean, green: build(mean, green, 50.0001)}, "its load at mean="),
    ],
)
def test_a_store_of_another_sweep_is_refused_and_left_alone(store, change, message):
    before = files_of(store)
    with pytest.raises(ValueError, match=message):
        ff.sweep(**{"build": build, "measures": LOAD, "axes": AXES, **change}, store=store)
    assert files_of(store) == before


def test_a_change_is_seen_where_nearly_all_points_are_unstable(tmp_path):
    axes = {"mean": np.where(np.arange(200) == 77, 0.1, 5.0), "green": [20]}
    ff.sweep(build, [ff.mean_delay], axes, store=tmp_path)
    with pytest.raises(ValueError, match="its mean_delay at mean=0.1"):
        ff.sweep(lambda mean, green: build(mean, green, 60), [ff.mean_delay], axes, store=tmp_path)


@pytest.mark.parametrize("name", ["file", "folder", "other.zarr", "array.zarr"])
def test_what_is_not_a_store_is_left_alone(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/notes.txt").write_text("mine")
    zarr.create_group(tmp_path / "other.zarr").create_array("load", data=np.ones(2))
    before = files_of(tmp_path)
    with pytest.raises(ValueError, match="is not the store of a sweep"):
        ff.sweep(build, LOAD, AXES, store=tmp_path / name.replace("array.zarr", "other.zarr/load"))
    assert files_of(tmp_path) == before


def test_a_missed_tolerance_is_reported_again_on_resuming(tmp_path):
    measures = {"x": lambda model: warn_inaccurate("missed") or 0}
    for _ in range(2):
        with pytest.warns(ff.AccuracyWarning, match="6 of the sweep's 6 chunks") as caught:
            ff.sweep(build, measures, AXES, store=tmp_path, chunks=CHUNKS)
        assert len(caught) == 1


@pytest.fixture(scope="module")
def cluster():
    # Even without a dashboard the scheduler opens an HTTP port, by default a fixed one.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "scheduler_kwargs": scheduler,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


def test_the_command_runs_on_the_scheduler_that_it_is_given(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = cluster.scheduler.n_tasks
    line = "sweep --flow 360,720 --saturation-flow 1800 --green 50 --cycle 100"
    line += " --measures load -o s.zarr --scheduler"
    assert main([*line.split(), cluster.scheduler_address]) == 0
    assert cluster.scheduler.n_tasks > before
    assert_array_equal(xr.open_zarr("s.zarr")["load"].squeeze(), [0.4, 0.8])


def test_an_error_on_a_worker_reaches_the_caller(cluster, tmp_path):
    with Client(cluster), pytest.raises(ValueError, match="mean must not be negative"):
        ff.sweep(
            lambda mean: ff.FCTL(ff.Poisson(mean), 5, 5),
            LOAD,
            {"mean": [0.1, -1]},
            store=tmp_path,
            chunks=1,
        )


def test_a_store_that_the_workers_cannot_reach_is_named(cluster):
    with (
        Client(cluster),
        pytest.raises(OSError, match="a worker cannot see the store memory://unshared"),
    ):
        ff.sweep(
            lambda mean: ff.FCTL(ff.Poisson(mean), 5, 5),
            LOAD,
            {"mean": [0.1]},
            store="memory://unshared",
        )


def test_killing_a_worker_loses_nothing(cluster, tmp_path):
    fuse, client_pid = tmp_path / "fuse", os.getpid()
    fuse.touch()

    def deadly(mean, green):
        if mean.max() > 0.4 and os.getpid() != client_pid and fuse.exists():
            fuse.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return ff.FCTL(ff.Poisson(mean), green, 50 - green)

    measures = {
        "delay": ff.mean_delay,
        "pid": lambda _: os.getpid(),
        "threads": lambda _: thread_count(None),
    }
    expected = ff.sweep(build, [ff.mean_delay], AXES).mean_delay
    with Client(cluster):
        result = ff.sweep(
            deadly, measures, AXES, store=tmp_path / "s.zarr", chunks=CHUNKS
        ).compute()
    assert not fuse.exists()
    assert client_pid not in result.pid
    assert (result.threads == 1).all()
    xr.testing.assert_equal(result.delay, expected)


def write_format_1(folder, version=1):
    """A half-finished store, byte by byte. Every later release must resume it: never change it."""

    def write(name, content):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(
            content if isinstance(content, bytes) else json.dumps(content).encode()
        )

    def array(name, kind, shape, chunk, fill, first_chunk):
        layout = {
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [chunk]}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
        }
        own = {
            "shape": [shape],
            "data_type": kind,
            "fill_value": fill,
            "dimension_names": ["mean"],
            "attributes": {},
        }
        write(f"{name}/zarr.json", {"zarr_format": 3, "node_type": "array", **layout, **own})
        write(f"{name}/c/0", first_chunk)

    header = {"fastfctl_sweep": {"format": version, "variables": ["load"], "state": "running"}}
    write("zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": header})
    write("progress/zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": {}})
    loads = struct.pack("<2d", 0.2, 0.4)
    array("mean", "float64", 3, 3, 0.0, struct.pack("<3d", 0.1, 0.2, 0.3))
    array("load", "float64", 3, 2, "NaN", loads)
    array("progress/receipts", "int64", 2, 1, -1, struct.pack("<q", zlib.crc32(loads)))


def test_a_store_of_format_1_resumes(tmp_path, computed):
    write_format_1(tmp_path)
    result = ff.sweep(lambda mean: build(mean, 25), LOAD, {"mean": [0.1, 0.2, 0.3]}, store=tmp_path)
    assert_array_equal(result["load"], [0.2, 0.4, 0.6])
    assert computed == [1]


def test_a_later_format_is_refused(tmp_path):
    write_format_1(tmp_path, version=99)
    with pytest.raises(ValueError, match="format 99.*upgrade"):
        ff.sweep(lambda mean: build(mean, 25), LOAD, {"mean": [0.1, 0.2, 0.3]}, store=tmp_path)
