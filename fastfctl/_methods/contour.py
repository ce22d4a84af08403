"""The contour method."""

import math

from fastfctl._kernels.types import PANJER, Batch, Floats, Form
from fastfctl._methods.base import Method, Overflow
from fastfctl._validate import require, scalar, whole

__all__ = ["Contour"]

MAX_NODES = 2**24

# The work on a whole law grows with the square of the green.
MAX_LAW_GREEN = 50_000


class Contour(Method):
    """Trapezoidal quadrature on the circle ``|z| = 1 + eps``, with options for convergence studies.

    Parameters
    ----------
    eps : float, optional
        Fixes the radius, which must lie below the first real zero of z^g - A(z) above 1. By default the circle passes
        through the saddle point of A(z)/z^g.
    nodes : int, optional
        Gives the plain trapezoid rule on this many even nodes, whose error is measured against the default rule.

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=5, red=5)
    >>> round(ff.mean_overflow(model, method=ff.Contour(eps=0.5, nodes=256)), 6)
    0.179993
    """

    _name = "contour"
    _arguments = ("eps", "nodes")
    _defaults = {"eps": None, "nodes": None}
    eps: float | None
    nodes: int | None

    def __init__(self, *, eps: float | None = None, nodes: int | None = None) -> None:
        if eps is not None:
            eps = scalar("eps", eps)
            require(eps > 0, "eps", eps, "be positive")
        self.__dict__.update(eps=eps, nodes=nodes if nodes is None else whole("nodes", nodes, low=1, high=MAX_NODES))

    def _measure(self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int) -> int:
        from fastfctl._kernels.contour import general

        s = math.log1p(self.eps or 0.0)
        if self.nodes is not None:
            return general.plain_batch(batch, quantity, rtol, s, self.nodes, answers, start)
        return general.measure_batch(batch, quantity, rtol, s, answers, start)

    def _overflow(self, form: Form) -> Overflow:
        from fastfctl import _effort
        from fastfctl._kernels.contour.inversion import overflow_law
        from fastfctl._kernels.counts import NEGLIGIBLE

        green = form.cycles[:, 1].max()
        check_law_size(green)
        is_smooth = (
            form.arrivals.kind == form.extra.kind == PANJER and min(form.arrivals.shape, form.extra.shape) > -100
        )
        operations = 100 * green * green if is_smooth and len(form.cycles) <= 2 else math.inf
        law, error = _effort.run(overflow_law, operations, form, NEGLIGIBLE)
        return Overflow(law, error, self._name)


def check_law_size(longest_green: float) -> None:
    if longest_green > MAX_LAW_GREEN:
        raise ValueError(
            f"a whole distribution needs a green of at most {MAX_LAW_GREEN:,} slots, got {longest_green:,.0f}: "
            "use the measures, such as ff.mean_delay and ff.var_overflow, which need none"
        )


DEFAULT = Contour()
