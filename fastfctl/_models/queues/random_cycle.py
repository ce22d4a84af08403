"""A signal with random cycles. `_util.hints` explains the overloads."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, CYCLE_WEIGHT, MAX_SLOTS, Floats
from fastfctl._models.convert import LawLike, as_law
from fastfctl._models.laws import Law
from fastfctl._models.queues.base import Model
from fastfctl._models.queues.variants import checked_turning, signal_variant
from fastfctl._util.hints import Labelled, Numbers, Scalar, ScipyLaw
from fastfctl._util.validate import Real, common_shape, one_real, probabilities, real, require

# The probability of each (green, red). Keys are invariant, so `float` would refuse whole numbers.
Cycles: TypeAlias = Mapping[tuple[Any, Any], float]


class RandomCycle(Model[Numbers]):
    """A signal whose cycles are drawn independently of each other: a red, and then its green.

    Parameters
    ----------
    arrivals : Law or discrete scipy.stats law
        The vehicles that arrive in a slot.
    cycles : mapping
        The probability of each ``(green, red)``, in slots. A green may be zero. Part slots are
        split as in `FCTL`.
    turning : bool or int, default False
        The most vehicles that pass an empty queue in a slot. True is 1, and with False all pass.
    stall : float or array_like, default 0
        The probability that the first queued vehicle does not leave in a green slot.
    red_arrivals : Law or discrete scipy.stats law, optional
        All arrivals in one red period, in place of those of its slots. The law is the same for a
        red of any length.

    Attributes
    ----------
    load : float or array
        Mean arrivals over mean departures of a queue that never empties.

    References
    ----------
    Boon et al. (2019), Pollaczek contour integrals for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.RandomCycle(ff.Poisson(0.25), {(10, 10): 0.5, (0, 10): 0.5}).load
    0.75
    """

    _arguments = ("arrivals", "cycles", "turning", "stall", "red_arrivals")
    _defaults = {"turning": False, "stall": 0.0, "red_arrivals": None}
    _tables = ("cycles",)
    cycles: Mapping[tuple[float, float], float]
    turning: bool | int
    stall: Real
    red_arrivals: Law | None

    if TYPE_CHECKING:
        # The changes decide whether the measures are floats or arrays.
        def replace(self, **changes: Any) -> "RandomCycle[Any]": ...

    @overload
    def __init__(
        self: "RandomCycle[float]",
        arrivals: Law[float],
        cycles: Cycles,
        *,
        turning: bool | int = ...,
        stall: Scalar = ...,
        red_arrivals: Law[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "RandomCycle[Any]",
        arrivals: Law[Labelled] | ScipyLaw,
        cycles: Cycles,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "RandomCycle[Any]",
        arrivals: LawLike,
        cycles: Cycles,
        *,
        turning: bool | int = ...,
        stall: Labelled,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "RandomCycle[Any]",
        arrivals: LawLike,
        cycles: Cycles,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: Law[Labelled] | ScipyLaw,
    ) -> None: ...
    @overload
    def __init__(
        self: "RandomCycle[Floats]",
        arrivals: Law,
        cycles: Cycles,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: Law | None = ...,
    ) -> None: ...
    def __init__(
        self,
        arrivals: LawLike,
        cycles: Cycles,
        *,
        turning: bool | int = False,
        stall: Any = 0.0,
        red_arrivals: LawLike | None = None,
    ) -> None:
        arrivals = as_law("arrivals", arrivals)
        turning = checked_turning(turning)
        cycles = _checked_cycles(cycles)
        if red_arrivals is not None:
            red_arrivals = as_law("red_arrivals", red_arrivals)
            self.__dict__["_extra_law"] = red_arrivals
        if self._defers(arrivals, cycles, turning, stall, red_arrivals):
            return
        kinds = _kinds_of(cycles)
        weights = kinds[:, CYCLE_WEIGHT]
        stall = real("stall", stall, 0.0, 1.0, scale=1.0)
        self.__dict__.update(
            arrivals=arrivals,
            cycles=cycles,
            turning=turning,
            stall=stall,
            red_arrivals=red_arrivals,
            _slot_law=arrivals,
            _variant=signal_variant(turning, red_replaced=red_arrivals is not None),
            _stall=stall,
            _cycles=kinds,
            _green=math.fsum(weights * kinds[:, CYCLE_GREEN]),
            _red=math.fsum(weights * kinds[:, CYCLE_RED]),
            _array_shape=common_shape(
                arrivals=arrivals.mean, stall=stall, red_arrivals=self._extra_law.mean
            ),
        )

    def _picklable(self) -> dict[str, Any]:
        """The arguments without an unused `red_arrivals`, as the digests in sweep stores expect."""
        arguments = super()._picklable()
        if self.red_arrivals is None:
            del arguments["red_arrivals"]
        return arguments


def _kinds_of(cycles: Cycles) -> Floats:
    """The rows of weight, whole green and red that the cycles stand for."""
    # Imported on first use, which keeps a program's start short.
    from fastfctl._kernels.cycle.form import cycle_kinds

    rows = []
    for (green, red), probability in cycles.items():
        if probability == 0:
            continue
        # A NaN goes to the weight, since the kernels take a green as a whole number.
        has_nan = math.isnan(green + red)
        kinds = np.array([[math.nan, 1.0, 1.0]]) if has_nan else cycle_kinds(green, red)
        kinds[:, CYCLE_WEIGHT] *= probability
        rows.append(kinds)
    return np.vstack(rows)


def _checked_cycles(cycles: object) -> Cycles:
    """A read-only copy of the argument `cycles`, in floats, whose probabilities sum to 1."""
    if not isinstance(cycles, Mapping) or not all(map(_is_pair, cycles)):
        raise TypeError(f"cycles must map (green, red) to a probability, got {cycles!r}")
    if not cycles:
        raise ValueError("cycles must hold at least one (green, red) with its probability")
    weights = probabilities("the probabilities of cycles", list(cycles.values()))

    checked: dict[tuple[float, float], float] = {}
    for (green, red), weight in zip(cycles, weights, strict=True):
        place = f"of the cycle {(green, red)!r}"
        timing = (
            one_real(f"green {place}", green, high=MAX_SLOTS, scale=red),
            one_real(f"red {place}", red, high=MAX_SLOTS, scale=green),
        )
        require(sum(timing) != 0, f"green + red {place}", 0.0, "be positive")
        # Two keys that differed by rounding alone may have become one.
        checked[timing] = checked.get(timing, 0.0) + float(weight)
    return MappingProxyType(checked)


def _is_pair(key: object) -> bool:
    """Whether a key can be a (green, red)."""
    return isinstance(key, tuple) and len(key) == 2
