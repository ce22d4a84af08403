"""The chunks of a sweep in its Zarr store: writing them, and checking those that are there.

The array `progress/receipts` has one entry, in a file of its own, for each chunk of the sweep: -1
at first, and then the CRC-32 of the chunk's variables (little-endian float64, one after the
other), plus 2³² if a point missed its tolerance. A chunk counts as finished only if it matches
its receipt, so no order of writes, and no crash between them, can make half a chunk pass.
"""

import contextlib
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._studies.sweep.exclusion import Claim
from fastfctl._studies.sweep.grid import Block, Sweep
from fastfctl._studies.sweep.layout import RECEIPTS, UNFINISHED, refuse_other_sweep
from fastfctl._studies.sweep.points import describe
from fastfctl._util.errors import holding_inaccuracies
from fastfctl._util.threads import single_threaded

INACCURATE = 2**32

# The most points that are computed again: in all, and of each kind in one chunk. They are
# empirical, and trade the time to resume against the probability of missing a changed `build`.
_MAX_SAMPLE = 8192
_MAX_CHUNK_SAMPLE = 128
# The share of the saved points that is computed again is about one in this many.
_SAMPLE_STEP = 16


class Finished(NamedTuple):
    """A finished chunk, with a sample of its points (flat indices of the sweep) and values."""

    block: Block
    receipt: int
    indices: np.ndarray
    values: Floats


class Store:
    """A store whose arrays exist. The methods that take a block run on Dask's workers."""

    def __init__(self, claim: Claim, sweep: Sweep) -> None:
        self.claim = claim
        self.place = claim.place
        self.sweep = sweep
        self.block_shape = self.place.group()[sweep.variables[0]].chunks

    def receipts(self) -> np.ndarray:
        """The receipt of each chunk. One that was cut short counts as unfinished."""
        stored = self.place.group()[RECEIPTS]
        with contextlib.suppress(ValueError, TypeError):
            return stored[...]
        receipts = np.full(stored.shape, UNFINISHED)
        for position in np.ndindex(stored.shape):
            with contextlib.suppress(ValueError, TypeError):
                receipts[position] = stored[position]
        return receipts

    def inspect(self, block: Block) -> Finished | None:
        """A sample of a block's saved values, or None if they do not match its receipt."""
        group = self._shared_group("r")
        try:
            receipt = int(group[RECEIPTS][block.position])
            results = [group[name][block.region] for name in self.sweep.variables]
        except (ValueError, TypeError):  # a file was cut short
            return None
        if receipt == UNFINISHED or receipt % INACCURATE != _checksum(results):
            return None
        within = np.unravel_index(_sample(results, block.position), results[0].shape)
        points = [part.start + offsets for part, offsets in zip(block.region, within, strict=True)]
        values = np.array([result[within] for result in results])
        return Finished(block, receipt, np.ravel_multi_index(points, self.sweep.shape), values)

    def compute(self, block: Block) -> int:
        """Finish a block, and return its receipt. Doing it twice does no harm."""
        group = self._shared_group("r+")
        with single_threaded():
            results, inaccurate = self.sweep.over(block)
        for name, result in zip(self.sweep.variables, results, strict=True):
            self.claim.require()
            group[name][block.region] = result
        receipt = _checksum(results) + INACCURATE * inaccurate
        group[RECEIPTS][block.position] = receipt
        return receipt

    def require_same_values(self, block: Block) -> None:
        """Compute a finished block again, and refuse the store if any value differs."""
        group = self._shared_group("r")
        with single_threaded():
            results, _ = self.sweep.over(block)
        for name, fresh in zip(self.sweep.variables, results, strict=True):
            stored = group[name][block.region]
            differing = np.argwhere(_differ(fresh, stored))
            if len(differing) == 0:
                continue
            index = tuple(differing[0])
            along = zip(self.sweep.axes.items(), block.region, index, strict=True)
            point = {axis: values[part][offset] for (axis, values), part, offset in along}
            old = f"its {name} at {describe(point)} is {float(stored[index])!r}"
            new = f"this sweep gives {float(fresh[index])!r}"
            refuse_other_sweep(self.place, f"{old}, and {new}")

    def doubtful(self, finished: Sequence[Finished]) -> list[Block]:
        """Compute the samples again. If they do not agree, return the blocks that will tell why.

        The samples reach `build` as one column of points. A `build` that relies on the shape of a
        chunk fails on that or gives other values, so only whole blocks can refuse a store.
        """
        if not finished:
            return []
        indices = np.concatenate([each.indices for each in finished])
        owners = np.repeat(np.arange(len(finished)), [len(each.indices) for each in finished])
        thinned = slice(None, None, 1 + len(indices) // _MAX_SAMPLE)
        stored = np.hstack([each.values for each in finished])[:, thinned]
        places = np.unravel_index(indices[thinned], self.sweep.shape)
        upright = (-1,) + (1,) * (len(places) - 1)
        along = zip(self.sweep.axes.values(), places, strict=True)
        column = [values[place].reshape(upright) for values, place in along]
        try:
            with holding_inaccuracies():
                fresh = np.reshape(self.sweep.at(*column), stored.shape)
        except Exception:  # whole blocks raise it again if it is a real one
            return [each.block for each in finished[::_SAMPLE_STEP]]
        differing = np.unique(owners[thinned][_differ(fresh, stored).any(axis=0)])
        return [finished[owner].block for owner in differing]

    def _shared_group(self, mode: str) -> Any:
        """The store's group, as a worker opens it."""
        # Zarr's own error does not pickle, not even as a context.
        with contextlib.suppress(FileNotFoundError):
            return self.place.group(mode)
        raise OSError(f"a worker cannot see the store {self.place}: use a store that all can reach")


def _differ(fresh: Floats, stored: Floats) -> np.ndarray:
    """Where values differ by more than the rounding in which two machines may differ."""
    return ~np.isclose(fresh, stored, rtol=1e-9, atol=1e-300, equal_nan=True)


def _sample(results: Sequence[Floats], seed: Sequence[int]) -> np.ndarray:
    """Flat indices: both ends, and random ones. Half are finite, as unstable points are alike."""
    size = results[0].size
    finite = np.flatnonzero(np.isfinite(results).all(axis=0))
    random = np.random.default_rng(seed)
    count = min(1 + size // (2 * _SAMPLE_STEP), _MAX_CHUNK_SAMPLE)
    anywhere = random.choice(size, count)
    return np.unique([0, size - 1, *anywhere, *random.choice(finite, min(count, len(finite)))])


def _checksum(results: Sequence[Floats]) -> int:
    """The CRC-32 of a chunk's variables, as the module's docstring defines it."""
    checksum = 0
    for result in results:
        # Zarr leaves out a chunk of NaN, and reads it back with its own bits for NaN.
        plain = np.where(np.isnan(result), np.nan, result).astype("<f8", order="C", copy=False)
        checksum = zlib.crc32(plain.data, checksum)
    return checksum
