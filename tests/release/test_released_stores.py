"""Stores of format 1 that the release wrote. They must open and resume in every later release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from zarr.storage import LocalStore

import fastfctl as ff
from fastfctl._studies.sweep.place import Place
from fastfctl._studies.sweep.store import Store

STORES = Path(__file__).parents[1] / "data" / "release" / "stores"
MEANS = [0.1, 0.2, 0.3, 0.35]
MEASURES = [ff.mean_overflow, ff.mean_delay]


def plain(mean, green, cycle):
    return ff.FCTL(ff.Poisson(mean), green, cycle - green)


def by_day(mean, day):
    return ff.FCTL(ff.Poisson(mean), np.where(day == "monday", 20, 25), 30)


def spaced(**axes):
    return ff.FCTL(ff.Poisson(axes["mean"]), axes["green time"], axes["red time"])


SWEEPS = {
    "finished": (plain, {"mean": MEANS, "green": [20, 25], "cycle": 50}),
    "unfinished": (plain, {"mean": MEANS, "green": [20, 25], "cycle": 50}),
    "string_axis": (by_day, {"mean": MEANS, "day": ["monday", "sunday"]}),
    "spaced_axis": (spaced, {"mean": MEANS, "green time": [20, 25], "red time": 30}),
    "spaced_single_value": (spaced, {"mean": MEANS, "green time": 20, "red time": 30}),
}


def unpacked(name, folder):
    shutil.unpack_archive(STORES / f"{name}.zip", folder / f"{name}.zarr")
    return folder / f"{name}.zarr"


def resumed(name, store):
    build, axes = SWEEPS[name]
    return ff.sweep(build, MEASURES, axes, store=store).compute()


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_right(name, result):
    """Each point against a model of its own."""
    build, axes = SWEEPS[name]
    assert set(result.coords) == set(axes)
    for measure in MEASURES:
        values = result[measure.__name__]
        assert values.shape == tuple(len(axis) for axis in axes.values() if np.ndim(axis))
        for point in values.stack(point=values.dims):
            model = build(**{axis: point[axis].item() for axis in axes})
            assert_allclose(point.item(), measure(model), rtol=1e-9)


@pytest.mark.parametrize("name", SWEEPS)
def test_it_resumes_keeps_its_chunks_and_is_upgraded(name, tmp_path, monkeypatch):
    store = unpacked(name, tmp_path)
    chunks = {path: data for path, data in files_of(store).items() if path.name != "zarr.json"}
    computed = []
    compute = Store.compute
    monkeypatch.setattr(Store, "compute", lambda *call: computed.append(call) or compute(*call))
    for _ in range(2):
        assert_right(name, resumed(name, store))
    assert len(computed) == (0 if name == "finished" else 2)
    assert chunks.items() <= files_of(store).items()
    assert json.loads(xr.open_datatree(store).attrs["fastfctl_sweep"])["format"] == 2
    xr.open_zarr(store).to_netcdf(tmp_path / "copy.nc")
    copy = xr.load_dataset(tmp_path / "copy.nc")
    assert_right(name, copy.set_coords(list(SWEEPS[name][1])))


def test_a_read_only_store_opens_as_it_is(tmp_path):
    store = unpacked("finished", tmp_path)
    before = files_of(store)
    assert_right("finished", resumed("finished", LocalStore(store, read_only=True)))
    assert files_of(store) == before


def test_another_sweep_neither_resumes_nor_upgrades_it(tmp_path):
    store = unpacked("unfinished", tmp_path)
    before = files_of(store)
    axes = SWEEPS["unfinished"][1]
    with pytest.raises(ValueError, match="other parameters"):
        ff.sweep(lambda mean, green, cycle: plain(mean, green, 51), MEASURES, axes, store=store)
    assert files_of(store) == before


@pytest.mark.parametrize(
    "key",
    ["progress/receipts/zarr.json", "/zarr.json", "mean_delay/zarr.json"],
)
def test_an_upgrade_may_stop_before_any_of_its_writes(key, tmp_path, monkeypatch):
    store = unpacked("spaced_axis", tmp_path)
    write = Place.write

    def write_or_stop(place, written, content):
        if written == key:
            raise SystemExit
        write(place, written, content)

    with monkeypatch.context() as patch:
        patch.setattr(Place, "write", write_or_stop)
        with pytest.raises(SystemExit):
            resumed("spaced_axis", store)
    assert_right("spaced_axis", resumed("spaced_axis", store))


def test_an_interrupted_creation_in_an_occupied_folder_deletes_nothing(tmp_path):
    header = {"fastfctl_sweep": {"format": 1, "variables": ["mean_delay"], "state": "creating"}}
    root = {"zarr_format": 3, "node_type": "group", "attributes": header}
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    (tmp_path / "thesis.tex").write_text("mine")
    before = files_of(tmp_path)
    with pytest.raises(ValueError, match="it holds 'thesis.tex'"):
        resumed("finished", tmp_path.as_uri())
    assert files_of(tmp_path) == before
    (tmp_path / "thesis.tex").unlink()
    assert_right("finished", resumed("finished", tmp_path.as_uri()))
