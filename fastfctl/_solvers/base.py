"""What a method must offer the measures and `solve`."""

from typing import ClassVar, NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.records import EXTRA_MEAN, GREEN, MEAN, RED, STALL, Batch, Floats, Form, GeometricTailLaw
from fastfctl._util.value import Value

# A solution succeeds when its tail probabilities are right to this share.
LAW_RTOL = 1e-8


class Overflow(NamedTuple):
    """The law of the overflow queue, an estimate of the relative error of its tails, and the method that found it."""

    law: GeometricTailLaw
    error: float
    method: str


def loads_of(columns: Floats, red_replaced: bool) -> Floats:
    red = 0.0 if red_replaced else columns[RED]
    with np.errstate(all="ignore"):
        return formulas.load(np, columns[MEAN], columns[GREEN], red, columns[STALL], columns[EXTRA_MEAN])


def greens_of(batch: Batch) -> Floats:
    """Those of its random cycles, or else of its points. A green with a part slot counts as it is."""
    return batch.cycles[:, 1] if len(batch.cycles) else batch.columns[GREEN]


def longest_green_of(batch: Batch) -> float:
    return float(np.fmax.reduce(greens_of(batch), initial=0.0))


class Method(Value):
    """A way to solve the characteristic form. It sees stable forms without NaN only, and nothing of turning lanes."""

    _name: ClassVar[str]

    def _check_size(self, batch: Batch) -> None:
        """Raise a `ValueError` if a point is past this method's size limit."""

    def _check_green(self, batch: Batch, limit: int) -> None:
        if (green := longest_green_of(batch)) > limit:
            raise ValueError(
                f'{self!r} meets a green or capacity of {green:,g}, past its limit of {limit:,}: use method="contour"'
            )

    def _measure(self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int) -> int:
        """Answer points from `start` on, for about a tenth of a second at most, and return the first not reached.

        `quantity` is MEAN_OVERFLOW, VAR_OVERFLOW or PROB_NO_OVERFLOW. The rows of `answers` are VALUE, ERROR (absolute,
        and infinite where nothing is known) and NODES. Returning often lets Ctrl-C through.
        """
        raise NotImplementedError

    def _overflow(self, form: Form) -> Overflow:
        """The whole law of a form that can overflow."""
        raise NotImplementedError
