"""What `solve` returns."""

import enum
import functools

from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Floats
from fastfctl._models import trellis
from fastfctl._models.pattern import Pattern, holding
from fastfctl._models.queues import Model
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util.validate import whole

# A chosen limit: looking for equal states in a pattern costs the square of their number.
_MOST_COMPARED = 2048

# A tail probability has its relative accuracy down to this one. Below, only the absolute one.
LEAST_TAIL = 1e-30


class LawOf(enum.Enum):
    """The laws that measures read. QUEUE is that at the start of green, and DELAY any vehicle's."""

    QUEUE = enum.auto()
    OVERFLOW = enum.auto()
    BACK = enum.auto()
    DELAY = enum.auto()


class Solution:
    """The steady state of one model, as `solve` returns it.

    Each law is computed when it is first asked for, and then kept.

    Parameters
    ----------
    model : Model
        What was solved.
    method : str
        The name of the method that found the overflow law.

    Attributes
    ----------
    model : Model
        What was solved.
    method : str
        The name of the method.

    Examples
    --------
    >>> import fastfctl as ff
    >>> solution = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30))
    >>> round(solution.overflow.mean(), 2)
    0.28
    """

    def __init__(self, model: Model, method: str) -> None:
        self.model = model
        self.method = method
        self._laws: dict[tuple[str, int | None], Distribution] = {}

    def __repr__(self) -> str:
        return (
            f"Solution of {self.model!r} by the {self.method} method\n"
            f"  load {self.model.load:.6g}, mean overflow {self.overflow.mean():.6g}, "
            f"P(no overflow) {self.overflow.pmf(0):.6g}"
        )

    @functools.cached_property
    def overflow(self) -> Distribution:
        """The law of the queue at the end of green."""
        return self._overflow()

    @functools.cached_property
    def back_of_queue(self) -> Distribution:
        """The law of the vehicles that stand in one queue, which is what a bay must hold.

        They are those at the start of green, and all who join before the queue first clears or the
        green ends.
        """
        return self._back_of_queue()

    def queue(self, k: int | None = None) -> Distribution:
        """The law of the queue at one point of the cycle, or at the start of a random slot.

        Parameters
        ----------
        k : int, optional
            The slots since the start of green, so that 0 is the end of red. By default the slot
            is random.

        Returns
        -------
        Distribution
            The law of the number of vehicles in the queue.

        Raises
        ------
        ValueError
            If `k` is outside the cycle, or the law is past the size limit.

        Examples
        --------
        >>> import fastfctl as ff
        >>> solution = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30))
        >>> solution.queue(0).ppf(0.95)
        15.0
        """
        slots = None if k is None else whole("k", k, high=self._last_slot())
        key = ("queue", slots)
        if key not in self._laws:
            self._laws[key] = self._queue_at_random() if slots is None else self._queue_after(slots)
        return self._laws[key]

    def delay(self, m: int | None = None) -> Distribution:
        """The law of the delay of a vehicle that arrives in one slot, or of any vehicle.

        The delay is the number of slots after that of arrival, up to and including that of
        departure.

        Parameters
        ----------
        m : int, optional
            The slot of arrival, the first green slot being 1. By default it is any.

        Returns
        -------
        Distribution
            The law of the delay in slots.

        Raises
        ------
        ValueError
            If slot `m` has no fixed place in the cycle, nothing ever leaves, or the law is past
            the size limit.

        References
        ----------
        van Leeuwaarden (2006), Definition 1 and Section 4.

        Examples
        --------
        >>> import fastfctl as ff
        >>> solution = ff.solve(ff.FCTL(ff.Poisson(0.3), green=20, red=30))
        >>> solution.delay(21).ppf(0.01)
        30.0
        """
        slot = None if m is None else whole("m", m, low=1, high=self._last_slot())
        key = ("delay", slot)
        if key not in self._laws:
            self._laws[key] = self._delay(slot)
        return self._laws[key]

    @functools.cached_property
    def effective_green(self) -> Distribution:
        """The law of the green slots that start with a queue: Boon et al. (2019), (3.10)."""
        return self._effective_green()

    @functools.cached_property
    def prob_empty(self) -> Floats:
        """The probabilities that the queue is empty after ``0, ..., g - 1`` green slots."""
        probabilities = self._prob_empty()
        probabilities.flags.writeable = False
        return probabilities

    @functools.cached_property
    def output(self) -> Pattern:
        """The departures in a cycle, as a `Pattern` that can feed the next signal."""
        departures = self._departures()
        # Equal states are joined, so that a line of signals stays small.
        widest = int(trellis.widths(departures).max())
        if 2 < widest <= _MOST_COMPARED:
            departures, _ = trellis.prune(departures, widest, 0.0)
        return holding(departures)

    def _law(self, which: LawOf) -> Distribution:
        """One of the laws that measures read."""
        match which:
            case LawOf.QUEUE:
                return self.queue(0)
            case LawOf.OVERFLOW:
                return self.overflow
            case LawOf.BACK:
                return self.back_of_queue
            case LawOf.DELAY:
                return self.delay()

    def _departures(self) -> Trellis:
        """The trellis of the departures, in which some states may be equal."""
        raise NotImplementedError

    def _last_slot(self) -> int:
        """The largest number of a slot."""
        raise NotImplementedError

    def _overflow(self) -> Distribution:
        """Compute `overflow`."""
        raise NotImplementedError

    def _back_of_queue(self) -> Distribution:
        """Compute `back_of_queue`."""
        raise NotImplementedError

    def _queue_after(self, slots: int) -> Distribution:
        """Compute `queue` for a checked number of slots."""
        raise NotImplementedError

    def _queue_at_random(self) -> Distribution:
        """Compute `queue` at a random slot."""
        raise NotImplementedError

    def _delay(self, slot: int | None) -> Distribution:
        """Compute `delay` for a checked slot."""
        raise NotImplementedError

    def _effective_green(self) -> Distribution:
        """Compute `effective_green`."""
        raise NotImplementedError

    def _prob_empty(self) -> Floats:
        """Compute `prob_empty`."""
        raise NotImplementedError
