"""The types that let a type checker tell whether a measure gives a float or an array.

Laws and models are generic in `Numbers`, the type of their measures. Their constructors, and the
functions that broadcast, list their overloads in this order:

1. Every argument is a `Scalar`. The result is `float`.
2. One overload for each argument that may be `Labelled`. The result is `Any`.
3. All else. The result is `Floats`.

One last overload for all labelled arguments would be shorter. But it would match arrays too, and
mypy answers `Any` when two overloads match a type that holds `Any`, as the shape of an array does.

A type does not tell the number of dimensions, so an array of none counts as an array, though its
measures are floats.
"""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    # A default needs Python 3.13 at run time, but type checkers bring their own backport.
    import typing_extensions

    Numbers = typing_extensions.TypeVar("Numbers", covariant=True, default=Any)
    Statuses = typing_extensions.TypeVar("Statuses", covariant=True, default=Any)
    Counts = typing_extensions.TypeVar("Counts", covariant=True, default=Any)
else:
    Numbers = TypeVar("Numbers", covariant=True)
    Statuses = TypeVar("Statuses", covariant=True)
    Counts = TypeVar("Counts", covariant=True)


class _PandasArray(Protocol):
    """A Series, a DataFrame or an Index, known by a method that NumPy's arrays lack."""

    @property
    def isna(self) -> Any: ...


class _ComputableArray(Protocol):
    """An xarray or Dask array, known by a method that NumPy's arrays lack."""

    @property
    def compute(self) -> Any: ...


class ScipyLaw(Protocol):
    """A frozen discrete law or a discrete random variable of `scipy.stats`."""

    @property
    def pmf(self) -> Any: ...

    @property
    def support(self) -> Any: ...


Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
Labelled: TypeAlias = _PandasArray | _ComputableArray
