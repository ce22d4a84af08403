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

AUTO_BLOCK = 2**20
MAX_BLOCK = 2**26
MAX_BLOCKS = 200_000

ERRORS = ("raise", "nan")


class Block(NamedTuple):
    """`position` counts blocks along each axis, and `region` counts points."""

    position: tuple[int, ...]
    region: tuple[slice, ...]

    @property
    def size(self) -> int:
        return math.prod(part.stop - part.start for part in self.region)


class Sweep:
    """`axes` are the dimensions, and `fixed` are the axes that were given as one value, not in a list."""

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
        self.evaluate, self.variables = evaluate, list(variables)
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
        """Lengths from `chunks`; the axes that it leaves open are filled from the last, which is the fastest."""
        lengths = self._asked_lengths(chunks)
        # Several dozen blocks keep the cores busy and the progress bar moving, and a kill loses little.
        room = min(AUTO_BLOCK, max(2**14, self.size // 64))
        if (
            isinstance(chunks, int)
            and math.prod(lengths.values()) > max(chunks, AUTO_BLOCK)
            and chunks > 0
        ):
            lengths = {}  # one length for every axis soon makes a huge block
        room //= math.prod(lengths.values())
        for name, values in reversed(self.axes.items()):
            if name not in lengths:
                lengths[name] = math.ceil(len(values) / math.ceil(len(values) / max(room, 1)))
                room //= lengths[name]
        shape = tuple(lengths[name] for name in self.axes)
        if math.prod(shape) > MAX_BLOCK:
            raise ValueError(
                f"a chunk of {shape} is past the limit of {MAX_BLOCK:,} points: give smaller chunks"
            )
        if (count := math.prod(self.block_counts(shape))) > MAX_BLOCKS:
            way_round = "give larger chunks, or split the sweep"
            raise ValueError(
                f"{count:,} chunks of {shape} are past the limit of {MAX_BLOCKS:,} chunks: {way_round}"
            )
        return shape

    def _asked_lengths(self, chunks: object) -> dict[str, int]:
        if chunks is None or (isinstance(chunks, str) and chunks == "auto"):
            return {}
        if isinstance(chunks, tuple | list):
            if len(chunks) != len(self.axes):
                raise ValueError(
                    f"chunks must have a length for each of {list(self.axes)}, got {chunks!r}"
                )
            chunks = dict(zip(self.axes, chunks, strict=True))
        lengths = {}
        for name, length in (
            chunks if isinstance(chunks, Mapping) else dict.fromkeys(self.axes, chunks)
        ).items():
            if name not in self.axes:
                raise ValueError(
                    f"chunks names {name!r}, which is not one of the axes {list(self.axes)}"
                )
            if length != "auto":
                full = len(self.axes[name])
                lengths[name] = (
                    full if length == -1 else min(full, whole(f"chunks of {name}", length, low=1))
                )
        return lengths

    def block_counts(self, block_shape: Sequence[int]) -> tuple[int, ...]:
        return tuple(
            math.ceil(full / length) for full, length in zip(self.shape, block_shape, strict=True)
        )

    def blocks(self, block_shape: Sequence[int]) -> Iterator[Block]:
        cuts = [
            [slice(start, min(start + length, full)) for start in range(0, full, length)]
            for full, length in zip(self.shape, block_shape, strict=True)
        ]
        return map(Block, np.ndindex(*map(len, cuts)), itertools.product(*cuts))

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
                return self.at(*self.mesh(block.region)), bool(inaccuracies)
        except (ValueError, TypeError) as error:
            parts = (
                f"{name}[{part.start}:{part.stop}]"
                for name, part in zip(self.axes, block.region, strict=True)
            )
            error.add_note(f"This was in the sweep's chunk {', '.join(parts)}.")
            raise


def warn_of(inaccurate: Sequence[bool]) -> None:
    """One warning for all the blocks of a sweep."""
    if any(inaccurate):
        warn_inaccurate(
            f"{sum(inaccurate):,} of the sweep's {len(inaccurate):,} chunks hold points that missed their tolerance: "
            "the measure's full_output=True tells which"
        )


def _axis(name: object, given: Any) -> np.ndarray:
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
