"""The law of a queue or a delay, with the methods of `scipy.stats`."""

# A number is also an `ArrayLike`, and takes the first overload.
# mypy: disable-error-code="overload-overlap"

import functools
import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.laws.periodic_tail import (
    CDF,
    PMF,
    PPF,
    SF,
    PeriodicTailLaw,
    as_periodic_tail,
    evaluate,
)
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import LAW_RTOL, Array, Floats, GeometricTailLaw
from fastfctl._solvers.solutions import transforms
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import Real, floats, whole

# The highest moment: up to this order every binomial coefficient fits in a float.
MAX_ORDER = 1000

# A chosen number of values in one call of a kernel, few enough that Ctrl-C gets through.
_CHUNK = 65_536

# A law held down to within this factor of `NEGLIGIBLE` was cut off there. It is a safety margin.
_NEAR_NEGLIGIBLE = 1e3


class Distribution:
    """The law of a queue or a delay, on the whole numbers 0, 1, 2 and so on.

    `Solution` and `transient` return these. The methods take numbers or arrays, and mean what they
    do in `scipy.stats`. The tail is held in closed form, so a value of ten million costs no more
    than a value of ten.

    Parameters
    ----------
    law : object
        The probabilities, in a private form. Distributions are not meant to be built by hand.
    endless : bool, optional
        Whether the law has no largest value, though the part of it that is held may have.

    Examples
    --------
    >>> import fastfctl as ff
    >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
    >>> queue.ppf([0.5, 0.95])
    array([ 9., 15.])
    """

    def __init__(self, law: GeometricTailLaw | PeriodicTailLaw, endless: bool = False) -> None:
        if isinstance(law, GeometricTailLaw):
            endless = endless or law.decay < math.inf
            law = as_periodic_tail(law)
        self._law = law
        self._endless = endless

    def __repr__(self) -> str:
        return (
            f"<Distribution: mean {self.mean():.6g}, std {self.std():.6g}, "
            f"95th percentile {self.ppf(0.95):.0f}>"
        )

    @overload
    def pmf(self, k: float) -> float: ...
    @overload
    def pmf(self, k: ArrayLike) -> Floats: ...
    def pmf(self, k: ArrayLike) -> Real:
        """The probability ``P(X = k)``.

        Parameters
        ----------
        k : float or array_like
            The values. One that is not whole has no probability.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.pmf(9), 2)
        0.13
        """
        return self._evaluate(PMF, "k", k)

    @overload
    def cdf(self, k: float) -> float: ...
    @overload
    def cdf(self, k: ArrayLike) -> Floats: ...
    def cdf(self, k: ArrayLike) -> Real:
        """The probability ``P(X <= k)``.

        Parameters
        ----------
        k : float or array_like
            The values.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.cdf(20), 3)
        0.998
        """
        return self._evaluate(CDF, "k", k)

    @overload
    def sf(self, k: float) -> float: ...
    @overload
    def sf(self, k: ArrayLike) -> Floats: ...
    def sf(self, k: ArrayLike) -> Real:
        """The probability ``P(X > k)``, with the digits that ``1 - cdf(k)`` would lose.

        Parameters
        ----------
        k : float or array_like
            The values.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.sf(20), 3)
        0.002
        """
        return self._evaluate(SF, "k", k)

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Floats: ...
    def ppf(self, q: ArrayLike) -> Real:
        """The quantile: the least ``k`` with ``cdf(k) >= q``.

        Parameters
        ----------
        q : float or array_like
            The probabilities. The quantile is -1 at 0, and NaN outside ``[0, 1]``.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `q`.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> queue.ppf(0.95)
        15.0
        """
        return self._evaluate(PPF, "q", q)

    def mean(self) -> float:
        """The mean ``E X``.

        Returns
        -------
        float
            The mean, in vehicles for a queue and in slots for a delay.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.mean(), 1)
        9.3
        """
        return transforms.mean(self._law)

    def var(self) -> float:
        """The variance ``E (X - E X)**2``.

        Returns
        -------
        float
            The variance.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.var())
        10
        """
        return max(transforms.moment(self._law, self._tail, 2, self.mean()), 0.0)

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            The square root of the variance.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.std())
        3
        """
        return math.sqrt(self.var())

    @overload
    def moment(self, order: float) -> float: ...
    @overload
    def moment(self, order: ArrayLike) -> Floats: ...
    def moment(self, order: ArrayLike) -> Real:
        """The moment ``E X**order``, which is infinite past the range of a float.

        Parameters
        ----------
        order : float or array_like
            Whole numbers from 0 to 1,000.

        Returns
        -------
        float or ndarray
            The moments, in the shape of `order`.

        Raises
        ------
        ValueError
            If an order is not such a number.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.moment(1), 1)
        9.3
        """
        orders = floats("order", order)
        moments = [
            transforms.moment(self._law, self._tail, whole("order", each, high=MAX_ORDER), 0.0)
            for each in orders.ravel().tolist()
        ]
        return np.reshape(moments, orders.shape) if orders.ndim else moments[0]

    @overload
    def pgf(self, z: float) -> float: ...
    @overload
    def pgf(self, z: complex) -> complex: ...
    @overload
    def pgf(self, z: ArrayLike) -> Array: ...
    def pgf(self, z: ArrayLike) -> complex | Array:
        """The probability generating function ``E z**X``.

        Parameters
        ----------
        z : float, complex or array_like
            The points. Where the series diverges it is infinite at a positive one, and else NaN.

        Returns
        -------
        float, complex or ndarray
            The values, in the shape of `z`.

        Warns
        -----
        AccuracyWarning
            If a point is so far out that the value rests on probabilities under 1e-50.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.pgf(1.0), 9)
        1.0
        """
        points = np.asarray(z, complex) if np.iscomplexobj(z) else floats("z", z)
        with np.errstate(all="ignore"):
            values = transforms.pgf(self._law, self._tail, points)
            self._check_reach(abs(points), abs(values))
        return values if points.ndim else values.item()

    @functools.cached_property
    def _tail(self) -> transforms.Tail:
        """The tail in the form that the moments and the pgf sum."""
        return transforms.tail_of(self._law)

    def _evaluate(self, function: int, name: str, given: ArrayLike) -> Real:
        """The PMF, CDF, SF or PPF at the user's argument of this name."""
        arguments = floats(name, given)
        values = arguments.flatten()
        for start in range(0, len(values), _CHUNK):
            evaluate(self._law, function, values[start : start + _CHUNK])
        if function == PPF and self._endless:
            values[arguments.ravel() == 1.0] = math.inf
        return values.reshape(arguments.shape) if arguments.ndim else float(values[0])

    def _check_reach(self, radii: Floats, sizes: Floats) -> None:
        """Warn where z^k magnifies the probabilities that were too small to be given digits."""
        if not self._endless:
            return
        law = self._law
        # A table has a column before its first value and one after its last.
        end = max(law.head.shape[1] - 2, law.start + law.block.shape[1] - 3)
        is_cut_off = self.sf(end) < _NEAR_NEGLIGIBLE * NEGLIGIBLE
        doubt = NEGLIGIBLE * radii**end
        if is_cut_off and np.any((radii > 1) & (doubt > LAW_RTOL * sizes)):
            warn_inaccurate(
                f"the pgf this far out rests on probabilities under {NEGLIGIBLE:g}, which are rough"
            )
