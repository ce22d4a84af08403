"""What passes between the driver of the measures and a solver: points, and the answers at them."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.records import ERROR, NODES, VALUE, Array, Batch, Floats, tolerance
from fastfctl._models.queues import Model

NO_POINTS = np.zeros(0, np.int64)


class Points(NamedTuple):
    """Some of the points of one call. A point is one entry of the broadcast arguments.

    Attributes
    ----------
    model
        The model of the whole call.
    columns
        Its numbers, with a column for each point and the rows of `records.Batch.columns`.
    arguments
        The measure's own arguments, such as a quantile's q, with a row for each.
    indices
        Each point's flat index in `shape`, which is that of the whole call.
    """

    model: Model
    columns: Floats
    arguments: Floats
    indices: Array
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.indices)

    def take(self, places: Array) -> "Points":
        """A copy of the points at these places."""
        columns = self.columns.take(places, axis=1)
        arguments = self.arguments.take(places, axis=1)
        return Points(self.model, columns, arguments, self.indices[places], self.shape)

    def batch(self) -> Batch:
        """The points as kernels take them."""
        return self.model._batch(self.columns)

    def loads(self) -> Floats:
        """The load at each point."""
        return formulas.load_of(self.columns, self.model._variant)

    def model_at(self, place: int) -> Model:
        """One point as a model of its own."""
        return self.model._at(self.shape, int(self.indices[place]))


class Answers(NamedTuple):
    """A measure at some points, with a column for each point.

    Attributes
    ----------
    values, errors
        A row for each number that the measure gives. An error is absolute, and may be infinite.
    nodes
        The nodes, zeros, iterations or paths that were spent on each point.
    missed
        The places of the points that did not reach their tolerance.
    methods
        The names of the methods whose answers these are, in the order in which they were tried.
    """

    values: Floats
    errors: Floats
    nodes: Floats
    missed: Array
    methods: tuple[str, ...]

    @classmethod
    def from_rows(cls, rows: Floats, missed: Array, methods: tuple[str, ...]) -> "Answers":
        """The answers in the rows VALUE, ERROR and NODES that a kernel has filled."""
        return cls(rows[VALUE : VALUE + 1], rows[ERROR : ERROR + 1], rows[NODES], missed, methods)

    @classmethod
    def without_errors(cls, values: Floats, missed: Array, methods: tuple[str, ...]) -> "Answers":
        """The answers of a measure that reports no errors and no nodes."""
        return cls(values, np.zeros(values.shape), np.zeros(values.shape[1]), missed, methods)

    def put(self, places: Array, others: "Answers") -> None:
        """Overwrite the numbers at these places with those of `others`."""
        self.values[:, places] = others.values
        self.errors[:, places] = others.errors
        self.nodes[places] = others.nodes


def beyond_tolerance(values: Floats, errors: Floats, loads: Floats, rtol: float) -> Array:
    """The places of the stable points whose error is unknown, or larger than `rtol` allows."""
    is_within = (errors <= tolerance(rtol, loads, values)) & (errors < np.inf)
    return np.flatnonzero(~is_within)
