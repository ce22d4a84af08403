"""What all arrival laws share, and how kernels see them."""

from typing import Any, ClassVar, Generic

import numpy as np

from fastfctl._kernels.laws.kinds import KINDS
from fastfctl._kernels.records import NO_TABLE, PANJER, Count, Floats
from fastfctl._util.hints import Numbers
from fastfctl._util.labelled import over_labels
from fastfctl._util.validate import Real
from fastfctl._util.value import Value


class Law(Value, Generic[Numbers]):
    """The law of a number of arrivals: the type of `Poisson`, `Empirical` and the other laws.

    Use it in annotations and with `isinstance`. ``Law[float]`` is one law,
    ``Law[NDArray[float64]]`` an array of laws, and a bare ``Law`` any of them. Laws are immutable
    and compare by value.

    Attributes
    ----------
    mean : float or array
        The mean number of arrivals. It is an array where an argument was one.
    var : float or array
        Their variance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> isinstance(ff.Poisson(0.3), ff.Law)
    True
    """

    mean: Numbers

    # With `mean`, the fields of the kernels' `Count`.
    _kind: ClassVar[int] = PANJER
    _shape: Real = 0.0
    _single: Real = 0.0
    _table: Floats = NO_TABLE

    # Whether the variance is an argument, and so stays as it is when the mean moves.
    _holds_var: ClassVar[bool] = False
    # Whether a derivative by the mean makes sense.
    _mean_can_move: ClassVar[bool] = True

    @property
    def var(self) -> Numbers:
        """The variance of the number of arrivals."""
        if "var" in self.__dict__:
            return self.__dict__["var"]
        if self._deferred:
            return over_labels(lambda law: law.var, self)
        var, _ = self._cumulants(self._view(self.mean, self._shape, self._single))
        if not self._is_array():
            var = float(var)
        return var

    def _is_array(self: "Law") -> bool:
        """Whether this is an array of laws."""
        return np.ndim(self.mean) > 0

    def _view(self, mean: Any, shape: Any, single: Any) -> Count:
        """This kind of law with these numbers, which may be arrays, as the formulas see it."""
        return Count(self._kind, mean, shape, single, self._table)

    def _count(self: "Law") -> Count:
        """The kernels' view of one law."""
        return self._view(float(self.mean), float(self._shape), float(self._single))

    def _cumulants(self, view: Count) -> tuple[Any, Any]:
        """The second and the third cumulant of a view of this law, without compiling anything."""
        return KINDS[self._kind].cumulants(view)

    def _shape_by_mean(self) -> Real:
        """The derivative of the shape by the mean, which the numbers cannot tell at a mean of 0."""
        return 0.0

    def _variance_by_mean(self, view: Count) -> Any:
        """The derivative of the variance of a view of this law by its mean."""
        variance, _ = self._cumulants(view)
        second_factorial = variance + view.mean * (view.mean - 1.0)
        bend_by_mean = KINDS[self._kind].bend_by_mean(view, self._holds_var, second_factorial)
        return 1.0 + 2.0 * bend_by_mean
