"""The law of a queue or a delay, with the methods of `scipy.stats`."""

# A number is also an `ArrayLike`, and takes the first overload.
# mypy: disable-error-code="overload-overlap"

import math
from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw, as_periodic_tail
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import Floats, GeometricTailLaw
from fastfctl._solvers.solutions import expectation
from fastfctl._solvers.solutions.moments import MomentMethods
from fastfctl._util.validate import Real, real, scalar, whole

RandomState = int | np.integer[Any] | np.random.Generator | np.random.RandomState | None


class Distribution(MomentMethods):
    """The law of a queue or a delay, on the whole numbers 0, 1, 2 and so on.

    `Solution` and `transient` return these. The methods take numbers or arrays, and mean what they
    do in a frozen law of `scipy.stats`. The tail is held in closed form, so a value of ten million
    costs no more than a value of ten.

    Parameters
    ----------
    law : object
        The probabilities, in a private form. Distributions are not meant to be built by hand.
    endless : bool, optional
        Whether the law has no largest value, though the part of it that is held may have.
    largest : float, optional
        Its largest value, where that is known and may lie past the part that is held.

    Examples
    --------
    >>> import fastfctl as ff
    >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
    >>> queue.ppf([0.5, 0.95])
    array([ 9., 15.])
    """

    def __init__(
        self,
        law: GeometricTailLaw | PeriodicTailLaw,
        endless: bool = False,
        *,
        largest: float | None = None,
    ) -> None:
        if isinstance(law, GeometricTailLaw):
            endless = endless or law.decay < math.inf
            law = as_periodic_tail(law)
        self._law = law
        self._endless = endless
        self._largest = largest

    def __repr__(self) -> str:
        return (
            f"<Distribution: mean {self.mean():.6g}, std {self.std():.6g}, "
            f"95th percentile {self.ppf(0.95):.0f}>"
        )

    def median(self) -> float:
        """The median, which is ``ppf(0.5)``.

        Returns
        -------
        float
            The least value that is not exceeded half of the time.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> queue.median()
        9.0
        """
        return self.ppf(0.5)

    @overload
    def interval(self, confidence: float) -> tuple[float, float]: ...
    @overload
    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]: ...
    def interval(self, confidence: ArrayLike) -> tuple[Real, Real]:
        """The two quantiles that leave out equal tails.

        Parameters
        ----------
        confidence : float or array_like
            The probability between them, from 0 to 1.

        Returns
        -------
        low, high : float or ndarray
            The quantiles at ``(1 - confidence)/2`` and ``(1 + confidence)/2``.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> queue.interval(0.9)
        (4.0, 15.0)
        """
        outside = (1.0 - real("confidence", confidence, high=1.0)) / 2.0
        return self.ppf(outside), self.isf(outside)

    def expect(
        self,
        func: Callable[[Floats], ArrayLike] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        *,
        maxcount: int = 10**8,
        tolerance: float = 1e-14,
        chunksize: int = 32,
    ) -> float:
        """The mean ``E func(X)``, summed term by term.

        Parameters
        ----------
        func : callable, optional
            Takes an array of values, as floats. By default it is the value itself.
        lb, ub : float, optional
            The least and the largest value that count.
        conditional : bool, default False
            Whether to divide by the probability of these values.
        maxcount : int, default 100,000,000
            The most terms.
        tolerance : float, default 1e-14
            The sum ends once the tail is under 1e-30 and the last chunk adds less than this share.
        chunksize : int, default 32
            The terms in the first chunk. The chunks then grow.

        Returns
        -------
        float
            The mean. It is NaN if it is conditional on values that have no probability.

        Warns
        -----
        AccuracyWarning
            If the sum does not settle, or rests on probabilities that are too small to have digits.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> round(queue.expect(lambda k: k - 15, lb=15), 3)
        0.082
        """
        if func is None and lb is None and ub is None:
            return self.mean()
        effort = expectation.Effort(
            whole("maxcount", maxcount, low=1),
            scalar("tolerance", tolerance),
            whole("chunksize", chunksize, low=1),
        )
        low = -math.inf if lb is None else scalar("lb", lb, -math.inf, math.inf)
        high = math.inf if ub is None else scalar("ub", ub, -math.inf, math.inf)
        total, mass = expectation.partial_sums(self, func or np.positive, low, high, effort)
        if not conditional:
            return total
        return total / mass if mass else math.nan

    @overload
    def rvs(self, size: None = None, random_state: RandomState = None) -> int: ...
    @overload
    def rvs(
        self, size: int | tuple[int, ...], random_state: RandomState = None
    ) -> NDArray[np.int64]: ...
    def rvs(self, size: Any = None, random_state: RandomState = None) -> Any:
        """Independent random values of this law.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the sample. By default it is one value.
        random_state : int, Generator or RandomState, optional
            A seed or a source of random numbers. By default NumPy's global one, as in SciPy.

        Returns
        -------
        int or ndarray of int
            The values.

        Examples
        --------
        >>> import fastfctl as ff
        >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
        >>> queue.rvs(4, random_state=1)
        array([ 8, 11,  1,  7])
        """
        source: Any = np.random if random_state is None else random_state
        if isinstance(source, int | np.integer):
            source = np.random.RandomState(source)
        elif not hasattr(source, "uniform"):
            raise ValueError(
                f"random_state must be a seed, a Generator or a RandomState, got {random_state!r}"
            )
        # The quantile at a level of exactly 0 lies outside the support.
        values = self.ppf(np.maximum(source.uniform(size=size), NEGLIGIBLE))
        return values.astype(np.int64) if np.ndim(values) else int(values)
