"""The bulk-service queue. `_util.hints` explains the overloads."""

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import MAX_SLOTS, TABLE, Floats
from fastfctl._models.convert import LawLike, as_law, as_one_law
from fastfctl._models.laws import Law
from fastfctl._models.queues.base import BULK, Model
from fastfctl._util.hints import Labelled, Numbers, Scalar, ScipyLaw
from fastfctl._util.validate import MAX_TABLE, Real, common_shape, real, whole, whole_values

# The share of its variance that an unbounded capacity loses with its tail. It is ε/200, so the cut
# changes the law by less than rounding its probabilities does.
_LOST_SHARE = 1e-18

# The probabilities from which that tail is summed. Those below add up to far less than it, even
# with the square of `MAX_TABLE` for a weight.
_FLOOR = 1e-40


class BulkQueue(Model[Numbers]):
    """The bulk-service queue ``X' = max(X + A - capacity, 0)``.

    Its overflow is ``X``, and its slot is one period between services.

    Parameters
    ----------
    arrivals : Law or discrete scipy.stats law
        The customers ``A`` that arrive in a period.
    capacity : int, array_like, Law or discrete scipy.stats law
        The most customers that one service takes. A law must be one law, and gives the discrete
        G/G/1 queue. One without a largest value, such as `Geometric`, is followed until the rest
        is smaller than the rounding of its probabilities.

    Attributes
    ----------
    load : float or array
        The mean arrivals over the mean capacity.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.BulkQueue(ff.Poisson(4.5), 5).load
    0.9
    """

    _arguments = ("arrivals", "capacity")
    _variant = BULK
    capacity: Real | Law

    if TYPE_CHECKING:
        # The changes decide whether the measures are floats or arrays.
        def replace(self, **changes: Any) -> "BulkQueue[Any]": ...

    @overload
    def __init__(
        self: "BulkQueue[float]", arrivals: Law[float], capacity: Scalar | Law[float]
    ) -> None: ...
    @overload
    def __init__(
        self: "BulkQueue[Any]", arrivals: Law[Labelled] | ScipyLaw, capacity: ArrayLike | LawLike
    ) -> None: ...
    @overload
    def __init__(
        self: "BulkQueue[Any]", arrivals: LawLike, capacity: Labelled | ScipyLaw
    ) -> None: ...
    @overload
    def __init__(self: "BulkQueue[Floats]", arrivals: Law, capacity: ArrayLike | Law) -> None: ...
    def __init__(self, arrivals: LawLike, capacity: Any) -> None:
        arrivals = as_law("arrivals", arrivals)
        if isinstance(capacity, Law) or hasattr(capacity, "pmf"):
            capacity = as_one_law("capacity", capacity)
            self.__dict__.update(_cycles=_as_cycles(capacity), _green=capacity.mean)
        if self._defers(arrivals, capacity):
            return
        if not isinstance(capacity, Law):
            capacity = real("capacity", capacity, 0.0, MAX_SLOTS, scale=1.0)
            capacity = whole_values("capacity", capacity, scale=1.0)
            self.__dict__["_green"] = capacity
        self.__dict__.update(
            arrivals=arrivals,
            capacity=capacity,
            _extra_law=arrivals,
            _array_shape=common_shape(arrivals=arrivals.mean, capacity=self._green),
        )


def _as_cycles(capacity: Law) -> Floats:
    """A random capacity as rows of weight, green and red: each size is a green without a red."""
    pmf = _probabilities(capacity)
    sizes = np.flatnonzero(pmf)
    return np.column_stack([pmf[sizes], sizes, np.zeros(len(sizes))])


def _probabilities(law: Law) -> Floats:
    """The probabilities of a capacity: all of them, if it has a largest value."""
    # Imported on first use, which keeps a program's start short.
    from fastfctl._kernels.laws.counts import largest, pmf_of

    if law._kind == TABLE:
        return law._table
    if math.isnan(law.mean + law._shape):
        # A law with a NaN argument has no table of its own.
        return np.ones(1)
    largest_value = largest(law._count())
    if largest_value == math.inf:
        return _without_far_tail(law)
    whole("the largest capacity", largest_value, high=MAX_SLOTS)
    return pmf_of(law._count(), 1.0, 0.0)


def _without_far_tail(law: Law) -> Floats:
    """The probabilities of an unbounded capacity, up to where the rest is negligible.

    Only the upper tail goes. A service that large empties the queue or shortens it greatly, so a
    queue's tail, however small, owes no larger a share to it than its probability. A rare small
    capacity is just what makes a queue in light traffic, so all of those stay.
    """
    from fastfctl._kernels.cycle.sizes import most_arrivals
    from fastfctl._kernels.laws.counts import pmf_of

    # This estimate is rough, and keeps a hopeless law from filling the memory.
    is_in_reach = most_arrivals(law._count(), 1.0, _LOST_SHARE) <= 10 * MAX_TABLE
    if is_in_reach:
        pmf = pmf_of(law._count(), 1.0, _FLOOR * min(law.mean, 1.0))
        square_from = np.cumsum((pmf * np.arange(len(pmf)) ** 2)[::-1])[::-1]
        size = max(int(np.count_nonzero(square_from > _LOST_SHARE * law.var)), 1)
        if size <= MAX_TABLE:
            return _tilted_to_mean(pmf[:size], law)
    raise ValueError(
        f"capacity has a tail that reaches past the limit of {MAX_TABLE:,} sizes, got {law!r}: "
        "cut it yourself and pass ff.Empirical(pmf)"
    )


def _tilted_to_mean(pmf: Floats, law: Law) -> Floats:
    """The probabilities of a law, without the drift that their recursion has built up.

    Each step of it repeats the same rounding, which tilts the law and moves its mean by about
    ε·variance. Near load 1 that would cost digits, so the opposite tilt is applied.
    """
    offsets = np.arange(len(pmf)) - law.mean
    tilt = math.fsum(pmf * offsets) / law.var
    return pmf - tilt * offsets * pmf
