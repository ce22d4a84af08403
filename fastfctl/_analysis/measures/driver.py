"""Evaluates any measure at all points of a model.

From the outside in: labels are taken off and put back, a solver is selected, the points are cut
into chunks for the threads, and each chunk goes through the solver's fast path and then, what is
left of it, through the screen for limits and the solver's usual way. One warning ends the call.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.measures.measure import Measure
from fastfctl._analysis.measures.result import Result
from fastfctl._kernels.records import COLUMNS, INACCURATE, NAN_INPUT, OK, UNSTABLE, Array
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import NO_POINTS, Answers, Points
from fastfctl._solvers.select import select
from fastfctl._util.errors import Status, warn_inaccurate
from fastfctl._util.labelled import over_labels
from fastfctl._util.threads import Chunk, over_chunks, thread_count
from fastfctl._util.validate import common_shape, scalar
from fastfctl._util.value import is_labelled


class Call(NamedTuple):
    """A measure, with the options of the public function that asks for it."""

    measure: Measure
    method: object = "auto"
    threads: int | None = None
    full_output: bool = False


def checked_rtol(rtol: float, threads: int | None) -> float:
    """Check the two options that all measures share, quickly for the usual values."""
    if threads is not None:
        thread_count(threads)
    return rtol if type(rtol) is float and 0.0 <= rtol <= 1.0 else scalar("rtol", rtol)


def evaluate(call: Call, model: Model, *arguments: Any) -> Any:
    """A measure of one number at each point, or with `full_output` its `Result`."""
    outputs, method = _with_labels(call, model, arguments)
    return Result(*outputs, method) if call.full_output else outputs[0]  # type: ignore[call-arg]


def evaluate_all(call: Call, model: Model, *arguments: Any) -> tuple[Any, ...]:
    """Each number of a measure that has several."""
    return _with_labels(call, model, arguments)[0]


def _with_labels(call: Call, model: Model, arguments: tuple[Any, ...]) -> tuple[Any, str]:
    """The outputs of `_of_arrays`, labelled like any pandas, xarray or Dask arguments."""
    if not (model._deferred or any(map(is_labelled, arguments))):
        return _of_arrays(call, model, arguments)
    methods: list[str] = []

    def outputs_alone(plain_model: Model, *plain_arguments: Any) -> tuple[Any, ...]:
        outputs, method = _of_arrays(call, plain_model, plain_arguments)
        methods.extend(method.split("+"))
        return outputs

    return over_labels(outputs_alone, model, *arguments), _joined(methods)


def _of_arrays(call: Call, model: Model, given: tuple[Any, ...]) -> tuple[tuple[Any, ...], str]:
    """The measure's numbers, or its value, error, status and nodes; and the methods' names.

    Each output is an array of the shape that everything broadcasts to, or one number.
    """
    measure = call.measure
    solver = select(model, call.method)
    arguments = measure.checked(*given)
    shape = model._array_shape
    for name, values in arguments:
        shape = common_shape(model=np.broadcast_to(0.0, shape), **{name: values})
    sources = (*model._columns(), *(values for _, values in arguments))

    size = math.prod(shape)
    values = np.empty((len(measure.overloaded), size))
    # Without `full_output` these are not kept, so memory beyond the result does not grow.
    kept = size if call.full_output else 0
    errors = np.empty(kept)
    status = np.empty(kept, np.int8)
    nodes = np.empty(kept, np.int64)
    methods: list[str] = []
    missed: list[tuple[int, int]] = []

    def answer_chunk(chunk: Chunk) -> None:
        rows = chunk.gathered(sources, shape)
        indices = np.arange(chunk.start, chunk.stop)
        points = Points(model, rows[:COLUMNS], rows[COLUMNS:], indices, shape)
        answers, chunk_status = _answer(measure, solver, points)
        place = slice(chunk.start, chunk.stop)
        values[:, place] = answers.values
        if call.full_output:
            errors[place] = answers.errors[0]
            status[place] = chunk_status
            nodes[place] = answers.nodes
        methods.extend(dict.fromkeys(answers.methods))
        if len(answers.missed):
            missed.append((chunk.start + answers.missed[0], len(answers.missed)))

    over_chunks(answer_chunk, shape, call.threads, measure.points_a_thread(solver, model, shape))

    # One point has one answer, which is that of the last method listed.
    method = _joined(methods if shape else methods[-1:]) or solver._name
    if missed:
        _warn(measure, method, missed, shape)
    if not call.full_output:
        return tuple(
            values.reshape(len(values), *shape) if shape else values[:, 0].tolist()
        ), method
    if shape:
        return tuple(output.reshape(shape) for output in (values, errors, status, nodes)), method
    return (values.item(), errors.item(), Status(status.item()), nodes.item()), method


def _answer(measure: Measure, solver: Solver, points: Points) -> tuple[Answers, Array | int]:
    """The answers and the status at any points, by the fast path as far as it goes."""
    answers = measure.by_fast_path(solver, points)
    if answers is None:
        return _screened(measure, solver, points)
    left = answers.missed
    if not len(left):
        return answers, OK
    others, other_status = _screened(measure, solver, points.take(left))
    answers.put(left, others)
    status = np.full(points.size, OK, np.int8)
    status[left] = other_status
    methods = answers.methods + others.methods
    return answers._replace(missed=left[others.missed], methods=methods), status


def _screened(measure: Measure, solver: Solver, points: Points) -> tuple[Answers, Array]:
    """The answers and the status at any points. Only those that need it reach the solver."""
    status = np.full(points.size, OK, np.int8)
    if measure.needs_steady_state:
        status[points.loads() >= 1] = UNSTABLE
    status[np.isnan(points.columns).any(axis=0)] = NAN_INPUT
    status[np.isnan(points.arguments).any(axis=0)] = NAN_INPUT
    sound = np.flatnonzero(status == OK)
    if len(sound) == points.size:
        answers = measure.answer(solver, points)
    else:
        has_nan = status == NAN_INPUT
        values = np.where(has_nan, math.nan, np.array(measure.overloaded)[:, None])
        errors = np.where(has_nan, math.nan, np.zeros_like(values))
        answers = Answers(values, errors, np.zeros(points.size), NO_POINTS, ())
        if len(sound):
            found = measure.answer(solver, points.take(sound))
            answers.put(sound, found)
            answers = answers._replace(missed=sound[found.missed], methods=found.methods)
    status[answers.missed] = INACCURATE
    return answers, status


def _joined(methods: list[str]) -> str:
    """The distinct names in their order, as in "contour+matrix"."""
    return "+".join(dict.fromkeys(methods))


def _warn(
    measure: Measure, method: str, missed: list[tuple[int, int]], shape: tuple[int, ...]
) -> None:
    """`missed` holds the first flat index and the count of each chunk's inaccurate points."""
    where = ""
    if shape:
        first = tuple(int(index) for index in np.unravel_index(min(missed)[0], shape))
        count = sum(count for _, count in missed)
        where = f" at {count:,} of {math.prod(shape):,} points, first at index {first}"
    warn_inaccurate(f"the {method} method did not reach {measure.goal}{where}{measure.advice}")
