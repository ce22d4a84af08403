"""Discrete `scipy.stats` laws, as laws of this package.

SciPy has two kinds: frozen laws such as `poisson(0.3)`, and random variables such as
`Binomial(n=2, p=0.1)` and those of `make_distribution`.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from fastfctl._kernels.records import Floats
from fastfctl._models.laws import Binomial, Empirical, Geometric, Law, NegativeBinomial, Poisson
from fastfctl._util.labelled import over_labels
from fastfctl._util.validate import MAX_TABLE, floats, require, sum_tolerance
from fastfctl._util.value import is_labelled

# A table ends where the probabilities fall below this. It is a choice, far below any tolerance.
_LAST_TAIL = 1e-100

# SciPy's own tail past a table must be below this. It may be 1 - cdf, and so be mere rounding.
_ROUNDED_TAIL = 1e-14

# The lengths tried for the table of an unbounded law, so that a short tail costs little.
_TABLE_SIZES = (256, 4096, MAX_TABLE)


def from_scipy(name: str, given: Any) -> Law:
    """The same law in closed form where there is one, and else as a table.

    A NaN parameter gives a NaN law. Labelled parameters are aligned, and label the law.
    """
    if isinstance(given, type) or (isinstance(given, stats.rv_discrete) and given.numargs):
        raise TypeError(f"{name} must be a frozen law: give the scipy.stats law its parameters")
    if _is_variable(given) and not _is_discrete_variable(given):
        raise TypeError(f"{name} must be a law of whole numbers, got the continuous {given!r}")
    parameters, rebuild = _parameters_of(given)
    has_labels = any(is_labelled(value) and np.ndim(value) for value in parameters)
    if has_labels and rebuild is not None and not _lists_trials(given):
        return _with_labels(name, parameters, rebuild)
    return _without_labels(name, given)


def _is_variable(given: Any) -> bool:
    """Whether the law is a random variable, and not a frozen law."""
    return hasattr(given, "ccdf")


def _is_discrete_variable(given: Any) -> bool:
    """Whether a random variable is a discrete one."""
    # Continuous variables have a `pmf` too, and SciPy does not export the base of the others.
    return any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)


def _family_of(given: Any) -> type:
    """The class of SciPy's own family. Not its name, since a law of the user's can have any."""
    if not _is_variable(given):
        return type(getattr(given, "dist", None))
    if type(given) is getattr(stats, "Binomial", None):
        return type(stats.binom)
    # `make_distribution` borrows the methods of the family that it was given.
    formula = getattr(given, "_pmf_formula", None)
    return type(getattr(formula, "__self__", None))


def _lists_trials(given: Any) -> bool:
    """Whether the law is Poisson's binomial, whose parameter lists the trials of a single law."""
    return hasattr(stats, "poisson_binom") and _family_of(given) is type(stats.poisson_binom)


def _parameters_of(given: Any) -> tuple[list[Any], Callable[..., Any] | None]:
    """The parameters as the user gave them, and a function that makes the law from others."""
    if _is_variable(given):
        # The public attributes have lost their labels.
        named = getattr(given, "_original_parameters", {})
        return list(named.values()), functools.partial(_rebuilt, type(given), list(named))
    named = getattr(given, "kwds", {})
    parameters = [*getattr(given, "args", ()), *named.values()]
    if not hasattr(given, "dist"):
        return parameters, None
    return parameters, functools.partial(_rebuilt, given.dist, list(named))


def _rebuilt(family: Any, names: list[str], *parameters: Any) -> Any:
    """The law of a family, with the last of the parameters passed under `names`."""
    positional = len(parameters) - len(names)
    named = dict(zip(names, parameters[positional:], strict=True))
    return family(*parameters[:positional], **named)


def _with_labels(name: str, parameters: list[Any], rebuild: Callable[..., Any]) -> Law:
    """A closed form whose arguments are labelled like the aligned parameters."""
    kinds: set[type[Law]] = set()

    def arguments(*plain: Any) -> tuple[Any, ...]:
        """The arguments of the closed form at these plain parameters. Its class is kept too."""
        numbers = [floats(f"a parameter of {name}", value) for value in plain]
        law = _without_labels(name, rebuild(*numbers))
        kinds.add(type(law))
        return tuple(law._given().values())

    labelled = over_labels(arguments, *parameters)
    return kinds.pop()(*labelled)


def _without_labels(name: str, given: Any) -> Law:
    """The law with plain numbers or arrays, in closed form or else as a table."""
    values, rebuild = _parameters_of(given)
    parameters = [floats(f"a parameter of {name}", value) for value in values]
    if rebuild is not None and not all(isinstance(value, float | int) for value in values):
        # SciPy computes in the type of the parameters, which may be narrower than float64.
        given = rebuild(*parameters)
    if _lists_trials(given):
        # One number for each law stands for all its trials: the farthest from the valid range.
        parameters = [_farthest_from_half(value) for value in parameters]
    parameters = list(np.broadcast_arrays(*parameters))
    with np.errstate(all="ignore"):
        low, high = given.support()
        unknown = np.isnan(parameters).any(axis=0)
        _require_counts(name, parameters, np.where(unknown, 0.0, low))
        starts_at_zero = np.all(unknown | (low == 0))
        law = _in_closed_form(given, high) if starts_at_zero else None
    if law is not None:
        return law
    if np.ndim(low):
        raise ValueError(
            f"{name}: only Poisson, binomial and negative binomial scipy.stats laws "
            "that start at 0 may hold arrays"
        )
    if unknown:
        return Poisson(np.nan)
    return Empirical(_tabulated(name, given, high))


def _farthest_from_half(trials: Floats) -> Floats:
    """The entry along the last axis that is farthest from 1/2, or NaN where there is one."""
    if not trials.ndim:
        return trials
    place = np.argmax(abs(trials - 0.5), axis=-1, keepdims=True)
    return np.take_along_axis(trials, place, axis=-1)[..., 0]


def _require_counts(name: str, parameters: Any, low: Floats) -> None:
    """Raise a `ValueError` unless the parameters are possible and the least value is a count."""
    if len(parameters):
        # SciPy gives a law with impossible parameters a support of NaN.
        together = np.rec.fromarrays(parameters) if len(parameters) > 1 else parameters[0]
        rule = "have parameters that its scipy.stats family allows"
        require(~np.isnan(low), name, together, rule)
    is_count = (low >= 0) & (low == np.floor(low))
    require(is_count, f"the least value of {name}", low, "be one of 0, 1, 2, ...")


def _in_closed_form(frozen: Any, high: Any) -> Law | None:
    """The law of ours for a family that has one, or None. `high` is its largest value."""
    family = _family_of(frozen)
    if family is type(stats.poisson):
        return Poisson(frozen.mean())
    if family in (type(stats.binom), type(stats.bernoulli)):
        return Binomial(frozen.mean(), np.maximum(high, 1))
    if family is type(stats.nbinom):
        var = frozen.variance() if _is_variable(frozen) else frozen.var()
        return NegativeBinomial(frozen.mean(), var)
    if family is type(stats.geom):
        # Its own mean, 1/p - 1, cancels in light traffic.
        return Geometric(frozen.sf(0) / frozen.pmf(0))
    return None


def _tabulated(name: str, frozen: Any, high: float) -> Floats:
    """The probabilities of a law: all of a finite one, and else all that are not negligible."""
    is_finite = high < MAX_TABLE
    tail = frozen.ccdf if _is_variable(frozen) else frozen.sf
    # A law made from a list of probabilities keeps them in the type that they were given in.
    listed = getattr(getattr(frozen, "dist", frozen), "pk", 1.0)
    tolerance = sum_tolerance(listed, np.size(listed))
    sizes = (int(high) + 1,) if is_finite else _TABLE_SIZES
    for size in sizes:
        pmf = np.asarray(frozen.pmf(np.arange(size)), float)
        total = pmf.sum()
        ends = is_finite or pmf[size // 2 :].sum() < _LAST_TAIL
        if ends and abs(total - 1) <= tolerance and (is_finite or tail(size - 1) < _ROUNDED_TAIL):
            return _trimmed(pmf)
    if is_finite:
        raise ValueError(
            f"{name} must take whole values, but they hold a probability of {total} only"
        )
    raise ValueError(
        f"{name} has a tail that reaches past the limit of {MAX_TABLE:,} entries: "
        "cut it yourself and pass ff.Empirical(pmf), or use ff.fit(mean, var)"
    )


def _trimmed(pmf: Floats) -> Floats:
    """The table without its negligible end, scaled if `Empirical` would refuse its sum."""
    largest = np.flatnonzero(pmf > _LAST_TAIL)[-1]
    pmf = pmf[: largest + 1]
    total = pmf.sum()
    return pmf if abs(total - 1) <= sum_tolerance(pmf, len(pmf)) else pmf / total
