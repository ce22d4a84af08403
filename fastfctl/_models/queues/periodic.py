"""A signal with any service through its cycle. `_util.hints` explains the overloads."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self, SupportsFloat, TypeAlias, overload

from fastfctl._kernels.records import Array, Floats
from fastfctl._models.convert import LawLike, as_law
from fastfctl._models.laws import Law
from fastfctl._models.queues.base import Correlated, MeanOnly, Model
from fastfctl._models.service import Service, checked_service, service_of_slots
from fastfctl._util.hints import Labelled, Numbers, ScipyLaw
from fastfctl._util.validate import common_shape, flag

ServiceLike: TypeAlias = Iterable[SupportsFloat | LawLike]


class PeriodicSignal(Model[Numbers]):
    """A signal whose service may differ from slot to slot of its cycle.

    It covers several greens, several lanes, permitted and blocked turns, and start-up loss. With X
    the queue before a slot, A its arrivals and S its service, the queue after it is 0 if X < S, and
    else X + A - S. So ``[1] * g + [0] * r`` is ``FCTL(arrivals, g, r)``. Vehicles leave in order of
    arrival, and the overflow is the queue after the last slot with any service.

    Parameters
    ----------
    arrivals : Law, Pattern or discrete scipy.stats law
        The vehicles that arrive in a slot. A law may hold arrays, and pass on their labels.
    service : list of int or Law
        For each slot from the start of green, how many vehicles may leave in it: a whole number,
        or a finite law that is drawn independently.
    turning : bool, default False
        Whether arrivals need service even where the queue clears. The queue after a slot is then
        max(X + A - S, 0).

    Attributes
    ----------
    load : float or array
        Mean arrivals over mean service.

    Raises
    ------
    ValueError
        If a pattern has another number of slots, or `service` is past a size limit: 10,000 slots,
        and 1,000 vehicles in a slot.

    Examples
    --------
    A protected green of 5 slots, and then 15 in which a gap comes with probability 0.35:

    >>> import fastfctl as ff
    >>> service = [1] * 5 + [ff.Bernoulli(0.35)] * 15 + [0] * 25
    >>> round(ff.mean_delay(ff.PeriodicSignal(ff.Poisson(0.17), service, turning=True)), 2)
    16.47
    """

    _arguments = ("arrivals", "service", "turning")
    _defaults = {"turning": False}
    _tables = ("service",)
    _has_form = False
    _tabled_service: Service
    service: tuple[int | Law, ...]
    turning: bool

    if TYPE_CHECKING:
        # The changes decide whether the measures are floats or arrays.
        def replace(self, **changes: Any) -> "PeriodicSignal[Any]": ...

    @overload
    def __init__(
        self: "PeriodicSignal[float]",
        arrivals: Law[float] | Correlated,
        service: ServiceLike,
        *,
        turning: bool = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "PeriodicSignal[Any]",
        arrivals: Law[Labelled] | ScipyLaw,
        service: ServiceLike,
        *,
        turning: bool = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "PeriodicSignal[Floats]", arrivals: Law, service: ServiceLike, *, turning: bool = ...
    ) -> None: ...
    def __init__(
        self, arrivals: LawLike | Correlated, service: ServiceLike, *, turning: bool = False
    ) -> None:
        entries = checked_service(service)
        turning = flag("turning", turning)
        if not isinstance(arrivals, Correlated):
            arrivals = as_law("arrivals", arrivals)
        elif arrivals._cycle != len(entries):
            raise ValueError(
                f"service must have an entry for each of the {arrivals._cycle} slots of the "
                f"pattern, got {len(entries)}"
            )
        if self._defers(arrivals, entries, turning):
            return
        tabled = service_of_slots(entries, turning)
        self.__dict__.update(
            service=entries, turning=turning, _tabled_service=tabled, _green=tabled.mean
        )
        self._hold_arrivals(arrivals)

    def __repr__(self) -> str:
        """The call that builds this model, with a product for each run of equal slots."""
        runs = [(entry, len(list(run))) for entry, run in itertools.groupby(self.service)]
        lists = (f"[{entry!r}]" + (f" * {count}" if count > 1 else "") for entry, count in runs)
        turning = ", turning=True" if self.turning else ""
        return f"PeriodicSignal(arrivals={self.arrivals!r}, service={' + '.join(lists)}{turning})"

    def _hold_arrivals(self, arrivals: Law | Correlated) -> None:
        """Take these arrivals, and put what a cycle brings in the columns."""
        if isinstance(arrivals, Correlated):
            total = arrivals._total_mean
        else:
            # The product passes on a NaN in the shape of the law.
            total = len(self.service) * arrivals.mean + 0.0 * arrivals._shape
        self.__dict__.update(
            arrivals=arrivals, _extra_law=MeanOnly(total), _array_shape=common_shape(total=total)
        )

    def _at(self, shape: tuple[int, ...], index: int | Array) -> Self:
        """One entry of an array of models. It shares the service, which is slow to check."""
        if not self._is_array():
            return self
        point = object.__new__(type(self))
        point.__dict__.update(self.__dict__)
        point._hold_arrivals(self.arrivals._at(shape, index))
        return point

    def _service(self) -> Service:
        return self._tabled_service
