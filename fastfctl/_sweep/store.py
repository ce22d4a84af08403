"""A sweep's Zarr store, format 1.

The root group is an xarray dataset. Its attribute `fastfctl_sweep` holds the `format`, the `variables` and the
`state`: "creating", "running" or "complete". The array `progress/receipts` has one entry, in a file of its own, for
each chunk of the sweep: -1 at first, and then the CRC-32 of the chunk's variables (little-endian float64, one after
the other), plus 2³² if a point missed its tolerance. A chunk counts as finished only if it matches its receipt, so
no order of writes, and no crash between them, can make half a chunk pass.
"""

import contextlib
import os
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastfctl._errors import holding_inaccuracies
from fastfctl._extras import optional
from fastfctl._kernels.types import Floats
from fastfctl._sweep.grid import Block, Sweep
from fastfctl._threads import single_threaded

FORMAT = 1

_KEY = "fastfctl_sweep"
_RECEIPTS = "progress/receipts"
_UNFINISHED = -1
_INACCURATE = 2**32
_MAX_SAMPLE = 8192
_WAY_ROUND = "give another path, or delete it"


class Finished(NamedTuple):
    """What a finished chunk says: a sample of its points, as flat indices of the sweep, and the variables there."""

    inaccurate: bool
    indices: np.ndarray
    values: Floats


class Store:
    """Opens or creates the store. The methods that take a block run on Dask's workers."""

    def __init__(self, place: Any, sweep: Sweep, block_shape: tuple[int, ...]) -> None:
        local = isinstance(place, os.PathLike) or (isinstance(place, str) and "://" not in place)
        # Workers have another working directory.
        self.place = Path(place).expanduser().resolve() if local else place
        self.sweep = sweep
        for name in (*sweep.axes, *sweep.fixed, *sweep.variables):
            if name in ("progress", "zarr.json") or not name.strip(".") or "/" in name or "\\" in name:
                raise ValueError(f"a store cannot hold an axis or a measure called {name!r}: rename it")
        header = self._header()
        if header is None or header["state"] == "creating":
            self._create(block_shape, overwrite=header is not None)
        else:
            self._require_same_layout(header)
        self.block_shape = self._group()[sweep.variables[0]].chunks

    def dataset(self) -> Any:
        """With the format in place of the header, which netCDF cannot hold and a saved copy must not claim."""
        dataset = optional("xarray", "sweep").open_zarr(self.place, consolidated=False)
        dataset.attrs[f"{_KEY}_format"] = dataset.attrs.pop(_KEY)["format"]
        return dataset

    def started(self) -> list[Block]:
        """The blocks that may be finished."""
        try:
            receipts = self._group()[_RECEIPTS][...]
        except (ValueError, TypeError):  # a receipt was cut short
            return list(self.sweep.blocks(self.block_shape))
        return [block for block in self.sweep.blocks(self.block_shape) if receipts[block.position] != _UNFINISHED]

    def inspect(self, block: Block) -> Finished | None:
        group = self._shared_group("r")
        try:
            receipt = int(group[_RECEIPTS][block.position])
            results = [group[name][block.region] for name in self.sweep.variables]
        except (ValueError, TypeError):  # a file was cut short
            return None
        if receipt == _UNFINISHED or receipt % _INACCURATE != _checksum(results):
            return None
        within = np.unravel_index(_sample(results, block.position), results[0].shape)
        points = [part.start + offsets for part, offsets in zip(block.region, within, strict=True)]
        values = np.array([result[within] for result in results])
        return Finished(receipt >= _INACCURATE, np.ravel_multi_index(points, self.sweep.shape), values)

    def compute(self, block: Block) -> bool:
        """Finish a block, and say whether a point missed its tolerance. Doing it twice does no harm."""
        group = self._shared_group("r+")
        with single_threaded():
            results, inaccurate = self.sweep.over(block)
        for name, result in zip(self.sweep.variables, results, strict=True):
            group[name][block.region] = result
        group[_RECEIPTS][block.position] = _checksum(results) + _INACCURATE * inaccurate
        return inaccurate

    def require_same_values(self, finished: Sequence[Finished]) -> None:
        """Functions cannot be compared, but what they give can: compute a sample of the stored points again."""
        if not finished:
            return
        indices = np.concatenate([each.indices for each in finished])
        thinned = slice(None, None, 1 + len(indices) // _MAX_SAMPLE)
        stored = np.hstack([each.values for each in finished])[:, thinned]
        points = np.unravel_index(indices[thinned], self.sweep.shape)
        axes = {name: values[places] for (name, values), places in zip(self.sweep.axes.items(), points, strict=True)}
        upright = (-1,) + (1,) * (len(axes) - 1)
        with holding_inaccuracies():
            fresh = np.reshape(self.sweep.at(*(values.reshape(upright) for values in axes.values())), stored.shape)
        for variable, point in np.argwhere(~np.isclose(fresh, stored, rtol=1e-9, atol=1e-300, equal_nan=True))[:1]:
            where = ", ".join(f"{name}={values[point]}" for name, values in axes.items())
            old, new = float(stored[variable, point]), float(fresh[variable, point])
            self._refuse(f"its {self.sweep.variables[variable]} at {where} is {old!r}, and this sweep gives {new!r}")

    def set_state(self, state: str) -> None:
        group = self._group("r+")
        if group.attrs[_KEY]["state"] != state:
            group.attrs[_KEY] = {**group.attrs[_KEY], "state": state}
            with warnings.catch_warnings():
                # Not yet in the Zarr 3 standard, but xarray warns every reader of a store without it.
                warnings.filterwarnings("ignore", "Consolidated metadata")
                optional("zarr", "dask").consolidate_metadata(self.place)

    def _group(self, mode: str = "r") -> Any:
        return optional("zarr", "dask").open_group(self.place, mode=mode, use_consolidated=False)

    def _shared_group(self, mode: str) -> Any:
        with contextlib.suppress(FileNotFoundError):  # Zarr's own error does not pickle, not even as a context
            return self._group(mode)
        raise OSError(f"a worker cannot see the store {self.place}: use a store that all can reach")

    def _header(self) -> dict[str, Any] | None:
        """The store's own attribute, or None where there is nothing yet."""
        try:
            header = None if isinstance(self.place, Path) and self.place.is_file() else self._group().attrs.get(_KEY)
        except FileNotFoundError:
            # A kill during the very first write leaves Zarr's draft.
            if not (isinstance(self.place, Path) and any(p.suffix != ".partial" for p in self.place.glob("*"))):
                return None
            header = None
        except ValueError:
            header = None
        if not isinstance(header, dict):
            raise ValueError(f"{self.place} exists and is not the store of a sweep: {_WAY_ROUND}")
        if header.get("format") != FORMAT:
            versions = f"format {header.get('format')}, and this release of fastfctl knows format {FORMAT}"
            raise ValueError(f"the store {self.place} has {versions}: upgrade fastfctl, or give another path")
        return header

    def _create(self, block_shape: tuple[int, ...], overwrite: bool) -> None:
        zarr, sweep = optional("zarr", "dask"), self.sweep
        attributes = {_KEY: {"format": FORMAT, "variables": sweep.variables, "state": "creating"}}
        group = zarr.create_group(self.place, zarr_format=3, attributes=attributes, overwrite=overwrite)
        for name, values in {**sweep.axes, **sweep.fixed}.items():
            dimensions, dtype = [name] * values.ndim, str if values.dtype.kind == "U" else values.dtype
            group.create_array(name, shape=values.shape, dtype=dtype, dimension_names=dimensions)[...] = values
        # Full-precision floats hardly compress, and trying would halve the speed.
        plain = {"compressors": None, "dimension_names": list(sweep.axes)}
        scalars = {"coordinates": " ".join(sweep.fixed)} if sweep.fixed else {}
        for name in sweep.variables:
            group.create_array(
                name, shape=sweep.shape, chunks=block_shape, dtype="<f8", fill_value=np.nan, attributes=scalars, **plain
            )
        counts = sweep.block_counts(block_shape)
        group.create_array(
            _RECEIPTS, shape=counts, chunks=(1,) * len(counts), dtype="<i8", fill_value=_UNFINISHED, **plain
        )
        self.set_state("running")

    def _require_same_layout(self, header: dict[str, Any]) -> None:
        sweep, group = self.sweep, self._group()
        if header["variables"] != sweep.variables:
            self._refuse(f"its measures are {header['variables']}, not {sweep.variables}")
        if lost := [name for name in (*sweep.variables, _RECEIPTS) if name not in group]:
            raise ValueError(f"the store {self.place} has lost its array {lost[0]}: {_WAY_ROUND}")
        first = group[sweep.variables[0]]
        names = [*first.metadata.dimension_names, *first.attrs.get("coordinates", "").split()]
        given = {**sweep.axes, **sweep.fixed}
        if names[: len(sweep.axes)] != list(sweep.axes) or set(names) != set(given):
            self._refuse(f"its axes are {names}, not {list(given)}")
        for name, values in given.items():
            stored = np.asarray(group[name][...])
            numeric = stored.dtype.kind in "biuf" and values.dtype.kind in "biuf"
            if not (np.array_equal(stored, values, equal_nan=True) if numeric else stored.tolist() == values.tolist()):
                self._refuse(f"its axis {name} has other values")

    def _refuse(self, difference: str) -> None:
        raise ValueError(f"the store {self.place} was made with other parameters ({difference}): {_WAY_ROUND}")


def _sample(results: Sequence[Floats], seed: Sequence[int]) -> np.ndarray:
    """Flat indices: both ends, and random ones. Half have finite values, since all unstable models look alike."""
    size, finite = results[0].size, np.flatnonzero(np.isfinite(results).all(axis=0))
    random, count = np.random.default_rng(seed), min(1 + size // 32, 128)
    return np.unique([0, size - 1, *random.choice(size, count), *random.choice(finite, min(count, len(finite)))])


def _checksum(results: Sequence[Floats]) -> int:
    checksum = 0
    for result in results:
        # Zarr leaves out a chunk of NaN, and reads it back with its own bits for NaN.
        plain = np.where(np.isnan(result), np.nan, result).astype("<f8", order="C", copy=False)
        checksum = zlib.crc32(plain.data, checksum)
    return checksum
