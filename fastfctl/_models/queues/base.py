"""What all models share, and how kernels see them."""

import math
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.records import (
    COLUMNS,
    EXTRA_MEAN,
    EXTRA_SHAPE,
    EXTRA_SINGLE,
    MEAN,
    PANJER,
    RED,
    SHAPE,
    SINGLE,
    Batch,
    Count,
    Floats,
    Form,
    Variant,
)
from fastfctl._models.laws import Law, Poisson
from fastfctl._util.hints import Numbers
from fastfctl._util.labelled import over_labels, plain_if_one
from fastfctl._util.validate import Real
from fastfctl._util.value import Value

if TYPE_CHECKING:
    from fastfctl._models.service import Service

PLAIN = Variant()
TURNING = Variant(turning=True)
BULK = Variant(red_replaced=True, bulk=True)

_NO_ARRIVALS = Poisson(0.0)

# A table of cycles without rows tells the kernels to use each point's own green and red.
_NO_CYCLES = np.empty((0, 3))

# From this shape down, a variance of 100 times the mean, a negative binomial pgf has its
# singularity so near to z = 1 that the work on a whole law is large. The bound is empirical.
ROUGH_SHAPE = -100.0


class Correlated(Value):
    """The base of arrivals that depend on each other in a cycle, and so have no `Form`."""

    # The slots of a cycle, and the mean arrivals in all of them.
    _cycle: int
    _total_mean: float

    def _check_signal(self, model: Any) -> None:
        """Raise a `ValueError` if the signal of an `FCTL` does not fit these arrivals."""
        raise NotImplementedError


class MeanOnly(Law[Any]):
    """Stands for a cycle's arrivals in the columns of a model without a form, for its load."""

    def __init__(self, mean: Real) -> None:
        self.__dict__["mean"] = mean


class Model(Value, Generic[Numbers]):
    """A queue or an array of queues: the type of `FCTL`, `PeriodicSignal` and the other models.

    Use it in annotations and with `isinstance`. The measures of a ``Model[float]`` are floats,
    those of a ``Model[NDArray[float64]]`` are arrays, and a bare ``Model`` is any of them.
    Models are immutable and compare by value.

    Attributes
    ----------
    arrivals : Law or Pattern
        The arrivals in a slot.
    load : float or array
        Mean arrivals over mean departures of a queue that never empties.

    Examples
    --------
    >>> import fastfctl as ff
    >>> isinstance(ff.FCTL(ff.Poisson(0.3), green=20, red=30), ff.Model)
    True
    """

    arrivals: Any

    # The parts of the characteristic form, as in the kernels' `Form`: the arrivals in a slot and
    # the extra ones in a red, the mean green and red, and a row for each kind of random cycle.
    _slot_law: Law = _NO_ARRIVALS
    _extra_law: Law = _NO_ARRIVALS
    _green: Real
    _red: Real = 0.0
    _stall: Real = 0.0
    _cycles: Floats = _NO_CYCLES

    # The rules that the form leaves out.
    _variant = PLAIN
    # False for correlated arrivals and periodic service. The columns then give the load alone.
    _has_form = True
    # Whether derivatives by the green and the red make sense.
    _timing_can_move = False
    # The shape that the arguments broadcast to.
    _array_shape: tuple[int, ...] = ()

    @property
    def load(self) -> Numbers:
        """Mean arrivals over mean departures of a queue that never empties.

        A steady state needs less than 1. A load within rounding of 1 is exactly 1.
        """
        if self._deferred:
            return over_labels(lambda model: model.load, self)
        columns = self._columns()
        with np.errstate(all="ignore"):
            # The product passes on a NaN in the numbers that the load does not depend on.
            zero_or_nan = 0.0 * (columns[SHAPE] + columns[EXTRA_SHAPE] + columns[RED])
            load: Any = formulas.load_of(columns, self._variant) + zero_or_nan
        if not self._array_shape:
            load = float(load)
        return load

    def replace(self, **changes: Any) -> "Model[Any]":
        """A model like this one, with some of its arguments changed.

        Parameters
        ----------
        **changes
            Arguments of the model's class, by name. They are checked as in a new model. The others
            stay, so a longer green makes a longer cycle.

        Returns
        -------
        Model
            A new model of the same class.

        Raises
        ------
        TypeError
            If the class has no argument of that name.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.FCTL(ff.Poisson(0.3), green=20, red=30).replace(green=25, turning=2)
        FCTL(arrivals=Poisson(mean=0.3), green=25, red=30, turning=2)
        """
        for name in changes:
            if name not in self._arguments:
                raise TypeError(
                    f"{type(self).__name__} has no argument {name!r} to replace: "
                    f"it takes {', '.join(self._arguments)}"
                )
        return type(self)(**(self._given() | changes))

    # For `copy.replace`, from Python 3.13 on.
    __replace__ = replace

    @property
    def _turning(self) -> bool:
        """Whether only some of a slot's vehicles pass an empty queue."""
        return self._variant.turning

    def _is_array(self) -> bool:
        """Whether this is an array of models."""
        return self._array_shape != ()

    def _variants_used(self) -> list[str]:
        """The names of the keyword arguments that make this other than the textbook model."""
        used = []
        for name in self._defaults:
            value = getattr(self, name)
            if isinstance(value, Law) or (value is not None and np.any(value > 0)):
                used.append(name)
        return used

    def _has_smooth_laws(self) -> bool:
        """Whether the laws are Panjer's and not heavily dispersed, so that φ has one wide peak."""
        laws = (self._slot_law, self._extra_law)
        return all(law._kind == PANJER and np.all(law._shape > ROUGH_SHAPE) for law in laws)

    def _is_stuck(self) -> bool:
        """Whether nothing ever leaves one model, so that every delay is infinite."""
        return bool(self._green * (1.0 - self._stall) == 0)

    def _service(self) -> "Service":
        """The service in each slot of one signal in whole slots."""
        raise NotImplementedError

    def _extra_at(self, columns: Any) -> Count:
        """The extra arrivals at the points with these columns."""
        law = self._extra_law
        return law._view(columns[EXTRA_MEAN], columns[EXTRA_SHAPE], columns[EXTRA_SINGLE])

    def _arrivals_at(self, columns: Any) -> Count:
        """The law `arrivals` at the points with these columns."""
        if self._variant.bulk:
            return self._extra_at(columns)
        return self._slot_law._view(columns[MEAN], columns[SHAPE], columns[SINGLE])

    def _columns(self) -> tuple[Real, ...]:
        """The numbers that may differ from point to point, in the order of `Batch.columns`."""
        slot = self._slot_law
        extra = self._extra_law
        return (
            slot.mean,
            slot._shape,
            slot._single,
            self._green,
            self._red,
            self._stall,
            extra.mean,
            extra._shape,
            extra._single,
        )

    def _batch(self, columns: Floats) -> Batch:
        """The kernels' view of the points of this model that have these columns."""
        slot = self._slot_law
        extra = self._extra_law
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
        # Imported on first use, which keeps a program's start short.
        from fastfctl._kernels.cycle.form import form_at

        return form_at(self._point(), 0)


def require_model(model: object) -> None:
    """Raise a `TypeError` unless the argument is a model."""
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be an FCTL, a RandomCycle, a BulkQueue or a PeriodicSignal, got {model!r}"
        )


def check_one_model(name: str, model: object) -> Model:
    """The argument with plain numbers, if it is a model of one signal without NaN."""
    if not isinstance(model, Model):
        example = "ff.FCTL(ff.Poisson(0.3), 20, 30)"
        raise TypeError(f"{name} must be a model such as {example}, got {model!r}")
    model = plain_if_one(model)
    if model._deferred or model._array_shape:
        raise ValueError(
            f"{name} must hold numbers, not arrays, to have one distribution: "
            "loop over the signals, or use ff.queue_quantile, ff.delay_quantile "
            "and the other measures, which broadcast"
        )
    if math.isnan(sum(model._columns())):
        raise ValueError(f"{name} has a NaN argument: {model!r}")
    return model
