"""The points of a sweep, cut into blocks, and the work on one block."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._studies.sweep.points import Evaluate, Evaluator
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.validate import choice, whole

# The points in a block whose shape the user leaves open. The bounds are empirical: they trade the
# cost of a task against its memory, which is 8 MB a variable at most.
AUTO_BLOCK = 2**20
_LEAST_AUTO_BLOCK = 2**14
# Several dozen blocks keep the cores busy and the progress bar moving, and a kill loses little.
_AUTO_BLOCKS = 64

# Guards against a slip in `chunks`. A block of this size takes 512 MB a variable, and each block
# costs a Dask task and some files.
MAX_BLOCK = 2**26
MAX_BLOCKS = 200_000

ERRORS = ("raise", "nan")


class Block(NamedTuple):
    """A box of a sweep's points that are computed together, which users know as a chunk.

    Along each axis, `position` counts blocks and `region` counts points.
    """

    position: tuple[int, ...]
    region: tuple[slice, ...]

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(part.stop - part.start for part in self.region)


class Sweep:
    """A grid of points, and the function that gives the variables on it.

    `axes` are the dimensions, and `fixed` are the axes that were given as one value, not in a list.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        variables: Sequence[str],
        axes: Mapping[str, Any],
        errors: str = "raise",
    ) -> None:
        if not isinstance(axes, Mapping):
            raise TypeError(f"axes must map names to values, got {axes!r}")
        given = {name: _axis(name, values) for name, values in axes.items()}
        self.evaluate = evaluate
        self.variables = list(variables)
        self.axes = {name: values for name, values in given.items() if values.ndim}
        self.fixed = {name: values for name, values in given.items() if not values.ndim}
        self.shape = tuple(len(values) for values in self.axes.values())
        self.size = math.prod(self.shape)
        if not self.axes:
            raise ValueError("axes must hold at least one list of values")
        for name in self.variables:
            if name in given:
                raise ValueError(f"{name!r} is the name of an axis and of a measure: rename one")
        errors = choice("errors", errors, ERRORS)
        self._evaluator = Evaluator(evaluate, self.variables, self.axes, self.fixed, errors)

    def block_shape(self, chunks: object = None) -> tuple[int, ...]:
        """The length of a block along each axis, as `chunks` asks and within the limits."""
        lengths = self._asked_lengths(chunks)
        points = math.prod(lengths.values())
        if isinstance(chunks, int) and chunks > 0 and points > max(chunks, AUTO_BLOCK):
            lengths = {}  # one length for every axis soon makes a huge block
        shape = self._filled_in(lengths)
        if math.prod(shape) > MAX_BLOCK:
            limit = f"the limit of {MAX_BLOCK:,} points"
            raise ValueError(f"a chunk of {shape} is past {limit}: give smaller chunks")
        count = math.prod(self.block_counts(shape))
        if count > MAX_BLOCKS:
            limit = f"the limit of {MAX_BLOCKS:,} chunks"
            way_round = "give larger chunks, or split the sweep"
            raise ValueError(f"{count:,} chunks of {shape} are past {limit}: {way_round}")
        return shape

    def _asked_lengths(self, chunks: object) -> dict[str, int]:
        """The lengths that `chunks` fixes. As in Dask, -1 is a whole axis and "auto" fixes none."""
        lengths = {}
        for name, length in self._chunks_by_axis(chunks).items():
            if name not in self.axes:
                known = f"the axes {list(self.axes)}"
                raise ValueError(f"chunks names {name!r}, which is not one of {known}")
            full = len(self.axes[name])
            if length == -1:
                lengths[name] = full
            elif length != "auto":
                lengths[name] = min(full, whole(f"chunks of {name}", length, low=1))
        return lengths

    def _chunks_by_axis(self, chunks: object) -> Mapping[str, Any]:
        """Any form of `chunks` as a mapping from the names of axes."""
        if chunks is None:
            return {}
        if isinstance(chunks, Mapping):
            return chunks
        if not isinstance(chunks, tuple | list):
            return dict.fromkeys(self.axes, chunks)
        if len(chunks) != len(self.axes):
            wanted = f"a length for each of {list(self.axes)}"
            raise ValueError(f"chunks must have {wanted}, got {chunks!r}")
        return dict(zip(self.axes, chunks, strict=True))

    def _filled_in(self, asked: dict[str, int]) -> tuple[int, ...]:
        """A block's shape. Open axes are filled from the last, which is contiguous in memory."""
        lengths = dict(asked)
        points = min(AUTO_BLOCK, max(_LEAST_AUTO_BLOCK, self.size // _AUTO_BLOCKS))
        room = points // math.prod(lengths.values())
        for name, values in reversed(self.axes.items()):
            if name not in lengths:
                # The fewest parts that fit, of about equal length.
                parts = math.ceil(len(values) / max(room, 1))
                lengths[name] = math.ceil(len(values) / parts)
                room //= lengths[name]
        return tuple(lengths[name] for name in self.axes)

    def block_counts(self, block_shape: Sequence[int]) -> tuple[int, ...]:
        """The number of blocks along each axis."""
        lengths = zip(self.shape, block_shape, strict=True)
        return tuple(math.ceil(full / length) for full, length in lengths)

    def blocks(self, block_shape: Sequence[int]) -> Iterator[Block]:
        """All blocks, with the last axis running fastest."""
        slices_by_axis = []
        for full, length in zip(self.shape, block_shape, strict=True):
            starts = range(0, full, length)
            slices_by_axis.append([slice(start, min(start + length, full)) for start in starts])
        positions = np.ndindex(self.block_counts(block_shape))
        regions = itertools.product(*slices_by_axis)
        return map(Block, positions, regions)

    def mesh(self, region: Sequence[Any]) -> list[np.ndarray]:
        """Part of each axis, along a dimension of its own."""
        parts = (values[part] for values, part in zip(self.axes.values(), region, strict=True))
        return list(np.meshgrid(*parts, indexing="ij", sparse=True))

    def at(self, *arrays: np.ndarray) -> tuple[Floats, ...]:
        """The variables, at one array for each axis."""
        return self._evaluator.at(dict(zip(self.axes, arrays, strict=True)))

    def over(self, block: Block) -> tuple[tuple[Floats, ...], bool]:
        """The variables over a block, and whether any missed its tolerance."""
        try:
            with holding_inaccuracies() as inaccuracies:
                results = self.at(*self.mesh(block.region))
                return results, bool(inaccuracies)
        except (ValueError, TypeError) as error:
            parts = (
                f"{name}[{part.start}:{part.stop}]"
                for name, part in zip(self.axes, block.region, strict=True)
            )
            error.add_note(f"This was in the sweep's chunk {', '.join(parts)}.")
            raise


def warn_of(inaccurate: Sequence[bool]) -> None:
    """Give one warning for all the blocks of a sweep, if any missed its tolerance."""
    if any(inaccurate):
        chunks = f"{sum(inaccurate):,} of the sweep's {len(inaccurate):,} chunks"
        advice = "the measure's full_output=True tells which"
        warn_inaccurate(f"{chunks} hold points that missed their tolerance: {advice}")


def _axis(name: object, given: Any) -> np.ndarray:
    """The checked values of an axis: one dimension for a list, and none for a single value."""
    if not isinstance(name, str):
        raise TypeError(f"the name of an axis must be a string, got {name!r}")
    values = np.array(given)
    if values.dtype == object:
        values = np.array(values.tolist())
    if values.dtype.kind not in "biufU":
        raise TypeError(f"axis {name} must hold numbers or strings, got {given!r}")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(
            f"axis {name} must be a list of one or more values, got shape {values.shape}"
        )
    return values
