"""Which method a name stands for, and which to turn to when the first reports trouble."""

from collections.abc import Iterator

from fastfctl._kernels.records import Batch
from fastfctl._solvers.base import Method, longest_green_of
from fastfctl._solvers.contour.method import DEFAULT

_NAMES = ("auto", "contour", "roots", "matrix")

# Up to this green the matrix method, whose cost grows with its cube, is the cheaper way to full accuracy.
_SHORT_GREEN = 200


def as_method(method: object) -> Method:
    """The method that goes first. Only after "auto" may others follow. The contour is the fastest at every size."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in _NAMES:
        raise (ValueError if isinstance(method, str) else TypeError)(
            f"method must be one of {', '.join(map(repr, _NAMES))}, 'lattice' for a Pattern, "
            f"or an object such as ff.Contour(), ff.Roots() or ff.Matrix(), got {method!r}"
        )
    if method == "roots":
        from fastfctl._solvers.roots.method import Roots

        return Roots()
    if method == "matrix":
        from fastfctl._solvers.matrix.method import Matrix

        return Matrix()
    return DEFAULT


def rescuers(point: Batch) -> Iterator[Method]:
    """The methods to try after the contour, best first, among those whose size limit admits this one point."""
    from fastfctl._solvers.matrix.method import Matrix
    from fastfctl._solvers.roots.method import Roots

    methods = Matrix("newton"), Roots("continuation")
    green = longest_green_of(point)
    for method in methods if green <= _SHORT_GREEN else methods[::-1]:
        try:
            method._check_size(point)
        except ValueError:
            continue
        yield method
