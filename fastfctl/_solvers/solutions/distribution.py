"""The law of a queue or a delay, with the methods of `scipy.stats`."""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.laws.periodic_tail import (
    CDF,
    PMF,
    PPF,
    SF,
    SUDDEN,
    PeriodicTailLaw,
    as_periodic_tail,
    evaluate,
)
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import LAW_RTOL, Array, Floats, GeometricTailLaw
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import Real, floats, whole

MAX_ORDER = 1000

# Values in one call of a kernel, so that Ctrl-C gets through.
_CHUNK = 65_536
# Copies of a block that are summed one by one where its period is not whole.
_MAX_COPIES = 65_536


class Distribution:
    """A law on 0, 1, 2, ..., whose methods take numbers or arrays and mean what they do in `scipy.stats`.

    The tail is held in closed form, so a value of ten million costs no more than a value of ten.

    >>> import fastfctl as ff
    >>> queue = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).queue(0)
    >>> queue.ppf([0.5, 0.95])
    array([ 9., 15.])
    >>> round(queue.sf(20), 4)
    0.002...
    """

    def __init__(self, law: GeometricTailLaw | PeriodicTailLaw, endless: bool = False) -> None:
        """`endless` says that the law has no largest value, though what is held of it may have."""
        self._law = as_periodic_tail(law) if isinstance(law, GeometricTailLaw) else law
        self._endless = endless or (isinstance(law, GeometricTailLaw) and law.decay < math.inf)

    def __repr__(self) -> str:
        return f"<Distribution: mean {self.mean():.6g}, std {self.std():.6g}, 95th percentile {self.ppf(0.95):.0f}>"

    def _evaluate(self, function: int, name: str, given: ArrayLike) -> Real:
        arguments = floats(name, given)
        values = arguments.flatten()
        for start in range(0, len(values), _CHUNK):
            evaluate(self._law, function, values[start : start + _CHUNK])
        if function == PPF and self._endless:
            values[arguments.ravel() == 1.0] = math.inf
        return values.reshape(arguments.shape) if arguments.ndim else float(values[0])

    def pmf(self, k: ArrayLike) -> Real:
        """P(X = k)."""
        return self._evaluate(PMF, "k", k)

    def cdf(self, k: ArrayLike) -> Real:
        """P(X ≤ k)."""
        return self._evaluate(CDF, "k", k)

    def sf(self, k: ArrayLike) -> Real:
        """P(X > k), which keeps its digits where 1 - cdf(k) would lose them."""
        return self._evaluate(SF, "k", k)

    def ppf(self, q: ArrayLike) -> Real:
        """The least k with cdf(k) ≥ q. It is -1 at q = 0, and NaN outside [0, 1]."""
        return self._evaluate(PPF, "q", q)

    def mean(self) -> float:
        """E X."""
        law = self._law
        head, block = (float(table[SF, 1:].sum()) for table in (law.head, law.block))
        shift = law.start + law.period * math.exp(-law.decay) / -math.expm1(-law.decay)
        return head + (block + shift * float(law.block[SF, 0])) / -math.expm1(-law.decay)

    def var(self) -> float:
        """E (X - E X)²."""
        return max(self._moment(2, self.mean()), 0.0)

    def std(self) -> float:
        """The square root of the variance."""
        return math.sqrt(self.var())

    def moment(self, order: ArrayLike) -> Real:
        """E X^order, for a whole order from 0 to 1,000. It is infinite past the range of a float."""
        orders = floats("order", order)
        moments = [
            self._moment(whole("order", each, high=MAX_ORDER), 0.0)
            for each in orders.ravel().tolist()
        ]
        return np.reshape(moments, orders.shape) if orders.ndim else moments[0]

    def pgf(self, z: ArrayLike) -> Any:
        """E z^X, at real or complex z. Where the series diverges it is infinite for a positive z, and else NaN."""
        points = np.asarray(z, complex) if np.iscomplexobj(z) else floats("z", z)
        law, (places, weights, steps, chances) = self._law, self._copies
        with np.errstate(all="ignore"):
            values = np.polyval(law.head[PMF, :0:-1], points)
            if law.block[SF, 0]:
                copies = np.reshape(
                    [weights @ point**places for point in points.flat], points.shape
                )
                # 1 - Σ chance·z^step, without cancellation near z = 1.
                logs = np.log(np.where(points == 0, 1e-300, points) + 0j)[..., None]
                rest = -math.expm1(-self._span * law.decay) - np.expm1(steps * logs) @ chances
                tail = np.polyval(law.block[PMF, :0:-1], points) * copies
                values = values + tail / (rest if np.iscomplexobj(points) else rest.real)
            diverges = (
                (np.log(abs(points)) * law.period >= law.decay)
                & (law.block[SF, 0] > 0)
                & (law.decay < SUDDEN)
            )
            values = np.where(diverges, np.where(points == abs(points), math.inf, math.nan), values)
            self._check_reach(abs(points), abs(values))
        return values if points.ndim else values.item()

    def _check_reach(self, radii: Floats, sizes: Floats) -> None:
        """Warn where z^k magnifies the probabilities that were too small to be given digits."""
        if self._endless:
            end = max(self._law.head.shape[1] - 2, self._law.start + self._law.block.shape[1] - 3)
            doubt = NEGLIGIBLE * radii**end
            if self.sf(end) < 1e3 * NEGLIGIBLE and np.any((radii > 1) & (doubt > LAW_RTOL * sizes)):
                warn_inaccurate(
                    f"the pgf this far out rests on probabilities under {NEGLIGIBLE:g}, which are rough"
                )

    @functools.cached_property
    def _span(self) -> int:
        """A number of periods that is as nearly a whole number of slots as can be, or after which nothing is left."""
        if self._law.period.is_integer():
            return 1
        periods = Fraction(self._law.period).limit_denominator(_MAX_COPIES).denominator
        return min(_MAX_COPIES // periods * periods, math.ceil(SUDDEN / self._law.decay))

    @functools.cached_property
    def _copies(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The places and weights of the block's copies in the first span, and the same for the step to the next span.

        The tail's pgf is then block(z) · Σ weight·z^place / (1 - Σ chance·z^step).
        """
        law, copies = self._law, np.arange(self._span)
        first = _split(law.start + copies * law.period, np.exp(-law.decay * copies))
        return *first, *_split(
            np.array([self._span * law.period]), np.exp([-law.decay * self._span])
        )

    def _moment(self, order: int, centre: float) -> float:
        law, (places, weights, steps, chances) = self._law, self._copies
        head, block = law.head[PMF, 1:-1], law.block[PMF, 1:-1]
        with np.errstate(over="ignore", invalid="ignore"):
            step = _power_sums(steps, chances, order)
            later = np.zeros(order + 1)
            for n in range(order + 1):
                later[n] = ((n == 0) + _of_sum(later, step, n)) / -math.expm1(
                    -self._span * law.decay
                )
            inner = _power_sums(np.arange(len(block)) + (places[0] - centre), block, order)
            shifts = _power_sums(places - places[0], weights, order)
            tail = _of_sum(
                np.array([_of_sum(inner, shifts, n) for n in range(order + 1)]), later, order
            )
            return float(_power_sums(np.arange(len(head)) - centre, head, order)[order] + tail)


def _split(places: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each weight shared between the whole numbers next to its place."""
    below = np.floor(places)
    shares = np.r_[weights * (below + 1 - places), weights * (places - below)]
    return np.r_[below, below + 1][shares > 0], shares[shares > 0]


def _power_sums(values: Array, weights: Floats, order: int) -> Floats:
    """Σ weight·value^n for n = 0, ..., order."""
    sums = np.empty(order + 1)
    for n in range(order + 1):
        sums[n], weights = weights.sum(), weights * values
    return sums


def _of_sum(first: Floats, second: Floats, order: int) -> float:
    """A moment of the sum of two independent parts, from theirs. Zero times an overflowed moment is zero."""
    ways = np.cumprod(np.r_[1.0, np.arange(order, 0, -1) / np.arange(1, order + 1)])
    return np.nansum(ways * first[: order + 1] * second[order::-1])
