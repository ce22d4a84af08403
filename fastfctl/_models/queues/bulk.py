"""The bulk-service queue. `_util.hints` explains the overloads."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import MAX_SLOTS, TABLE, Floats
from fastfctl._models.convert import LawLike, as_law, as_one_law
from fastfctl._models.laws import Law
from fastfctl._models.queues.base import BULK, Model
from fastfctl._util.hints import Labelled, Numbers, Scalar, ScipyLaw
from fastfctl._util.validate import Real, common_shape, real, whole, whole_values


class BulkQueue(Model[Numbers]):
    """The bulk-service queue ``X' = max(X + A - capacity, 0)``.

    Its overflow is ``X``, and its slot is one period between services.

    Parameters
    ----------
    arrivals : Law or discrete scipy.stats law
        The customers ``A`` that arrive in a period.
    capacity : int, array_like, Law or discrete scipy.stats law
        The most customers that one service takes. A law must be one law with a largest value, and
        gives the discrete G/G/1 queue.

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
    pmf = _finite_pmf("capacity", capacity)
    sizes = np.flatnonzero(pmf)
    return np.column_stack([pmf[sizes], sizes, np.zeros(len(sizes))])


def _finite_pmf(name: str, law: Law) -> Floats:
    """All probabilities of one law, which must have a largest value."""
    # Imported on first use, which keeps a program's start short.
    from fastfctl._kernels.laws.counts import largest, pmf_of

    if law._kind == TABLE:
        return law._table
    if math.isnan(law.mean + law._shape):
        # A law with a NaN argument has no table of its own.
        return np.ones(1)
    largest_value = largest(law._count())
    if largest_value == math.inf:
        raise ValueError(
            f"{name} must be a finite law such as ff.Binomial or ff.Empirical, got {law!r}"
        )
    whole(f"the largest {name}", largest_value, high=MAX_SLOTS)
    return pmf_of(law._count(), 1.0, 0.0)
