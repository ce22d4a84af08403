"""The methods of a distribution that read it at single values or levels."""

# A number is also an `ArrayLike`, and takes the first overload.
# mypy: disable-error-code="overload-overlap"

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.laws.periodic_tail import CDF, PMF, PPF, SF, PeriodicTailLaw
from fastfctl._kernels.records import Array, Floats
from fastfctl._solvers.solutions import far_tail
from fastfctl._solvers.solutions.far_tail import ROUGH, evaluated
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import Real, floats


class PointwiseMethods:
    """The probabilities, the quantiles and the support of a `Distribution`."""

    _law: PeriodicTailLaw
    _endless: bool
    _largest: float | None = None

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
        return self._evaluate(PMF, k)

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
        return self._evaluate(CDF, k)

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
        return self._evaluate(SF, k)

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Floats: ...
    def ppf(self, q: ArrayLike) -> Real:
        """The quantile: the least ``k`` with ``cdf(k) >= q``.

        Parameters
        ----------
        q : float or array_like
            The probabilities. The quantile is one less than the least value at 0, and NaN outside
            ``[0, 1]``.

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
        levels = floats("q", q)
        values = evaluated(self._law, PPF, levels)
        return _like(levels, self._with_ends(values, levels == 0.0, levels == 1.0))

    @overload
    def isf(self, q: float) -> float: ...
    @overload
    def isf(self, q: ArrayLike) -> Floats: ...
    def isf(self, q: ArrayLike) -> Real:
        """The least ``k`` with ``sf(k) <= q``, with the digits that ``ppf(1 - q)`` would lose.

        Parameters
        ----------
        q : float or array_like
            The probabilities. The result is that of ``ppf(1 - q)`` at 0, at 1 and outside.

        Returns
        -------
        float or ndarray
            The values, in the shape of `q`.

        Warns
        -----
        AccuracyWarning
            If a level is so far out that the law was cut off before it.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> queue.isf([0.05, 1e-25])
        array([ 15., 114.])
        """
        levels = floats("q", q)
        is_inside = (levels > 0.0) & (levels < 1.0)
        values = np.full(levels.shape, math.nan)
        values[is_inside] = far_tail.inverse_sf(self._law, levels[is_inside])
        self._check_depth(np.log(levels[is_inside]))
        return _like(levels, self._with_ends(values, levels == 1.0, levels == 0.0))

    @overload
    def logpmf(self, k: float) -> float: ...
    @overload
    def logpmf(self, k: ArrayLike) -> Floats: ...
    def logpmf(self, k: ArrayLike) -> Real:
        """The logarithm of ``pmf(k)``, also in a tail where that underflows.

        Parameters
        ----------
        k : float or array_like
            The values.

        Returns
        -------
        float or ndarray
            The logarithms, in the shape of `k`.

        Warns
        -----
        AccuracyWarning
            If a value is so far out that the law was cut off before it.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.logpmf(9), 2)
        -2.06
        """
        values = floats("k", k)
        logs = far_tail.log_probabilities(self._law, PMF, values)
        is_whole = np.isfinite(values) & (values == np.floor(values))
        self._check_depth(far_tail.log_probabilities(self._law, SF, values[is_whole] - 1.0))
        return _like(values, logs)

    @overload
    def logsf(self, k: float) -> float: ...
    @overload
    def logsf(self, k: ArrayLike) -> Floats: ...
    def logsf(self, k: ArrayLike) -> Real:
        """The logarithm of ``sf(k)``, also in a tail where that underflows.

        Parameters
        ----------
        k : float or array_like
            The values.

        Returns
        -------
        float or ndarray
            The logarithms, in the shape of `k`.

        Warns
        -----
        AccuracyWarning
            If a value is so far out that the law was cut off before it.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.logsf(20), 1)
        -6.2
        """
        values = floats("k", k)
        logs = far_tail.log_probabilities(self._law, SF, values)
        self._check_depth(logs[np.isfinite(values)])
        return _like(values, logs)

    def support(self) -> tuple[int, float]:
        """The least and the largest value that the law can take.

        Probabilities under 1e-50 may have been dropped. Where that hides the least value it is
        given as 0, and where it hides a finite largest value, as the largest that is held.

        Returns
        -------
        low : int
            The least value.
        high : int or float
            The largest value, or infinity.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).delay(21).support()
        (30, inf)
        """
        high = math.inf if self._endless else self._largest
        if high is None:
            high = evaluated(self._law, PPF, np.array(1.0)).item()
        return far_tail.least_value(self._law), high if high == math.inf else int(high)

    def _evaluate(self, function: int, k: ArrayLike) -> Real:
        """The PMF, CDF or SF at the user's values."""
        values = floats("k", k)
        return _like(values, evaluated(self._law, function, values))

    def _with_ends(self, quantiles: Floats, is_lowest: Array, is_highest: Array) -> Floats:
        """The quantiles, with those of the levels 0 and 1 at these places, as SciPy has them."""
        if is_lowest.any() or is_highest.any():
            low, high = self.support()
            quantiles[is_lowest] = low - 1
            quantiles[is_highest] = high
        return quantiles

    def _is_cut_off(self) -> bool:
        """Whether an endless law was dropped or roughly continued before its tail had settled."""
        return self._endless and far_tail.is_held_to_the_floor(self._law)

    def _check_depth(self, log_tails: Floats) -> None:
        """Warn if a tail with one of these logarithms lies where the law was cut off."""
        if np.any(log_tails < math.log(ROUGH)) and self._is_cut_off():
            warn_inaccurate(f"this law's probabilities under {ROUGH:g} are rough, or were dropped")


def _like(arguments: Floats, results: Floats) -> Real:
    """The results, as a float if the argument was one number."""
    return results if arguments.ndim else float(results)
