"""Each method's value, error and time on a set of models."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.measures.result import Result
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.contour.method import Contour
from fastfctl._solvers.matrix.first_passage import ITERATIONS
from fastfctl._solvers.matrix.method import Matrix
from fastfctl._solvers.roots.method import FINDERS, Roots
from fastfctl._solvers.select import solver_named
from fastfctl._studies.comparison.stopwatch import times_of
from fastfctl._util.errors import Status, holding_inaccuracies

DEFAULTS = ("contour", "roots", "matrix")

Call = Callable[[Model], Result]

# The reference has the default tolerance of the measures, unless a tighter one is asked for.
_REFERENCE_RTOL = 1e-12

# A value has failed if it is off by this much, both absolutely and relatively. Oblakova et al.
# (2019) use this size.
FAILURE = 1e-4

# An error below 1e-300 is underflow, and counts as meeting a tolerance of 1e-12.
_LEAST_REFERENCE = 1e-288

# The tolerances of the work-precision picture: from rough, to all that a float holds.
TOLERANCES = tuple(10.0**-digits for digits in (2, 4, 6, 8, 10, 12, 14))

_SOLVERS: dict[str, Callable[..., Solver]] = {"contour": Contour, "roots": Roots, "matrix": Matrix}
_POWER_SUMS = ("power-sums", "power_sums")
# The words that may follow a method's name, and the option that each sets.
_OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "contour": {word: {"power_sums": True} for word in _POWER_SUMS},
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
    each model that it refused, and "" for the others. `seconds` and `spread` are those of a `Time`.
    """

    method: str
    value: Floats
    error: Floats
    deviation: Floats
    nodes: Floats
    seconds: Floats
    spread: Floats
    flagged: Array
    refusals: list[str]

    @property
    def refused(self) -> Array:
        """Whether the method refused each model."""
        return np.array([bool(reason) for reason in self.refusals])


def method_of(label: str) -> str | Solver:
    """The method that a label such as "roots:lambert:unrefined" stands for."""
    name, *words = ("contour", label) if label in _POWER_SUMS else label.split(":")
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
    reference, (found,) = at_tolerances(models, labels, measure, [rtol])
    return reference, found


def at_tolerances(
    models: Sequence[Model],
    labels: Sequence[str],
    measure: Callable[..., Result],
    tolerances: Sequence[float],
) -> tuple[Floats, list[list[Trials]]]:
    """The reference values, and for each tolerance the trials of the methods with these labels."""
    methods = {label: method_of(label) for label in (*labels, *DEFAULTS)}

    def call_of(label: str, rtol: float) -> Call:
        options = {"method": methods[label], "rtol": rtol, "threads": 1, "full_output": True}
        return functools.partial(measure, **options)

    @functools.cache
    def trials_of(label: str, rtol: float) -> Trials:
        return _trials(models, label, call_of(label, rtol))

    found = []
    with holding_inaccuracies(), np.errstate(invalid="ignore"):
        tightest = min(*tolerances, _REFERENCE_RTOL)
        reference = _reference([trials_of(label, tightest) for label in DEFAULTS])
        for rtol in tolerances:
            found.append([trials_of(label, rtol) for label in labels])
            for trials in found[-1]:
                trials.deviation[:] = abs(trials.value - reference)
            _time(models, [call_of(label, rtol) for label in labels], found[-1])
    return reference, found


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


def _trials(models: Sequence[Model], label: str, call: Call) -> Trials:
    """Run one method on each model. The deviations and the times stay NaN."""
    count = len(models)
    trials = Trials(
        method=label,
        value=np.full(count, math.nan),
        error=np.full(count, math.nan),
        deviation=np.full(count, math.nan),
        nodes=np.full(count, math.nan),
        seconds=np.full(count, math.nan),
        spread=np.full(count, math.nan),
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
    return trials


def _time(models: Sequence[Model], calls: Sequence[Call], found: Sequence[Trials]) -> None:
    """Fill in the times of each method, on the models that it does not refuse."""
    for place, model in enumerate(models):
        able = [number for number, trials in enumerate(found) if not trials.refusals[place]]
        times = times_of([calls[number] for number in able], model, len(models))
        for number, time in zip(able, times, strict=True):
            found[number].seconds[place] = time.seconds
            found[number].spread[place] = time.spread
