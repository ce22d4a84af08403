"""The methods of a distribution that sum over all of it in closed form."""

# A number is also an `ArrayLike`, and takes the first overload.
# mypy: disable-error-code="overload-overlap"

import functools
import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import LAW_RTOL, Array, Floats
from fastfctl._solvers.solutions import far_tail, transforms
from fastfctl._solvers.solutions.pointwise import PointwiseMethods
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import Real, floats, whole

# The highest moment: up to this order every binomial coefficient fits in a float.
MAX_ORDER = 1000


class MomentMethods(PointwiseMethods):
    """The moments and the generating function of a `Distribution`."""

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

    def stats(self, moments: str = "mv") -> Any:
        """Some of the mean, the variance, the skewness and the excess kurtosis.

        Parameters
        ----------
        moments : str, default "mv"
            Which of them, by the letters m, v, s and k.

        Returns
        -------
        float or tuple of float
            Those asked for, always in the order above. The last two are NaN for a sure value.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> [round(number, 2) for number in queue.stats("mvs")]
        [9.28, 10.13, 0.48]
        """
        if not isinstance(moments, str) or not set(moments) <= set("mvsk"):
            raise ValueError(f"moments must be some of the letters 'mvsk', got {moments!r}")
        statistics = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standard_moment(3),
            "k": lambda: self._standard_moment(4) - 3.0,
        }
        found = tuple(statistic() for letter, statistic in statistics.items() if letter in moments)
        return found[0] if len(found) == 1 else found

    @functools.cached_property
    def _tail(self) -> transforms.Tail:
        """The tail in the form that the moments and the pgf sum."""
        return transforms.tail_of(self._law)

    def _standard_moment(self, order: int) -> float:
        """E (X - E X)^order over that power of the standard deviation."""
        variance = self.var()
        if variance == 0.0:
            return math.nan
        central = transforms.moment(self._law, self._tail, order, self.mean())
        # In two steps, since the power of a tiny variance underflows.
        return central / variance / variance ** (order / 2 - 1)

    def _check_reach(self, radii: Floats, sizes: Floats) -> None:
        """Warn where z^k magnifies the probabilities that were too small to be given digits."""
        doubt = NEGLIGIBLE * radii ** far_tail.end_of_tables(self._law)
        if np.any((radii > 1) & (doubt > LAW_RTOL * sizes)) and self._is_cut_off():
            warn_inaccurate(
                f"the pgf this far out rests on probabilities under {NEGLIGIBLE:g}, which are rough"
            )
