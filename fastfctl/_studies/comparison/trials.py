"""Each method's value, error and time on a set of models."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.matrix.first_passage import ITERATIONS
from fastfctl._solvers.matrix.method import Matrix
from fastfctl._solvers.roots.method import FINDERS, Roots
from fastfctl._solvers.select import solver_named
from fastfctl._util.errors import Status, holding_inaccuracies

DEFAULTS = ("contour", "roots", "matrix")

# A value has failed if it is off by this much, both absolutely and relatively. Oblakova et al. (2019) use this size.
FAILURE = 1e-4

# The words that may follow a method's name, and the option that each sets.
_VARIANTS: dict[str, tuple[Any, dict[str, tuple[str, Any]]]] = {
    "roots": (
        Roots,
        {
            **{word: ("finder", word) for word in FINDERS},
            "system": ("formula", "system"),
            "unrecovered": ("recover", False),
            "unrefined": ("refine", False),
        },
    ),
    "matrix": (Matrix, {word: ("iteration", word) for word in ITERATIONS}),
}

# A timing lasts at least this long, on at most this many copies of the model.
_SECONDS, _MOST_COPIES = 5e-4, 4096


class Trials(NamedTuple):
    """One method on each model. `error` is its own estimate, and `off` its distance from the reference value."""

    method: str
    value: Floats
    error: Floats
    off: Floats
    nodes: Floats
    seconds: Floats
    flagged: Array
    refusals: list[str]

    @property
    def refused(self) -> Array:
        return np.array([bool(reason) for reason in self.refusals])


def method_of(label: str) -> Any:
    """The method that a label such as "roots:lambert:unrefined" stands for."""
    name, *words = label.split(":")
    if not words:
        solver_named(name)
        return name
    build, options = _VARIANTS.get(name, (None, {}))
    if not set(words) <= set(options):
        known = "; ".join(
            f"{name} takes {', '.join(options)}" for name, (_, options) in _VARIANTS.items()
        )
        raise ValueError(f"unknown method {label!r}: {known}")
    return build(**dict(options[word] for word in words))


def compare(
    models: Sequence[Model], labels: Sequence[str], measure: Callable[..., Any], rtol: float
) -> tuple[Floats, list[Trials]]:
    """The reference values, and the trials of these methods.

    The reference is the median of the three default methods, or where one has no value, the surest of the others.
    """
    methods = {label: method_of(label) for label in (*labels, *DEFAULTS)}
    with holding_inaccuracies():
        found = {
            label: _trials(models, label, method, measure, rtol, label in labels)
            for label, method in methods.items()
        }
    values, errors = (np.array([found[label][field] for label in DEFAULTS]) for field in (1, 2))
    surest = np.take_along_axis(
        values, np.nan_to_num(errors, nan=math.inf).argmin(axis=0)[None], axis=0
    )[0]
    reference = np.where(np.isnan(values).any(axis=0), surest, np.median(values, axis=0))
    with np.errstate(invalid="ignore"):
        return reference, [
            found[label]._replace(off=abs(found[label].value - reference)) for label in labels
        ]


def relative(errors: Floats, reference: Floats) -> Floats:
    """Errors as a share of the reference values. Those under 1e-300 need no digits."""
    return errors / np.maximum(abs(reference), 1e-288)


def failed(trials: Trials, reference: Floats) -> Array:
    return ~(trials.off <= FAILURE * np.maximum(abs(reference), 1)) & ~trials.refused


def _trials(
    models: Sequence[Model],
    label: str,
    method: Any,
    measure: Callable[..., Any],
    rtol: float,
    is_timed: bool,
) -> Trials:
    value, error, nodes, seconds = np.full((4, len(models)), math.nan)
    flagged, refusals = np.zeros(len(models), bool), [""] * len(models)

    def call(model: Model) -> Any:
        return measure(model, method=method, rtol=rtol, threads=1, full_output=True)

    for place, model in enumerate(models):
        try:
            result = call(model)
        except ValueError as refusal:
            refusals[place] = str(refusal)
            continue
        value[place], error[place], nodes[place] = result.value, result.error, result.nodes
        flagged[place] = result.status != Status.OK
        if is_timed:
            # The first timing may include compiling.
            for _ in range(2 if place == 0 else 1):
                seconds[place] = _seconds_a_point(call, model)
    return Trials(label, value, error, error, nodes, seconds, flagged, refusals)


def _seconds_a_point(call: Callable[[Model], Any], model: Model) -> float:
    """Processor time, over enough copies of the model that the cost of a call drops out."""
    given = model._given()
    copies, spread = 1, next(name for name in ("green", "capacity", "stall") if name in given)
    while True:
        many = (
            type(model)(**given | {spread: np.full(copies, given[spread])}) if copies > 1 else model
        )
        seconds = _seconds(call, many)
        if seconds >= _SECONDS or copies == _MOST_COPIES or not isinstance(given[spread], float):
            return seconds / copies
        copies *= 4


def _seconds(call: Callable[[Model], Any], model: Model) -> float:
    start = time.process_time()
    call(model)
    return time.process_time() - start
