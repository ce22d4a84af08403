"""The queueing models, each reduced to the numbers of one characteristic form."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels import formulas
from fastfctl._kernels.records import (
    COLUMNS,
    EXTRA_MEAN,
    EXTRA_SHAPE,
    EXTRA_SINGLE,
    MAX_SLOTS,
    MEAN,
    PANJER,
    RED,
    SHAPE,
    SINGLE,
    TABLE,
    Batch,
    Count,
    Floats,
    Form,
    Variant,
)
from fastfctl._models.convert import as_law, as_one_law
from fastfctl._models.laws import Law, Poisson
from fastfctl._util.labelled import over_labels, plain_if_one
from fastfctl._util.validate import (
    Real,
    common_shape,
    flag,
    one_real,
    probabilities,
    real,
    require,
    whole,
    whole_values,
)
from fastfctl._util.value import Value

__all__ = ["FCTL", "BulkQueue", "RandomCycle"]

_NOBODY = Poisson(0.0)
_OWN_CYCLES = np.empty((0, 3))

PLAIN = Variant()
TURNING = Variant(turning=True)
BULK = Variant(red_replaced=True, bulk=True)

# From this shape down, a variance of 100 times the mean, a negative binomial pgf ends so near to
# z = 1 that the work on a whole law is no longer small.
_ROUGH_SHAPE = -100.0


class Correlated(Value):
    """The base of arrivals that depend on each other within a cycle, and have no characteristic form."""

    _total_mean: float

    def _check_signal(self, model: "FCTL") -> None:
        """Raise a `ValueError` if the signal does not fit these arrivals."""
        raise NotImplementedError


class _MeanOnly(Law):
    """Stands for a cycle's correlated arrivals in a model's columns, where only the load reads it."""

    def __init__(self, mean: float) -> None:
        self.__dict__["mean"] = mean


class Model(Value):
    """The base of the models. Each gives `_slot_law`, `_extra_law`, `_green`, `_red` and, if random, `_cycles`.

    `_green` and `_red` are means. `_variant` holds the rules that the form leaves out. Without `_has_form`
    the arrivals are correlated, and the columns give the load alone.
    """

    arrivals: Any
    _slot_law: Law = _NOBODY
    _extra_law: Law = _NOBODY
    _green: Real
    _red: Real = 0.0
    _stall: Real = 0.0
    _variant = PLAIN
    _has_form = True
    _timing_can_move = False
    _cycles: Floats = _OWN_CYCLES
    _shape: tuple[int, ...] = ()

    @property
    def load(self) -> Real:
        """Mean arrivals over mean departures of a queue that never empties.

        A steady state needs less than 1. A load within rounding of 1 is exactly 1.
        """
        if self._deferred:
            return over_labels(lambda model: model.load, self)
        columns = self._columns()
        with np.errstate(all="ignore"):
            # The product passes on a NaN in the numbers that the load does not depend on.
            load = formulas.load_of(columns, self._variant) + 0.0 * (
                columns[SHAPE] + columns[EXTRA_SHAPE] + columns[RED]
            )
        return load if self._shape else float(load)

    @property
    def _turning(self) -> bool:
        return self._variant.turning

    def _is_array(self) -> bool:
        return self._shape != ()

    def _variants_used(self) -> list[str]:
        """The names of the keyword arguments that make this other than the textbook model."""
        given = {name: getattr(self, name) for name in self._defaults}
        return [
            name
            for name, value in given.items()
            if isinstance(value, Law) or (value is not None and np.any(value > 0))
        ]

    def _has_smooth_laws(self) -> bool:
        """Whether the laws are Panjer's and not heavily dispersed, so that φ has one wide peak."""
        laws = self._slot_law, self._extra_law
        return all(law._kind == PANJER and np.all(law._shape > _ROUGH_SHAPE) for law in laws)

    def _is_stuck(self) -> bool:
        """Whether nothing ever leaves one model, so that every delay is infinite."""
        return bool(self._green * (1.0 - self._stall) == 0)

    def _extra_at(self, columns: Any) -> Count:
        """The extra arrivals at the points with these columns."""
        return self._extra_law._view(
            columns[EXTRA_MEAN], columns[EXTRA_SHAPE], columns[EXTRA_SINGLE]
        )

    def _arrivals_at(self, columns: Any) -> Count:
        """The law `arrivals` at the points with these columns."""
        if self._variant.bulk:
            return self._extra_at(columns)
        return self._slot_law._view(columns[MEAN], columns[SHAPE], columns[SINGLE])

    def _columns(self) -> tuple[Real, ...]:
        slot, extra = self._slot_law, self._extra_law
        timing = self._green, self._red, self._stall
        return (
            slot.mean,
            slot._shape,
            slot._single,
            *timing,
            extra.mean,
            extra._shape,
            extra._single,
        )

    def _batch(self, columns: Floats) -> Batch:
        slot, extra = self._slot_law, self._extra_law
        return Batch(
            columns,
            slot._kind,
            slot._table,
            extra._kind,
            extra._table,
            self._cycles,
            self._variant,
        )

    def _point(self) -> Batch:
        """A scalar model as a batch of one."""
        return self._batch(np.array(self._columns()).reshape(COLUMNS, 1))

    def _form(self) -> Form:
        """The characteristic form of a scalar model."""
        from fastfctl._kernels.cycle.form import form_at

        return form_at(self._point(), 0)


class FCTL(Model):
    """The fixed-cycle traffic-light queue.

    Parameters
    ----------
    arrivals : law or Pattern
        The vehicles that arrive in a slot.
    green, red : float or array
        In slots. A cycle is a red and then its green; with part slots the green is the floor or the ceiling of
        `green`, with that mean.
    turning : bool
        At most one vehicle passes an empty queue in a slot.
    stall : float or array
        The chance that the first queued vehicle does not leave in a green slot.
    red_arrivals : law, optional
        All arrivals in one red period, in place of those of its slots.

    Examples
    --------
    >>> from fastfctl import Poisson
    >>> FCTL(Poisson(0.3), green=20, red=30).load
    0.75
    """

    _arguments = ("arrivals", "green", "red", "turning", "stall", "red_arrivals")
    _defaults = {"turning": False, "stall": 0.0, "red_arrivals": None}
    _timing_can_move = True
    green: Real
    red: Real
    turning: bool = False
    stall: Real = 0.0
    red_arrivals: Law | None = None

    def __init__(
        self,
        arrivals: Any,
        green: ArrayLike,
        red: ArrayLike,
        *,
        turning: bool = False,
        stall: ArrayLike = 0.0,
        red_arrivals: Any = None,
    ) -> None:
        own = self.__dict__
        if isinstance(arrivals, Correlated):
            own["_has_form"] = False
            own["_extra_law"] = _MeanOnly(arrivals._total_mean)
        else:
            own["_slot_law"] = arrivals = as_law("arrivals", arrivals)
        if turning is not False:
            own["turning"] = turning = flag("turning", turning)
            own["_variant"] = Variant(turning=turning)
        if red_arrivals is not None:
            own["red_arrivals"] = own["_extra_law"] = red_arrivals = as_law(
                "red_arrivals", red_arrivals
            )
            own["_variant"] = self._variant._replace(red_replaced=True)
        if self._defers(arrivals, green, red, turning, stall, red_arrivals):
            return
        own["arrivals"] = arrivals
        own["green"] = own["_green"] = green = real("green", green, 0.0, MAX_SLOTS, red)
        own["red"] = own["_red"] = red = real("red", red, 0.0, MAX_SLOTS, green)
        own["stall"] = own["_stall"] = stall = real("stall", stall, 0.0, 1.0, 1.0)
        mean, red_mean = self._slot_law.mean, self._extra_law.mean
        if not (type(mean) is type(green) is type(red) is type(stall) is type(red_mean) is float):
            own["_shape"] = common_shape(
                arrivals=mean, green=green, red=red, stall=stall, red_arrivals=red_mean
            )
        if green == 0.0 if type(green) is float else not np.all(green):
            require(np.logical_or(green, red), "green + red", 0.0, "be positive")
        if not self._has_form:
            arrivals._check_signal(self)


class RandomCycle(Model):
    """A signal whose cycles are drawn independently from `{(green, red): probability}`: a red, then its green.

    A green may be zero. Part slots are split as in `FCTL`.

    >>> from fastfctl import Poisson
    >>> RandomCycle(Poisson(0.25), {(10, 10): 0.5, (0, 10): 0.5}).load
    0.75
    """

    _arguments = ("arrivals", "cycles", "turning", "stall")
    _defaults = {"turning": False, "stall": 0.0}
    _tables = ("cycles",)
    cycles: Mapping[tuple[float, float], float]
    turning: bool
    stall: Real

    def __init__(
        self,
        arrivals: Any,
        cycles: Mapping[tuple[float, float], float],
        *,
        turning: bool = False,
        stall: ArrayLike = 0.0,
    ) -> None:
        arrivals, turning, cycles = (
            as_law("arrivals", arrivals),
            flag("turning", turning),
            _checked_cycles(cycles),
        )
        if self._defers(arrivals, cycles, turning, stall):
            return
        kinds = np.vstack(
            [_kinds_of(*timing) * [chance, 1, 1] for timing, chance in cycles.items() if chance]
        )
        stall = real("stall", stall, 0.0, 1.0, scale=1.0)
        self.__dict__.update(arrivals=arrivals, cycles=cycles, turning=turning, stall=stall)
        self.__dict__.update(
            _slot_law=arrivals, _variant=Variant(turning=turning), _stall=stall, _cycles=kinds
        )
        self.__dict__.update(
            _green=math.fsum(kinds[:, 0] * kinds[:, 1]), _red=math.fsum(kinds[:, 0] * kinds[:, 2])
        )
        self.__dict__["_shape"] = common_shape(arrivals=arrivals.mean, stall=stall)


def _kinds_of(green: float, red: float) -> Floats:
    """The rows of weight, whole green and red that one timing stands for. A NaN goes to the weight."""
    from fastfctl._kernels.cycle.form import cycle_kinds

    return np.array([[math.nan, 1.0, 1.0]]) if math.isnan(green + red) else cycle_kinds(green, red)


def _checked_cycles(cycles: object) -> Mapping[tuple[float, float], float]:
    if not isinstance(cycles, Mapping) or not all(
        isinstance(key, tuple) and len(key) == 2 for key in cycles
    ):
        raise TypeError(f"cycles must map (green, red) to a probability, got {cycles!r}")
    if not cycles:
        raise ValueError("cycles must hold at least one (green, red) with its probability")
    chances = probabilities("the probabilities of cycles", list(cycles.values()))
    checked: dict[tuple[float, float], float] = {}
    for (green, red), chance in zip(cycles, chances, strict=True):
        place = f"of the cycle {(green, red)!r}"
        timing = (
            one_real(f"green {place}", green, high=MAX_SLOTS, scale=red),
            one_real(f"red {place}", red, high=MAX_SLOTS, scale=green),
        )
        require(sum(timing) != 0, f"green + red {place}", 0.0, "be positive")
        checked[timing] = checked.get(timing, 0.0) + float(chance)
    return MappingProxyType(checked)


class BulkQueue(Model):
    """The bulk-service queue X' = max(X + A - capacity, 0), whose overflow is X and whose slot is one period.

    `capacity` is a whole number, an array of them, or a finite law (the discrete G/G/1 queue).

    >>> from fastfctl import Poisson
    >>> BulkQueue(Poisson(4.5), 5).load
    0.9
    """

    _arguments = ("arrivals", "capacity")
    _variant = BULK
    capacity: Real | Law

    def __init__(self, arrivals: Any, capacity: Any) -> None:
        arrivals = as_law("arrivals", arrivals)
        if isinstance(capacity, Law) or hasattr(capacity, "pmf"):
            capacity = as_one_law("capacity", capacity)
            pmf = _finite_pmf("capacity", capacity)
            sizes = np.flatnonzero(pmf)
            self.__dict__.update(
                _cycles=np.column_stack([pmf[sizes], sizes, 0.0 * sizes]), _green=capacity.mean
            )
        if self._defers(arrivals, capacity):
            return
        if not isinstance(capacity, Law):
            capacity = real("capacity", capacity, 0.0, MAX_SLOTS, scale=1.0)
            self.__dict__["_green"] = capacity = whole_values("capacity", capacity, scale=1.0)
        shape = common_shape(arrivals=arrivals.mean, capacity=self._green)
        self.__dict__.update(
            arrivals=arrivals, capacity=capacity, _extra_law=arrivals, _shape=shape
        )


def _finite_pmf(name: str, law: Law) -> Floats:
    from fastfctl._kernels.laws.counts import largest, pmf_of

    if law._kind == TABLE or math.isnan(law.mean + law._shape):
        return law._table if law._kind == TABLE else np.ones(1)
    if largest(law._count()) == math.inf:
        raise ValueError(
            f"{name} must be a finite law such as ff.Binomial or ff.Empirical, got {law!r}"
        )
    whole(f"the largest {name}", largest(law._count()), high=MAX_SLOTS)
    return pmf_of(law._count(), 1.0, 0.0)


def require_model(model: object) -> None:
    """Raise a `TypeError` unless the argument is a model."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be an FCTL, a RandomCycle or a BulkQueue, got {model!r}")


def check_one_model(name: str, model: object) -> Model:
    """The argument with plain numbers, if it is a model of one signal without NaN."""
    if not isinstance(model, Model):
        raise TypeError(
            f"{name} must be a model such as ff.FCTL(ff.Poisson(0.3), 20, 30), got {model!r}"
        )
    model = plain_if_one(model)
    if model._deferred or model._shape:
        raise ValueError(
            f"{name} must hold numbers, not arrays, to have one distribution: loop over the signals, or use "
            "ff.queue_quantile, ff.delay_quantile and the other measures, which broadcast"
        )
    if math.isnan(sum(model._columns())):
        raise ValueError(f"{name} has a NaN argument: {model!r}")
    return model
