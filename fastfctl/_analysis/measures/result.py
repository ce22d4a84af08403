"""What a measure returns with `full_output=True`."""

from types import GenericAlias
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastfctl._util.errors import Status
from fastfctl._util.hints import Counts, Numbers, Statuses


class Result(NamedTuple, Generic[Numbers, Statuses, Counts]):
    """A measure with its error, as returned with ``full_output=True``.

    All fields but `method` are numbers for one model, and else arrays with the model's shape and
    labels. In annotations, ``Result[float]`` is the result of one model.

    Attributes
    ----------
    value : float or array
        The measure.
    error : float or array
        An estimate of its absolute error.
    status : Status or array
        How each point came out. An array holds the values of `Status`.
    nodes : int or array
        The work spent on each point, such as the quadrature nodes of the contour method.
    method : str
        The name of the method. Where "auto" turned to other methods for some points of an array,
        their names follow, joined by "+".

    Examples
    --------
    >>> import fastfctl as ff
    >>> result = ff.mean_delay(ff.FCTL(ff.Poisson(0.3), green=20, red=30), full_output=True)
    >>> round(result.value, 4), result.status.name, result.method
    (14.2568, 'OK', 'contour')
    """

    value: Numbers
    error: Numbers
    status: Statuses
    nodes: Counts
    method: str


# The type variables have defaults for type checkers only, so `Generic` would refuse Result[float].
if not TYPE_CHECKING:
    Result.__class_getitem__ = classmethod(GenericAlias)

ScalarResult: TypeAlias = Result[float, Status, int]
ArrayResult: TypeAlias = Result[Numbers, NDArray[np.int8], NDArray[np.int64]]
