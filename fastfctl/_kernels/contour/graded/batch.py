"""The measures of a batch of any forms, a point at a time."""

import math
from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.graded.nodes import SETUP_NODES, WORK_PER_CALL
from fastfctl._kernels.contour.graded.plain import trapezoid
from fastfctl._kernels.contour.graded.rule import integrate
from fastfctl._kernels.contour.phi.extended import with_extended_log
from fastfctl._kernels.contour.phi.factors import cost_of_node, product_of
from fastfctl._kernels.contour.phi.real_axis import saddle, tilt
from fastfctl._kernels.cycle.form import form_at, green_step_moments, never_overflows
from fastfctl._kernels.records import (
    ERROR,
    LEAST_DIP,
    NODES,
    PROB_NO_OVERFLOW,
    VALUE,
    Batch,
    Floats,
    Form,
)

# The share of the tolerance for a value that another rule is judged by: one more digit.
REFERENCE_SHARE = 0.1


class Measured(NamedTuple):
    """A measure, its absolute error, the nodes, and the work in complex exponentials."""

    value: float
    error: float
    nodes: float
    work: float


@kernel
def measure(form: Form, quantity: int, rtol: float, s: float) -> Measured:
    """A measure of one stable form by the graded rule.

    The circle has radius e^s, or passes through the saddle if s is 0. On a circle that does not lie
    between z = 1 and R₀ the value is NaN. The error is never NaN.
    """
    if never_overflows(form):
        exact = 1.0 if quantity == PROB_NO_OVERFLOW else 0.0
        return Measured(exact, 0.0, 0.0, SETUP_NODES)
    product = product_of(form)
    circle = tilt(product, s) if s else saddle(product)
    if not (circle.log < LEAST_DIP and circle.s < product.singular):
        return Measured(math.nan, math.inf, 0.0, SETUP_NODES)

    circle = with_extended_log(product, circle)
    value, error, nodes = integrate(product, circle, quantity, green_step_moments(form), rtol)
    if math.isnan(error):
        error = math.inf
    return Measured(value, error, nodes, (nodes + SETUP_NODES) * cost_of_node(product))


@kernel
def measure_batch(
    batch: Batch, quantity: int, rtol: float, s: float, answers: Floats, start: int
) -> int:
    """Answer the points from `start` on by the graded rule, for a bounded time.

    It skips those whose error is finite already, and returns the first point that was not reached.
    """
    work = 0.0
    point = start
    while point < answers.shape[1] and work < WORK_PER_CALL:
        if answers[ERROR, point] == math.inf:
            found = measure(form_at(batch, point), quantity, rtol, s)
            answers[VALUE, point] = found.value
            answers[ERROR, point] = found.error
            answers[NODES, point] = found.nodes
            work += found.work
        point += 1
    return point


@kernel
def plain_batch(
    batch: Batch, quantity: int, rtol: float, s: float, nodes: int, answers: Floats, start: int
) -> int:
    """Answer the points from `start` on by the plain rule, for a bounded time.

    The error is measured against the graded rule. Returns the first point that was not reached.
    """
    work = 0.0
    point = start
    while point < answers.shape[1] and work < WORK_PER_CALL:
        form = form_at(batch, point)
        reference = measure(form, quantity, REFERENCE_SHARE * rtol, 0.0)
        work += reference.work
        value = reference.value
        if not never_overflows(form):
            product = product_of(form)
            circle = tilt(product, s) if s else saddle(product)
            value = trapezoid(product, circle, quantity, green_step_moments(form), nodes)
            work += nodes * cost_of_node(product)
        error = reference.error + abs(value - reference.value)
        answers[VALUE, point] = value
        answers[ERROR, point] = math.inf if math.isnan(error) else error
        answers[NODES, point] = nodes
        point += 1
    return point
