"""The fixed-cycle traffic-light queue. `_util.hints` explains the overloads."""

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import MAX_SLOTS, Floats
from fastfctl._models.convert import LawLike, as_law
from fastfctl._models.laws import Law
from fastfctl._models.queues.base import Correlated, MeanOnly, Model
from fastfctl._models.queues.variants import checked_turning, signal_variant
from fastfctl._models.service import Service, service_of_green
from fastfctl._util.hints import Labelled, Numbers, Scalar, ScipyLaw
from fastfctl._util.validate import Real, common_shape, real, require


class FCTL(Model[Numbers]):
    """The fixed-cycle traffic-light queue.

    Time runs in slots, and one queued vehicle leaves in each green slot. Once the queue is empty,
    the vehicles that arrive in the rest of that green pass without delay. Arguments that are arrays
    broadcast together, and pandas, xarray and Dask arguments pass their labels on to the measures.

    Parameters
    ----------
    arrivals : Law, Pattern or discrete scipy.stats law
        The vehicles that arrive in a slot.
    green, red : float or array_like
        In slots. A cycle is a red and then its green. With part slots the green is the floor or the
        ceiling of `green`, with that mean.
    turning : bool or int, default False
        The most vehicles that pass an empty queue in a slot. True is 1, and with False all pass.
    stall : float or array_like, default 0
        The probability that the first queued vehicle does not leave in a green slot.
    red_arrivals : Law or discrete scipy.stats law, optional
        All arrivals in one red period, in place of those of its slots.

    Attributes
    ----------
    load : float or array
        Mean arrivals over mean departures of a queue that never empties.

    References
    ----------
    van Leeuwaarden (2006), Delay analysis for the fixed-cycle traffic-light queue.

    Boon et al. (2019), Pollaczek contour integrals for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.FCTL(ff.Poisson(0.3), green=20, red=30).load
    0.75
    """

    _arguments = ("arrivals", "green", "red", "turning", "stall", "red_arrivals")
    _defaults = {"turning": False, "stall": 0.0, "red_arrivals": None}
    _timing_can_move = True
    green: Real
    red: Real
    turning: bool | int = False
    stall: Real = 0.0
    red_arrivals: Law | None = None

    if TYPE_CHECKING:
        # The changes decide whether the measures are floats or arrays.
        def replace(self, **changes: Any) -> "FCTL[Any]": ...

    @overload
    def __init__(
        self: "FCTL[float]",
        arrivals: Law[float] | Correlated,
        green: Scalar,
        red: Scalar,
        *,
        turning: bool | int = ...,
        stall: Scalar = ...,
        red_arrivals: Law[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Any]",
        arrivals: Law[Labelled] | ScipyLaw,
        green: ArrayLike,
        red: ArrayLike,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Any]",
        arrivals: LawLike | Correlated,
        green: Labelled,
        red: ArrayLike,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Any]",
        arrivals: LawLike | Correlated,
        green: ArrayLike,
        red: Labelled,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Any]",
        arrivals: LawLike | Correlated,
        green: ArrayLike,
        red: ArrayLike,
        *,
        turning: bool | int = ...,
        stall: Labelled,
        red_arrivals: LawLike | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Any]",
        arrivals: LawLike | Correlated,
        green: ArrayLike,
        red: ArrayLike,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: Law[Labelled] | ScipyLaw,
    ) -> None: ...
    @overload
    def __init__(
        self: "FCTL[Floats]",
        arrivals: Law | Correlated,
        green: ArrayLike,
        red: ArrayLike,
        *,
        turning: bool | int = ...,
        stall: ArrayLike = ...,
        red_arrivals: Law | None = ...,
    ) -> None: ...
    def __init__(
        self,
        arrivals: LawLike | Correlated,
        green: Any,
        red: Any,
        *,
        turning: bool | int = False,
        stall: Any = 0.0,
        red_arrivals: LawLike | None = None,
    ) -> None:
        # This is a good part of the time of one mean, so it is one function, and it leaves to the
        # class every attribute that has its default.
        own = self.__dict__
        if isinstance(arrivals, Correlated):
            own["_has_form"] = False
            own["_extra_law"] = MeanOnly(arrivals._total_mean)
        else:
            arrivals = as_law("arrivals", arrivals)
            own["_slot_law"] = arrivals
        if turning is not False:
            turning = checked_turning(turning)
            own["turning"] = turning
            own["_variant"] = signal_variant(turning, red_replaced=False)
        if red_arrivals is not None:
            red_arrivals = as_law("red_arrivals", red_arrivals)
            own["red_arrivals"] = own["_extra_law"] = red_arrivals
            own["_variant"] = signal_variant(turning, red_replaced=True)
        if self._defers(arrivals, green, red, turning, stall, red_arrivals):
            return

        # The last argument is the scale: a green or a red is often the cycle less the other.
        green = real("green", green, 0.0, MAX_SLOTS, red)
        red = real("red", red, 0.0, MAX_SLOTS, green)
        stall = real("stall", stall, 0.0, 1.0, 1.0)
        own["arrivals"] = arrivals
        own["green"] = own["_green"] = green
        own["red"] = own["_red"] = red
        own["stall"] = own["_stall"] = stall

        mean = self._slot_law.mean
        red_mean = self._extra_law.mean
        if not (type(mean) is type(green) is type(red) is type(stall) is type(red_mean) is float):
            own["_array_shape"] = common_shape(
                arrivals=mean, green=green, red=red, stall=stall, red_arrivals=red_mean
            )
        has_zero_green = green == 0.0 if type(green) is float else not np.all(green)
        if has_zero_green:
            require(np.logical_or(green, red), "green + red", 0.0, "be positive")
        if not self._has_form:
            self.arrivals._check_signal(self)

    def _service(self) -> Service:
        green = round(float(self.green))
        return service_of_green(green, round(float(self.red)), float(self.stall), self.turning)
