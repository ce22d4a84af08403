"""The one place where a solver is chosen.

All solvers but the contour method are imported on first use, which keeps a program's start short.
"""

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

from fastfctl._kernels.records import Batch
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.contour.method import Contour
from fastfctl._solvers.fallback import WithFallbacks
from fastfctl._solvers.method import longest_green_of

MethodName: TypeAlias = Literal["auto", "contour", "roots", "matrix", "lattice"]

# The method that "contour" stands for. It is the fastest at every size, so "auto" starts with it.
DEFAULT = Contour()

# Up to about this green the matrix method, whose cost grows with its cube, is a cheaper way to
# full accuracy than the roots.
_SHORT_GREEN = 200


def select(model: Model, method: object) -> Solver:
    """The solver that `method` names if it supports the model, and else the model's own."""
    asked = solver_named(method)
    if asked._supports(model):
        return asked
    for solver in _special_solvers():
        if solver._supports(model):
            return solver
    raise ValueError(f"method={method!r} needs arrivals that are a Pattern, got {model!r}")


def solver_named(method: object) -> Solver:
    """The solver that the argument `method` of a public function stands for."""
    global _auto
    if not isinstance(method, str):
        if isinstance(method, Solver):
            return method
    elif method == "auto":
        # A test may have put another method in the place of DEFAULT.
        if _auto._first is not DEFAULT:
            _auto = WithFallbacks(DEFAULT, _fallbacks)
        return _auto
    elif method == "contour":
        return DEFAULT
    elif method == "roots":
        from fastfctl._solvers.roots.method import Roots

        return Roots()
    elif method == "matrix":
        from fastfctl._solvers.matrix.method import Matrix

        return Matrix()
    elif method == "lattice":
        from fastfctl._solvers.lattice.method import Enumeration

        return Enumeration()
    raise _unknown(method)


def _special_solvers() -> Iterator[Solver]:
    """The solvers of the models that have no characteristic form."""
    from fastfctl._solvers.periodic.method import Recursion

    yield Recursion()


def _fallbacks(point: Batch) -> Iterator[Solver]:
    """The methods to try after the contour, best first, whose size limit admits this one point."""
    from fastfctl._solvers.matrix.method import Matrix
    from fastfctl._solvers.roots.method import Roots

    methods = [Matrix("newton"), Roots("continuation")]
    if longest_green_of(point) > _SHORT_GREEN:
        methods.reverse()
    for method in methods:
        try:
            method._check_size(point)
        except ValueError:
            continue
        yield method


def _unknown(method: object) -> Exception:
    names = ", ".join(map(repr, get_args(MethodName)))
    error = ValueError if isinstance(method, str) else TypeError
    return error(
        f"method must be one of {names} for a Pattern, "
        f"or an object such as ff.Contour(), ff.Roots() or ff.Matrix(), got {method!r}"
    )


# Kept from call to call, since building it would show in the time of one mean.
_auto = WithFallbacks(DEFAULT, _fallbacks)
