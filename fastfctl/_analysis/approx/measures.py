"""The measures of a plain fixed-cycle queue by closed formulas.

Equation numbers are those of Boon et al. (2022). The arrivals in a slot have the mean μ and the
variance σ², and the cycle has c slots, of which g are green and r red.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.approx import walk_moments
from fastfctl._analysis.approx.walk import ROOT_TWO, float_if_scalar, integral, prob_zero
from fastfctl._analysis.approx.webster import webster_delay
from fastfctl._kernels.formulas import LONE
from fastfctl._kernels.records import Floats
from fastfctl._models.laws import Law
from fastfctl._models.queues import FCTL
from fastfctl._util.validate import Real, choice, whole


class CumulantRatios(NamedTuple):
    """The second and the third cumulant of a law, each over its mean."""

    second: Real
    third: Real


def hedge(mean: Any, var: Any, green: Any, cycle: Any) -> Floats:
    """The β of g = μ·c + β·σ·√c in (2.2), which is infinite without arrivals."""
    with np.errstate(all="ignore"):
        beta = (green - mean * cycle) / (np.sqrt(var) * np.sqrt(cycle))
        return np.where(mean == 0, math.inf, beta)


def cumulant_ratios(law: Law) -> CumulantRatios:
    """The second and third cumulants over the mean, with their limits at a mean of zero."""
    mean = np.where(law.mean == 0, LONE, law.mean)
    second, third = law._cumulants(law._view(mean, law._shape, law._single))
    # A table that is surely zero has no limit of its own, and takes Poisson's.
    has_no_limit = (law.mean == 0) & (second == 0)
    return CumulantRatios(
        second=np.where(has_no_limit, 1.0, second / mean)[()],
        third=np.where(has_no_limit, 1.0, third / mean)[()],
    )


def theta(law: Law) -> Real:
    """The θ of (2.15), which in cumulants is (κ3/(3·κ2) - κ2/κ1)/√2."""
    ratios = cumulant_ratios(law)
    return (ratios.third / (3 * ratios.second) - ratios.second) / ROOT_TWO


def _beta(model: FCTL) -> Floats:
    """The β of a model, and zero for an overloaded one."""
    law = model.arrivals
    return np.maximum(hedge(law.mean, law.var, model.green, model.green + model.red), 0.0)


def _spread(model: FCTL) -> Floats:
    """The standard deviation σ·√c of the arrivals in a cycle."""
    return np.sqrt(model.arrivals.var * (model.green + model.red))


def _gaussian_overflow(model: FCTL) -> Floats:
    """The mean overflow by (2.16): √2/π·σ·√c·G0(β/√2)."""
    return ROOT_TWO / math.pi * _spread(model) * integral(0, 0, _beta(model) / ROOT_TWO)


def _refined_overflow(model: FCTL) -> Floats:
    """The mean overflow by (2.12): √2/π·(σ·√c + β·σ²/(2μ))·G0(b) + θ·β/π·G1(β/√2)."""
    law = model.arrivals
    beta = _beta(model)
    scale = _spread(model) + beta * cumulant_ratios(law).second / 2
    # This is (2.13), whose 1 + βσ/(μ√c) is one over the load by (2.2).
    b = beta * np.sqrt(model.load / 2)
    leading = ROOT_TWO * scale * integral(0, 0, b)
    correction = theta(law) * beta * integral(1, 0, beta / ROOT_TWO)
    return np.where(law.mean == 0, 0.0, (leading + correction) / math.pi)


_OVERFLOWS = {"gaussian": _gaussian_overflow, "refined": _refined_overflow}


def _delay(model: FCTL, formula: str) -> Floats:
    """The mean delay by Webster's formula, or by (B.2) from an approximate mean overflow X.

    (B.2) is r/(2c·(1 - μ)) · (σ²/(μ·(1 - μ)) + r + 2X/μ).
    """
    mean = np.asarray(model.arrivals.mean)
    red = model.red
    cycle = model.green + red
    if formula == "webster":
        return webster_delay(mean, model.green, cycle)
    overflow_over_mean = _OVERFLOWS[formula](model) / np.where(mean == 0, 1.0, mean)
    # A lone vehicle has no batch around it.
    dispersion = np.where(mean == 0, 1.0, cumulant_ratios(model.arrivals).second)
    factor = red / (2 * cycle * (1 - mean))
    delay = factor * (dispersion / (1 - mean) + red + 2 * overflow_over_mean)
    return np.where(model.green == 0, math.inf, delay)


def _approximate(model: FCTL, formula: Callable[[FCTL], Floats], unstable: float) -> Real:
    """The formula below a load of 1, the value `unstable` from there on, and NaN for NaN."""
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
        otherwise = np.where(load >= 1, unstable, math.nan)
        return float_if_scalar(np.where(load < 1, formula(model), otherwise))


def mean_overflow(model: FCTL, formula: str) -> Real:
    """A heavy-traffic approximation of the mean queue at the end of green.

    Parameters
    ----------
    model : FCTL
        Without turning, stalls, red arrivals or a pattern. Its arguments broadcast.
    formula : {"gaussian", "refined"}
        Equation (2.16) or (2.12). At a fixed ``β`` their errors are ``O(1)`` and ``O(1/√cycle)``.

    Returns
    -------
    float or array
        The mean in vehicles, which is infinite from a load of 1.

    Raises
    ------
    ValueError
        If the formulas do not cover the model.

    References
    ----------
    Boon et al. (2022), equations (2.12) and (2.16).

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=20, red=40)
    >>> round(ff.approx.mean_overflow(model, "gaussian"), 3)
    2.489
    >>> round(ff.approx.mean_overflow(model, "refined"), 3)
    2.618
    """
    return _approximate(model, _OVERFLOWS[choice("formula", formula, _OVERFLOWS)], math.inf)


def overflow_moment(model: FCTL, order: int) -> Real:
    """The heavy-traffic limit of a moment of the queue at the end of green.

    Parameters
    ----------
    model : FCTL
        Without turning, stalls, red arrivals or a pattern. Its arguments broadcast.
    order : int
        From 0 to 100. At a fixed ``β`` the relative error is ``O(1/√cycle)``.

    Returns
    -------
    float or array
        The mean of the overflow to the power `order`. But for order 0 it is infinite from a load
        of 1.

    Raises
    ------
    ValueError
        If the formula does not cover the model.

    References
    ----------
    Boon et al. (2022), Theorem 1, equation (2.5).

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.overflow_moment(ff.FCTL(ff.Poisson(0.3), green=20, red=40), 2), 1)
    23.2
    """
    order = whole("order", order, high=walk_moments.MAX_ORDER)

    def formula(model: FCTL) -> Floats:
        """(σ·√c)^order times that moment of the walk's maximum."""
        of_walk = walk_moments.moment(_beta(model), order)
        return np.where(of_walk == 0.0, 0.0, _spread(model) ** order * of_walk)

    return _approximate(model, formula, math.inf if order else 1.0)


def prob_no_overflow(model: FCTL) -> Real:
    """The heavy-traffic limit of the probability that a green clears the queue.

    Parameters
    ----------
    model : FCTL
        Without turning, stalls, red arrivals or a pattern. Its arguments broadcast.

    Returns
    -------
    float or array
        The probability, which is zero from a load of 1.

    Raises
    ------
    ValueError
        If the formula does not cover the model.

    References
    ----------
    Boon et al. (2022), equation (2.8).

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.prob_no_overflow(ff.FCTL(ff.Poisson(0.3), green=20, red=40)), 3)
    0.507
    """
    return _approximate(model, lambda model: prob_zero(_beta(model) / ROOT_TWO), 0.0)


def mean_delay(model: FCTL, formula: str) -> Real:
    """An approximation of the mean delay.

    Parameters
    ----------
    model : FCTL
        Without turning, stalls, red arrivals or a pattern. Its arguments broadcast.
    formula : {"gaussian", "refined", "webster"}
        The first two put that formula of `mean_overflow` in equation (B.2). Webster's formula
        sees the mean of the arrivals alone.

    Returns
    -------
    float or array
        The mean in slots, which is infinite from a load of 1.

    Raises
    ------
    ValueError
        If the formulas do not cover the model.

    References
    ----------
    Boon et al. (2022), equations (B.1) and (B.2).

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=35.625, red=64.375)
    >>> round(ff.approx.mean_delay(model, "webster"), 3)
    33.571
    """
    choice("formula", formula, (*_OVERFLOWS, "webster"))
    return _approximate(model, lambda model: _delay(model, formula), math.inf)
