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

# Looking for equal states in a pattern costs the square of their number.
_MOST_COMPARED = 2048


class LawOf(enum.Enum):
    """The two laws that measures read: the queue at the start of green, and any vehicle's delay."""

    QUEUE = enum.auto()
    DELAY = enum.auto()


class Solution:
    """The steady state of one model. Each law is computed when it is first asked for, and then kept.

    Attributes
    ----------
    model
        What was solved.
    method : str
        The method that found the overflow law.
    """

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.method = model, method
        self._laws: dict[tuple[str, int | None], Distribution] = {}

    def __repr__(self) -> str:
        overflow = self.overflow
        return (
            f"Solution of {self.model!r} by the {self.method} method\n"
            f"  load {self.model.load:.6g}, mean overflow {overflow.mean():.6g}, P(no overflow) {overflow.pmf(0):.6g}"
        )

    @functools.cached_property
    def overflow(self) -> Distribution:
        """The queue at the end of green."""
        return self._overflow()

    def queue(self, k: int | None = None) -> Distribution:
        """The queue `k` slots after the start of green, or at the start of a random slot.

        `queue(0)` is the queue at the end of red, the longest of the cycle.
        """
        slots = None if k is None else whole("k", k, high=self._last_slot())
        if ("queue", slots) not in self._laws:
            self._laws["queue", slots] = (
                self._queue_at_random() if slots is None else self._queue_after(slots)
            )
        return self._laws["queue", slots]

    def delay(self, m: int | None = None) -> Distribution:
        """The delay of a vehicle that arrives in slot `m`, the first green slot being 1, or of any vehicle.

        It is the number of slots after that of arrival, up to and including that of departure (Definition 1 of
        van Leeuwaarden, 2006).
        """
        slot = None if m is None else whole("m", m, low=1, high=self._last_slot())
        if ("delay", slot) not in self._laws:
            self._laws["delay", slot] = self._delay(slot)
        return self._laws["delay", slot]

    @functools.cached_property
    def effective_green(self) -> Distribution:
        """The number of green slots that start with a queue, (3.10) of Boon et al. (2019)."""
        return self._effective_green()

    @functools.cached_property
    def prob_empty(self) -> Floats:
        """The chances q_0, ..., q_(g-1) that the queue is empty after 0, ..., g - 1 green slots."""
        chances = self._prob_empty()
        chances.flags.writeable = False
        return chances

    @functools.cached_property
    def output(self) -> Pattern:
        """The departures in a cycle, as a `Pattern` that can feed the next signal."""
        departures = self._departures()
        # Equal states are joined, so that a line of signals stays small.
        widest = int(trellis.widths(departures).max())
        if 2 < widest <= _MOST_COMPARED:
            departures, _ = trellis.prune(departures, widest, 0.0)
        return holding(departures)

    def _departures(self) -> Trellis:
        """The trellis of the departures, in which some states may be equal."""
        raise NotImplementedError

    def _last_slot(self) -> int:
        """The largest number of a slot."""
        raise NotImplementedError

    def _overflow(self) -> Distribution:
        raise NotImplementedError

    def _queue_after(self, slots: int) -> Distribution:
        raise NotImplementedError

    def _queue_at_random(self) -> Distribution:
        raise NotImplementedError

    def _delay(self, slot: int | None) -> Distribution:
        raise NotImplementedError

    def _effective_green(self) -> Distribution:
        raise NotImplementedError

    def _prob_empty(self) -> Floats:
        raise NotImplementedError
