"""The measures and the law from the chances q_k of an empty queue after k green slots, scaled to sum to 1."""

import numpy as np

from fastfctl._kernels.cycle.form import green_step_moments
from fastfctl._kernels.records import (
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Floats,
    Form,
    GeometricTailLaw,
)
from fastfctl._kernels.roots import sums
from fastfctl._solvers.roots import product_formula


def measure_from(form: Form, chances: Floats, quantity: int) -> float:
    """The zeros' share of a measure is a moment of the green that is left when the queue is empty."""
    left, (slack, spread) = np.arange(len(chances))[::-1], green_step_moments(form)
    mean = chances @ left
    if quantity == PROB_NO_OVERFLOW:
        share = np.log(abs(chances[0]))
    else:
        share = (
            -slack * mean
            if quantity == MEAN_OVERFLOW
            else spread * mean + slack**2 * (chances @ (left - mean) ** 2)
        )
    return sums.measure_from(form, quantity, float(share), 0.0)[0]


def law_from(form: Form, chances: Floats, floor: float) -> GeometricTailLaw:
    return product_formula.inverted(
        form, lambda gaps: (np.log(np.polyval(chances, 1 - gaps)), np.zeros(len(gaps))), floor, True
    ).law
