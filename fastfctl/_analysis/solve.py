"""The whole steady state of one model."""

from fastfctl._kernels.records import LAW_RTOL
from fastfctl._models.queues import Model, check_one_model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.select import select
from fastfctl._solvers.solutions.base import Solution
from fastfctl._util.errors import UnstableError, warn_inaccurate

__all__ = ["solve"]


def solve(model: Model, method: str | Solver = "auto") -> Solution:
    """The laws of the queue and the delay in the steady state.

    Only the overflow law is found at once. The others follow from it when they are asked for.

    Parameters
    ----------
    model : Model
        One signal, with a load below 1. `transient` takes any load.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method, as in `mean_overflow`.

    Returns
    -------
    Solution
        With `overflow`, `queue(k)`, `queue()`, `delay(m)`, `delay()`, `back_of_queue` and
        `effective_green`, which are distributions, and `prob_empty`, `output` and `method`.

    Raises
    ------
    UnstableError
        If the load is 1 or more.

    Warns
    -----
    AccuracyWarning
        If the tail probabilities may be off by more than 1e-8 of their size.

    Examples
    --------
    >>> import fastfctl as ff
    >>> solution = ff.solve(ff.FCTL(ff.Poisson(0.38), green=20, red=30))
    >>> round(solution.queue(0).sf(20), 2), solution.delay().ppf(0.95)
    (0.32, 84.0)
    """
    model = check_one_model("model", model)
    load = model.load
    if load >= 1:
        raise UnstableError(
            f"the load is {load:.6g}, and a steady state needs less than 1: "
            "ff.transient gives the queue cycle by cycle"
        )
    solution, error = select(model, method)._solve(model)
    if not error <= LAW_RTOL:
        warn_inaccurate(
            f"the {solution.method} method has the tails of this law to {error:.1e} only, "
            f"not {LAW_RTOL:g}"
        )
    return solution
