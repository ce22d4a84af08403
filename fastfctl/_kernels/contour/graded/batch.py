"""The measures of a batch of any forms, a point at a time."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.graded.nodes import MOST_WORK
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


@kernel
def measure(form: Form, quantity: int, rtol: float, s: float) -> tuple[float, float, float, float]:
    """The value, its error, the nodes and the work. The circle has radius e^s, or is chosen where s is 0."""
    if never_overflows(form):
        return 1.0 if quantity == PROB_NO_OVERFLOW else 0.0, 0.0, 0.0, 100.0
    product = product_of(form)
    circle = tilt(product, s) if s else saddle(product)
    if not (circle.log < LEAST_DIP and circle.s < product.singular):
        return math.nan, math.inf, 0.0, 100.0
    value, error, nodes = integrate(
        product, with_extended_log(product, circle), quantity, green_step_moments(form), rtol
    )
    return (
        value,
        error if error == error else math.inf,
        nodes,
        (nodes + 100.0) * cost_of_node(product),
    )


@kernel
def measure_batch(
    batch: Batch, quantity: int, rtol: float, s: float, answers: Floats, start: int
) -> int:
    """Answer the points from `start` on whose error is infinite, for a bounded time. Returns the first not reached."""
    work = 0.0
    while start < answers.shape[1] and work < 0.1 * MOST_WORK:
        if answers[ERROR, start] == math.inf:
            found = measure(form_at(batch, start), quantity, rtol, s)
            answers[VALUE, start], answers[ERROR, start], answers[NODES, start] = (
                found[0],
                found[1],
                found[2],
            )
            work += found[3]
        start += 1
    return start


@kernel
def plain_batch(
    batch: Batch, quantity: int, rtol: float, s: float, nodes: int, answers: Floats, start: int
) -> int:
    """The same by the plain rule, whose error is measured against the graded one."""
    work = 0.0
    while start < answers.shape[1] and work < 0.1 * MOST_WORK:
        form = form_at(batch, start)
        exact, error, _, spent = measure(form, quantity, 0.1 * rtol, 0.0)
        value = exact
        if not never_overflows(form):
            product = product_of(form)
            circle = tilt(product, s) if s else saddle(product)
            value = trapezoid(product, circle, quantity, green_step_moments(form), nodes)
            spent += nodes * cost_of_node(product)
        error += abs(value - exact)
        answers[VALUE, start], answers[ERROR, start] = value, error if error == error else math.inf
        answers[NODES, start] = nodes
        start, work = start + 1, work + spent
    return start
