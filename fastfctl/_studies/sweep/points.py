"""A sweep's variables at some points, also where `build` refuses to take them all at once.

It may refuse for two reasons. It may need a label (a boolean or a string) as a single value, to
use it as a flag or a key. Or a point may be impossible, which it says with a `ValueError`.
"""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fastfctl._kernels.records import Floats

# Takes the axes by name, as arrays that broadcast, and gives an array for each variable.
Evaluate = Callable[[dict[str, Any]], Sequence[Any]]

# An array for each axis. They have as many dimensions as the sweep, and they broadcast.
Points = dict[str, np.ndarray]

# What Python raises for an array in the place of a single value, or the other way round.
_WRONG_FORM = (TypeError, AttributeError, IndexError, AssertionError)
_REFUSALS = (*_WRONG_FORM, KeyError, ValueError)

# With n axes of labels there are 2ⁿ choices of those to pass as single values.
_MAX_LABELS_TO_MIX = 4

_INDEX = re.compile(r" at index (\d+|\([\d, ]+\))")
_OFFER = 'errors="nan" (on the command line, --errors nan) gives NaN at such points'


class Evaluator:
    """Calls `evaluate`. An impossible point gives NaN if `errors` is "nan", or else is named."""

    def __init__(
        self,
        evaluate: Evaluate,
        variables: list[str],
        axes: Points,
        fixed: Points,
        errors: str,
    ) -> None:
        self.evaluate = evaluate
        self.variables = variables
        self.errors = errors
        self.labels = {name: values for name, values in axes.items() if values.dtype.kind in "bU"}
        # NumPy's scalars serve as flags and keys too.
        self.fixed = {name: value[()] for name, value in fixed.items()}

    def at(self, points: Points) -> tuple[Floats, ...]:
        """An array for each variable, in the shape that the points broadcast to."""
        try:
            results = self.evaluate({**self.fixed, **points})
        except _REFUSALS:
            pass
        else:
            return self._spread(results, points)
        values = np.empty((len(self.variables), *_shape(points)))
        for region, part in self._by_label(points):
            values[:, *region] = self._with_one_label(part)
        return tuple(values)

    def _by_label(self, points: Points) -> Iterator[tuple[tuple[Any, ...], Points]]:
        """The parts in which each label has one value, and where they lie among the points."""
        label_shape = np.broadcast_shapes(*(points[name].shape for name in self.labels))
        for index in np.ndindex(label_shape):
            region = tuple(
                slice(place, place + 1) if length > 1 else slice(None)
                for place, length in zip(index, label_shape, strict=True)
            )
            yield region, {name: _cut(values, region) for name, values in points.items()}

    def _with_one_label(self, points: Points) -> Sequence[Floats] | Floats:
        """The variables at points in which each label has one value."""
        try:
            outcome = self._attempt(points)
        except _REFUSALS as error:
            if self.labels:
                labels = {name: points[name] for name in self.labels}
                error.add_note(f"This was at the sweep's {describe(labels)}.")
            raise
        if not isinstance(outcome, ValueError):
            return self._spread(outcome, points)
        error_of_all = self._fails_without_numbers(points, outcome)
        if error_of_all and self._fails_for_every_label(points, outcome):
            raise outcome  # such as a misspelt option, which NaN would hide
        shape = _shape(points)
        if self.errors == "raise":
            raise self._at_first_impossible(_column(points), outcome)
        values = np.full((len(self.variables), math.prod(shape)), np.nan)
        if not error_of_all:
            self._fill_possible(values, _column(points), np.arange(math.prod(shape)))
        return values.reshape(-1, *shape)

    def _attempt(self, points: Points) -> Sequence[Any] | ValueError:
        """The results, or the error of an impossible point. Each label has one value.

        As few labels as will do are passed as single values, and the others as arrays.
        """
        errors: list[Exception] = []
        for names in _choices(list(self.labels)):
            single = {name: points[name].flat[0] for name in names}
            try:
                return self.evaluate({**self.fixed, **points, **single})
            except _REFUSALS as error:
                errors.append(error)
                if hasattr(error, "offending"):  # a model refused a number, whatever the form
                    break
        telling = [error for error in errors if not isinstance(error, _WRONG_FORM)] or errors
        if isinstance(telling[-1], ValueError):
            return telling[-1]
        raise telling[-1]

    def _fails_without_numbers(self, points: Points, error: ValueError) -> bool:
        """Whether the same error comes with empty arrays for all axes but the labels."""
        empty = {name: values[:0] for name, values in points.items() if name not in self.labels}
        # A build need not cope with empty arrays, so any other failure just means no.
        with contextlib.suppress(Exception):
            outcome = self._attempt({**points, **empty})
            return isinstance(outcome, ValueError) and str(outcome) == str(error)
        return False

    def _fails_for_every_label(self, points: Points, error: ValueError) -> bool:
        """Whether the same error comes without numbers for every combination of labels."""
        for combination in itertools.product(*self.labels.values()):
            named = zip(self.labels, combination, strict=True)
            labels = {name: np.full(points[name].shape, value) for name, value in named}
            if not self._fails_without_numbers({**points, **labels}, error):
                return False
        return True

    def _at_first_impossible(self, column: Points, error: ValueError) -> ValueError:
        """The error of the first impossible point, found by halving, or `error` if none is."""
        rows = np.arange(math.prod(_shape(column)))
        found = error
        while len(rows) > 1:
            for half in np.array_split(rows, 2):
                outcome = self._attempt(_rows(column, half))
                if isinstance(outcome, ValueError):
                    rows = half
                    found = outcome
                    break
            else:
                return error
        point = describe({**_rows(column, rows), **self.fixed})
        place = f"at the sweep's point {point}: {_OFFER}"
        if found.args == (str(found),):
            found.args = (f"{_INDEX.sub('', str(found))}, {place}",)
        else:  # an exception that makes its own message
            found.add_note(f"This was {place}.")
        return found

    def _fill_possible(self, values: Floats, column: Points, rows: np.ndarray) -> None:
        """Write the variables of the possible rows into `values`, halving what is refused."""
        points = _rows(column, rows)
        outcome = self._attempt(points)
        if not isinstance(outcome, ValueError):
            values[:, rows] = np.reshape(self._spread(outcome, points), (len(values), -1))
        elif len(rows) > 1:
            for half in np.array_split(self._not_offending(column, rows, outcome), 2):
                if len(half):
                    self._fill_possible(values, column, half)

    def _not_offending(self, column: Points, rows: np.ndarray, error: ValueError) -> np.ndarray:
        """Without the rows that the error marks, which saves a call of `build` for each."""
        offending = getattr(error, "offending", None)
        upright = (len(rows),) + (1,) * (len(column) - 1)
        if offending is None or offending.shape != upright:
            return rows
        marked = rows[offending.ravel()]
        # The marks are those of the points if they move with them: alone, all must be marked.
        outcome = self._attempt(_rows(column, marked))
        again = getattr(outcome, "offending", None)
        if again is None or again.size != len(marked) or not again.all():
            return rows
        return rows[~offending.ravel()]

    def _spread(self, results: Sequence[Any], points: Points) -> tuple[Floats, ...]:
        """The result of each variable, checked and broadcast to the shape of the points."""
        named = zip(self.variables, results, strict=True)
        return tuple(_broadcast(name, result, _shape(points)) for name, result in named)


def describe(point: dict[str, Any]) -> str:
    """A point as text, such as `mean=0.2, day='monday'`, from one NumPy value for each axis."""
    return ", ".join(f"{name}={value.item()!r}" for name, value in point.items())


def _choices(labels: list[str]) -> list[Sequence[str]]:
    """Which labels to pass as single values: none first, and all last."""
    if len(labels) > _MAX_LABELS_TO_MIX:
        return [(), labels]
    counts = range(len(labels) + 1)
    return [names for count in counts for names in itertools.combinations(labels, count)]


def _shape(points: Points) -> tuple[int, ...]:
    """The shape that the points broadcast to."""
    return np.broadcast_shapes(*(values.shape for values in points.values()))


def _cut(values: np.ndarray, region: tuple[slice, ...]) -> np.ndarray:
    """A region of an array, whole along the dimensions in which it broadcasts."""
    parts = zip(region, values.shape, strict=False)
    return values[tuple(part if length > 1 else slice(None) for part, length in parts)]


def _column(points: Points) -> Points:
    """The points listed along the first dimension. An axis with one value stays as it is."""
    shape = _shape(points)
    upright = (-1,) + (1,) * (len(shape) - 1)
    return {
        name: values if values.size == 1 else np.broadcast_to(values, shape).reshape(upright)
        for name, values in points.items()
    }


def _rows(column: Points, rows: np.ndarray) -> Points:
    """Some rows of the points that `_column` has listed."""
    return {name: values if values.size == 1 else values[rows] for name, values in column.items()}


def _broadcast(name: str, result: Any, shape: tuple[int, ...]) -> Floats:
    """One measure's result as floats of this shape. Any other result is refused."""
    if isinstance(result, tuple) or np.asarray(result).dtype.kind not in "biuf":
        raise TypeError(f"measure {name} must return numbers, got a {type(result).__name__}")
    values = np.asarray(result, dtype=float)
    # With fewer dimensions it would broadcast along the last axes, whichever it was computed from.
    if values.size == 1 or values.ndim == len(shape):
        with contextlib.suppress(ValueError):
            return np.broadcast_to(values, shape)
    cause = "build must give a model with one point for each combination of its arguments"
    raise ValueError(f"measure {name} has shape {values.shape} on a chunk of {shape}: {cause}")
