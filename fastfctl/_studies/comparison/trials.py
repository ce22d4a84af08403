"""Each method's value, error and time on a set of models."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.measures.result import Result
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.matrix.first_passage import ITERATIONS
from fastfctl._solvers.matrix.method import Matrix
from fastfctl._solvers.roots.method import FINDERS, Roots
from fastfctl._solvers.select import solver_named
from fastfctl._util.errors import Status, holding_inaccuracies

DEFAULTS = ("contour", "roots", "matrix")

# A value has failed if it is off by this much, both absolutely and relatively. Oblakova et al.
# (2019) use this size.
FAILURE = 1e-4

# An error below 1e-300 is underflow, and counts as meeting a tolerance of 1e-12.
_LEAST_REFERENCE = 1e-288

# A timing lasts at least this long, on at most this many copies of the model. Both are empirical:
# they trade the noise of a timing against the length of a comparison.
_LEAST_SECONDS = 5e-4
_MOST_COPIES = 4096

_SOLVERS: dict[str, Callable[..., Solver]] = {"roots": Roots, "matrix": Matrix}
# The words that may follow a method's name, and the option that each sets.
_OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "roots": {
        **{word: {"finder": word} for word in FINDERS},
        "system": {"formula": "system"},
        "unrecovered": {"recover": False},
        "unrefined": {"refine": False},
    },
    "matrix": {word: {"iteration": word} for word in ITERATIONS},
}


class Trials(NamedTuple):
    """One method on each model of a set.

    `error` is the method's own estimate, and `deviation` its distance from the reference value.
    `flagged` marks the results whose status is not OK. `refusals` holds the method's reason for
    each model that it refused, and "" for the others.
    """

    method: str
    value: Floats
    error: Floats
    deviation: Floats
    nodes: Floats
    seconds: Floats
    flagged: Array
    refusals: list[str]

    @property
    def refused(self) -> Array:
        """Whether the method refused each model."""
        return np.array([bool(reason) for reason in self.refusals])


def method_of(label: str) -> str | Solver:
    """The method that a label such as "roots:lambert:unrefined" stands for."""
    name, *words = label.split(":")
    if not words:
        solver_named(name)  # refuses an unknown name
        return name
    options: dict[str, Any] = {}
    for word in words:
        if word not in _OPTIONS.get(name, {}):
            known = [f"{method} takes {', '.join(taken)}" for method, taken in _OPTIONS.items()]
            raise ValueError(f"unknown method {label!r}: {'; '.join(known)}")
        options.update(_OPTIONS[name][word])
    return _SOLVERS[name](**options)


def compare(
    models: Sequence[Model], labels: Sequence[str], measure: Callable[..., Result], rtol: float
) -> tuple[Floats, list[Trials]]:
    """The reference values, and the trials of the methods with these labels."""
    methods = {label: method_of(label) for label in (*labels, *DEFAULTS)}
    found = {}
    with holding_inaccuracies():
        for label, method in methods.items():
            call = functools.partial(measure, method=method, rtol=rtol, threads=1, full_output=True)
            found[label] = _trials(models, label, call, is_timed=label in labels)
    reference = _reference([found[label] for label in DEFAULTS])
    compared = []
    for label in labels:
        with np.errstate(invalid="ignore"):
            deviation = abs(found[label].value - reference)
        compared.append(found[label]._replace(deviation=deviation))
    return reference, compared


def relative(errors: Floats, reference: Floats) -> Floats:
    """Errors as a share of the reference values."""
    return errors / np.maximum(abs(reference), _LEAST_REFERENCE)


def failed(trials: Trials, reference: Floats) -> Array:
    """Whether the method gave NaN for each model, or a value that is off by over `FAILURE`."""
    is_close = trials.deviation <= FAILURE * np.maximum(abs(reference), 1)
    return ~is_close & ~trials.refused


def _reference(found: Sequence[Trials]) -> Floats:
    """The median of the methods' values. Where one is missing, the value with the least error."""
    values = np.array([trials.value for trials in found])
    errors = np.array([trials.error for trials in found])
    surest_method = np.nan_to_num(errors, nan=math.inf).argmin(axis=0)
    surest_value = values[surest_method, np.arange(len(surest_method))]
    one_is_missing = np.isnan(values).any(axis=0)
    return np.where(one_is_missing, surest_value, np.median(values, axis=0))


def _trials(
    models: Sequence[Model], label: str, call: Callable[[Model], Result], is_timed: bool
) -> Trials:
    """Run one method on each model. The deviations stay NaN, as they need the reference."""
    count = len(models)
    trials = Trials(
        method=label,
        value=np.full(count, math.nan),
        error=np.full(count, math.nan),
        deviation=np.full(count, math.nan),
        nodes=np.full(count, math.nan),
        seconds=np.full(count, math.nan),
        flagged=np.zeros(count, bool),
        refusals=[""] * count,
    )
    for place, model in enumerate(models):
        try:
            result = call(model)
        except ValueError as refusal:
            trials.refusals[place] = str(refusal)
            continue
        trials.value[place] = result.value
        trials.error[place] = result.error
        trials.nodes[place] = result.nodes
        trials.flagged[place] = result.status != Status.OK
        if is_timed:
            if place == 0:
                _seconds_a_point(call, model)  # the first timing may include compiling
            trials.seconds[place] = _seconds_a_point(call, model)
    return trials


def _seconds_a_point(call: Callable[[Model], Result], model: Model) -> float:
    """Processor time, over enough copies of the model that the cost of a call drops out."""
    given = model._given()
    # Copies are made by repeating one parameter, which must be a number and not a law.
    repeated = next(name for name in ("green", "capacity", "stall") if name in given)
    can_copy = isinstance(given[repeated], float)
    copies = 1
    seconds = _seconds(call, model)
    while can_copy and seconds < _LEAST_SECONDS and copies < _MOST_COPIES:
        copies *= 4
        parameters = {**given, repeated: np.full(copies, given[repeated])}
        seconds = _seconds(call, type(model)(**parameters))
    return seconds / copies


def _seconds(call: Callable[[Model], Result], model: Model) -> float:
    """The processor time of one call."""
    start = time.process_time()
    call(model)
    return time.process_time() - start
