"""The measures of a plain fixed-cycle queue by closed formulas. Equation numbers are those of Boon et al. (2022)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._analysis.approx.walk import integral, plain, prob_zero
from fastfctl._analysis.approx.webster import webster_delay
from fastfctl._kernels.formulas import LONE
from fastfctl._kernels.records import Floats
from fastfctl._models.laws import Law
from fastfctl._models.queues import FCTL
from fastfctl._util.validate import Real, choice

ROOT_TWO = math.sqrt(2)


def hedge(mean: Any, var: Any, green: Any, cycle: Any) -> Floats:
    """The β of green = μ·cycle + β·σ·√cycle (2.2), which is infinite without arrivals."""
    with np.errstate(all="ignore"):
        return np.where(
            mean == 0, math.inf, (green - mean * cycle) / (np.sqrt(var) * np.sqrt(cycle))
        )


def cumulant_ratios(law: Law) -> tuple[Real, Real]:
    """The second and third cumulants over the mean, with their limits for a law without arrivals."""
    mean = np.where(law.mean == 0, LONE, law.mean)
    second, third = law._cumulants(law._view(mean, law._shape, law._single))
    # A table that is surely zero has no limit of its own, and takes Poisson's.
    has_no_limit = (law.mean == 0) & (second == 0)
    return np.where(has_no_limit, 1.0, second / mean)[()], np.where(
        has_no_limit, 1.0, third / mean
    )[()]


def theta(law: Law) -> Real:
    """The θ of (2.15), which in cumulants is (κ3/(3·κ2) - κ2/κ1)/√2."""
    second, third = cumulant_ratios(law)
    return (third / (3 * second) - second) / ROOT_TWO


def _beta(model: FCTL) -> Floats:
    return np.maximum(
        hedge(model.arrivals.mean, model.arrivals.var, model.green, model.green + model.red), 0.0
    )


def _gaussian_overflow(model: FCTL) -> Floats:
    spread = np.sqrt(model.arrivals.var * (model.green + model.red))
    return ROOT_TWO / math.pi * spread * integral(0, 0, _beta(model) / ROOT_TWO)


def _refined_overflow(model: FCTL) -> Floats:
    law, beta, cycle = model.arrivals, _beta(model), model.green + model.red
    scale = np.sqrt(law.var * cycle) + beta * cumulant_ratios(law)[0] / 2
    # By (2.2), the 1 + βσ/(μ√c) of (2.13) is one over the load.
    first = ROOT_TWO * scale * integral(0, 0, beta * np.sqrt(model.load / 2))
    return np.where(
        law.mean == 0, 0.0, (first + theta(law) * beta * integral(1, 0, beta / ROOT_TWO)) / math.pi
    )


_OVERFLOWS = {"gaussian": _gaussian_overflow, "refined": _refined_overflow}


def _delay(model: FCTL, formula: str) -> Floats:
    mean, red, cycle = np.asarray(model.arrivals.mean), model.red, model.green + model.red
    if formula == "webster":
        return webster_delay(mean, model.green, cycle)
    left_over = _OVERFLOWS[formula](model) / np.where(mean == 0, 1.0, mean)
    # A lone vehicle has no batch around it.
    dispersion = np.where(mean == 0, 1.0, cumulant_ratios(model.arrivals)[0])
    delay = red / (2 * cycle * (1 - mean)) * (dispersion / (1 - mean) + red + 2 * left_over)
    return np.where(model.green == 0, math.inf, delay)


def _approximate(model: FCTL, formula: Callable[[FCTL], Floats], unstable: float) -> Real:
    """The formula where the load is below 1, the limit where it is not, and NaN where an argument is."""
    if not isinstance(model, FCTL):
        raise TypeError(
            f"model must be an ff.FCTL, the only model that the approximations cover, got {model!r}"
        )
    if model._deferred:
        from fastfctl._util.labelled import over_labels

        return over_labels(lambda plain_model: _approximate(plain_model, formula, unstable), model)
    variants = model._variants_used() if model._has_form else ["a Pattern"]
    if variants:
        raise ValueError(
            f"the approximations do not cover a model with {variants[0]}: use the exact measures"
        )
    load = np.asarray(model.load)
    with np.errstate(all="ignore"):
        return plain(np.where(load < 1, formula(model), np.where(load >= 1, unstable, math.nan)))


def mean_overflow(model: FCTL, formula: str) -> Real:
    """A heavy-traffic approximation of the mean queue at the end of green.

    Parameters
    ----------
    model : FCTL
        Without turning, stalls, red arrivals or a pattern. Its arguments broadcast.
    formula : {"gaussian", "refined"}
        (2.16) or (2.12) of Boon et al. (2022). At a fixed β their errors are O(1) and O(1/√cycle).

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=20, red=40)
    >>> round(mean_overflow(model, "gaussian"), 3), round(mean_overflow(model, "refined"), 3)
    (2.489, 2.618)
    """
    return _approximate(model, _OVERFLOWS[choice("formula", formula, _OVERFLOWS)], math.inf)


def prob_no_overflow(model: FCTL) -> Real:
    """The heavy-traffic limit of the chance that a green clears the queue: (2.8) of Boon et al. (2022).

    >>> import fastfctl as ff
    >>> round(prob_no_overflow(ff.FCTL(ff.Poisson(0.3), green=20, red=40)), 3)
    0.507
    """
    return _approximate(model, lambda model: prob_zero(_beta(model) / ROOT_TWO), 0.0)


def mean_delay(model: FCTL, formula: str) -> Real:
    """An approximation of the mean delay, in slots.

    Parameters
    ----------
    model : FCTL
        As in `mean_overflow`.
    formula : {"gaussian", "refined", "webster"}
        The first two put that mean overflow in (B.2) of Boon et al. (2022). Webster's formula sees the mean of the
        arrivals alone.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(mean_delay(ff.FCTL(ff.Poisson(0.3), green=35.625, red=64.375), "webster"), 3)
    33.571
    """
    choice("formula", formula, (*_OVERFLOWS, "webster"))
    return _approximate(model, lambda model: _delay(model, formula), math.inf)
