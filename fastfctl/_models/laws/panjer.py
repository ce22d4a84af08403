"""The laws of Panjer's family: Poisson, binomial and negative binomial, and `fit`.

Each reduces its arguments to a mean and a shape, which is 1 - var/mean. `_kernels.laws.panjer`
gives the pgf in these terms, and `_util.hints` explains the overloads.
"""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._models.laws.base import Law
from fastfctl._util.hints import Labelled, Numbers, Scalar
from fastfctl._util.validate import Real, common_shape, real, require, whole_values

# A variance may be short of its lower bound by this share of the mean: the rounding of the few
# operations that a user would work it out with.
_VARIANCE_ROUNDING = 4 * EPSILON


class Poisson(Law[Numbers]):
    """Arrivals at random, whose variance equals their mean.

    Parameters
    ----------
    mean : float or array_like
        The mean number of arrivals in a slot.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.Poisson(0.3).var
    0.3
    """

    _arguments = ("mean",)

    @overload
    def __init__(self: "Poisson[float]", mean: Scalar) -> None: ...
    @overload
    def __init__(self: "Poisson[Any]", mean: Labelled) -> None: ...
    @overload
    def __init__(self: "Poisson[Floats]", mean: ArrayLike) -> None: ...
    def __init__(self, mean: Any) -> None:
        if not self._defers(mean):
            self.__dict__["mean"] = real("mean", mean, scale=1.0)


class Bernoulli(Law[Numbers]):
    """At most one arrival in a slot.

    Parameters
    ----------
    mean : float or array_like
        The probability of an arrival.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.Bernoulli(0.25).var
    0.1875
    """

    _arguments = ("mean",)

    @overload
    def __init__(self: "Bernoulli[float]", mean: Scalar) -> None: ...
    @overload
    def __init__(self: "Bernoulli[Any]", mean: Labelled) -> None: ...
    @overload
    def __init__(self: "Bernoulli[Floats]", mean: ArrayLike) -> None: ...
    def __init__(self, mean: Any) -> None:
        if self._defers(mean):
            return
        mean = real("mean", mean, high=1.0, scale=1.0)
        self.__dict__["mean"] = mean
        self.__dict__["_shape"] = mean

    def _shape_by_mean(self) -> Real:
        """The derivative of the shape, which is the mean itself."""
        return 1.0


class Binomial(Law[Numbers]):
    """The successes in `n` independent trials, each with probability ``mean / n``.

    Parameters
    ----------
    mean : float or array_like
        The mean number of arrivals in a slot, at most `n`.
    n : int or array_like
        The largest number of arrivals in a slot, at least 1.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.Binomial(0.5, n=2).var
    0.375
    """

    _arguments = ("mean", "n")
    n: Real

    @overload
    def __init__(self: "Binomial[float]", mean: Scalar, n: Scalar) -> None: ...
    @overload
    def __init__(self: "Binomial[Any]", mean: Labelled, n: ArrayLike) -> None: ...
    @overload
    def __init__(self: "Binomial[Any]", mean: ArrayLike, n: Labelled) -> None: ...
    @overload
    def __init__(self: "Binomial[Floats]", mean: ArrayLike, n: ArrayLike) -> None: ...
    def __init__(self, mean: Any, n: Any) -> None:
        if self._defers(mean, n):
            return
        mean = real("mean", mean, scale=1.0)
        n = whole_values("n", real("n", n, low=1.0))
        array_shape = common_shape(mean=mean, n=n)
        probability = mean / n
        require(np.logical_not(probability > 1), "mean", mean, "be at most n")
        self.__dict__.update(mean=_broadcast(mean, array_shape), n=n, _shape=probability)

    def _shape_by_mean(self) -> Real:
        """The derivative of the shape, mean/n."""
        return 1.0 / self.n


class Geometric(Law[Numbers]):
    """The geometric law on 0, 1, 2, ..., whose variance is ``mean·(1 + mean)``.

    Parameters
    ----------
    mean : float or array_like
        The mean number of arrivals in a slot.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.Geometric(0.5).var
    0.75
    """

    _arguments = ("mean",)

    @overload
    def __init__(self: "Geometric[float]", mean: Scalar) -> None: ...
    @overload
    def __init__(self: "Geometric[Any]", mean: Labelled) -> None: ...
    @overload
    def __init__(self: "Geometric[Floats]", mean: ArrayLike) -> None: ...
    def __init__(self, mean: Any) -> None:
        if self._defers(mean):
            return
        mean = real("mean", mean, scale=1.0)
        self.__dict__.update(mean=mean, _shape=-mean)

    def _shape_by_mean(self) -> Real:
        """The derivative of the shape, -mean."""
        return -1.0


class NegativeBinomial(Law[Numbers]):
    """Bunched arrivals, whose variance is above their mean.

    Parameters
    ----------
    mean : float or array_like
        The mean number of arrivals in a slot.
    var : float or array_like
        Their variance, at least `mean`. At ``var = mean`` the law is Poisson's.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.NegativeBinomial(0.3, var=[0.45, 0.6]).mean
    array([0.3, 0.3])
    """

    _arguments = ("mean", "var")
    _holds_var = True

    @overload
    def __init__(self: "NegativeBinomial[float]", mean: Scalar, var: Scalar) -> None: ...
    @overload
    def __init__(self: "NegativeBinomial[Any]", mean: Labelled, var: ArrayLike) -> None: ...
    @overload
    def __init__(self: "NegativeBinomial[Any]", mean: ArrayLike, var: Labelled) -> None: ...
    @overload
    def __init__(self: "NegativeBinomial[Floats]", mean: ArrayLike, var: ArrayLike) -> None: ...
    def __init__(self, mean: Any, var: Any) -> None:
        if self._defers(mean, var):
            return
        mean = real("mean", mean, scale=1.0)
        var = real("var", var, scale=1.0 + mean)
        array_shape = common_shape(mean=mean, var=var)
        is_too_low = var < mean * (1 - _VARIANCE_ROUNDING)
        rule = "be at least the mean (ff.fit allows less)"
        require(np.logical_not(is_too_low), "var", var, rule)

        # A variance that is short of the mean by rounding is Poisson's.
        difference = (mean - var) * (var > mean)
        self.__dict__.update(
            mean=_broadcast(mean, array_shape),
            var=_broadcast(var, array_shape),
            _shape=_ratio(difference, mean),
        )


class Fitted(Law[Numbers]):
    """The law that `fit` returns."""

    _arguments = ("mean", "var")
    _holds_var = True

    def __init__(self, mean: Any, var: Any) -> None:
        if self._defers(mean, var):
            return
        mean = real("mean", mean, scale=1.0)
        var = real("var", var, scale=1.0 + mean)
        array_shape = common_shape(mean=mean, var=var)

        shape = _ratio(mean - var, mean)
        single: Real = 0.0
        is_below_poisson = np.any(shape > 0) if array_shape else shape > 0
        if is_below_poisson:
            shape, single = _with_binomial_mixtures(mean, var, shape)
            if not array_shape:
                shape = float(shape)
                single = float(single)
        self.__dict__.update(
            mean=_broadcast(mean, array_shape),
            var=_broadcast(var, array_shape),
            _shape=shape,
            _single=single,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a call of `fit`, since this class has no public name."""
        return fit, (self.mean, self.var)

    def __repr__(self) -> str:
        """The call of `fit` that gives this law."""
        return super().__repr__().replace("Fitted", "fit", 1)


@overload
def fit(mean: Scalar, var: Scalar) -> Law[float]: ...
@overload
def fit(mean: Labelled, var: ArrayLike) -> Law[Any]: ...
@overload
def fit(mean: ArrayLike, var: Labelled) -> Law[Any]: ...
@overload
def fit(mean: ArrayLike, var: ArrayLike) -> Law[Floats]: ...
def fit(mean: Any, var: Any) -> Law:
    """A law with the given mean and variance.

    It is negative binomial above ``var = mean`` and Poisson's at it. Below it, it is a mixture of
    two binomial laws with the same probability of success and adjacent numbers of trials.

    Parameters
    ----------
    mean : float or array_like
        The mean number of arrivals in a slot.
    var : float or array_like
        Their variance.

    Returns
    -------
    Law
        One law, or an array of laws where an argument is an array.

    Raises
    ------
    ValueError
        If `var` is below ``f·(1 - f)``, with ``f`` the fractional part of the mean. No law of
        whole numbers varies less.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.fit(0.4, 0.3)
    fit(mean=0.4, var=0.3)
    """
    return Fitted(mean, var)


def _with_binomial_mixtures(mean: Real, var: Real, shape: Real) -> tuple[Floats, Floats]:
    """The shape and the single trial of `fit`: a binomial mixture's where `shape` is positive."""
    # Imported on first use, which keeps a program's start short.
    from fastfctl._kernels.laws.fitting import below_poisson, least_variance

    is_too_low = var < least_variance(np, mean) - _VARIANCE_ROUNDING * mean
    rule = "be at least f·(1 - f), with f the fraction of the mean: no count varies less"
    require(np.logical_not(is_too_low), "var", var, rule)
    with np.errstate(all="ignore"):
        probability, single = below_poisson(np, np.asarray(mean), np.asarray(var))
    return np.where(shape > 0, probability, shape), np.where(shape > 0, single, 0.0)


def _broadcast(value: Real, array_shape: tuple[int, ...]) -> Real:
    """The value as an array of this shape. For one law it stays a float."""
    return np.broadcast_to(value, array_shape) if array_shape else value


def _ratio(numerator: Real, denominator: Real) -> Real:
    """The quotient, and the numerator where the denominator is zero."""
    if isinstance(numerator, float) and isinstance(denominator, float):
        return numerator / denominator if denominator else numerator
    with np.errstate(over="ignore"):
        return numerator / np.where(denominator == 0, 1.0, denominator)
