"""The data that passes between the facade and the kernels."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Array = NDArray[Any]

EPSILON = 2.0**-52

# Numba compiles a function anew for each literal that it is passed, but not for these or sums
# with them.
ZERO = cast(int, np.int64(0))
ONE = cast(int, np.int64(1))
FALSE = cast(bool, np.False_)

# The longest green, red or capacity.
MAX_SLOTS = 1e7

# The share of a measure that rounding the input and the drift can cost, times 1 - load.
DRIFT_ROUNDING = 0.8e-15

# The closed forms on top of a form's moment take up to about eight roundings.
CLOSED_FORM_ROUNDING = 8 * EPSILON

# Where ln φ stays above this, as with a variance of 1e100, the square of 1 - φ underflows.
LEAST_DIP = -1e-100

# What terms that underflow can add up to.
UNDERFLOW = 3e-301

# A solution succeeds when its tail probabilities are right to this share.
LAW_RTOL = 1e-8

# A cdf that misses q by this share of min(q, 1 - q) has reached it, so that rounding decides no
# exact tie. Empirical: it is above the rounding of a cdf, and far below the 1e-8 promised of one.
TIE = 1e-12

# The places of the kinds of law in `laws.kinds.KINDS`.
PANJER, TABLE, COMPOUND = 0, 1, 2

# The table of a law that has none.
NO_TABLE = np.ones(1)

# Rows of `Batch.columns`.
MEAN, SHAPE, SINGLE, GREEN, RED, STALL, EXTRA_MEAN, EXTRA_SHAPE, EXTRA_SINGLE = range(9)
COLUMNS = 9

# Columns of `cycles`, which has a row for each kind of cycle.
CYCLE_WEIGHT, CYCLE_GREEN, CYCLE_RED = range(3)

# What a measure asks of a kernel.
MEAN_OVERFLOW, VAR_OVERFLOW, PROB_NO_OVERFLOW, MEAN_DELAY = range(4)

# Rows of the `answers` array that a kernel fills, a column a point.
VALUE, ERROR, NODES = range(3)

# The values of `fastfctl.Status`.
OK, UNSTABLE, NAN_INPUT, INACCURATE = range(4)


class Count(NamedTuple):
    """The law of a count, of one of the kinds in `laws.kinds`.

    The kind's module says what the fields mean. A kind that has no use for `shape` or `single`
    leaves it zero, and one without a `table` has any.
    """

    kind: int
    # Floats in a kernel. In the closed forms they may be arrays or traced values.
    mean: Any
    shape: Any
    single: Any
    table: Floats


class Variant(NamedTuple):
    """The rules of a queue that its characteristic form leaves out. `cycle.slots` applies them.

    Attributes
    ----------
    turning
        At most `passing` vehicles pass an empty queue in a green slot, and not all that arrive.
    red_replaced
        A red brings the extra arrivals, and none of its own slots.
    bulk
        A cycle is one slot: its arrivals come, and then the whole green is served at once.
    passing
        See `turning`. Without that it is 1, and is not read.
    """

    turning: bool = False
    red_replaced: bool = False
    bulk: bool = False
    passing: int = 1

    @property
    def queue_can_reform(self) -> bool:
        """Whether a queue can form in a green slot that starts without one. For Python only."""
        return self.turning


class Form(NamedTuple):
    """One model, as Theorem 2 of Boon et al. (2019) sees it.

    With Y the pgf of `arrivals` in a slot and E that of the `extra` arrivals in each red:

        B = Y·(1 - stall + stall·z)        φ = E · Σ weight · Y^red · (B/z)^green

    The sum runs over the rows (weight, green, red) of `cycles`. Greens are whole. `red` counts the
    red slots in which `arrivals` come, so it is zero where `extra` replaces them, and its fraction
    f is a slot thinned to Y(1 - f + f·z). A bulk queue has `extra` arrivals alone. A turning lane
    adds an independent queue, which is not part of the form.
    """

    arrivals: Count
    stall: float
    extra: Count
    cycles: Floats


class Batch(NamedTuple):
    """Many points of one model: a column of `columns` for each, and what they share.

    `kind` and `table` belong to a slot's arrivals, and `extra_kind` and `extra_table` to the extra
    arrivals. `cycles` has no rows where each point has its own green and red.
    """

    columns: Floats
    kind: int
    table: Floats
    extra_kind: int
    extra_table: Floats
    cycles: Floats
    variant: Variant


class GeometricTailLaw(NamedTuple):
    """A law on 0, 1, 2, ... with a geometric tail.

    It has the probabilities `head`, and then each one e^(-decay) times the one before.
    An infinite decay ends the law with its head.
    """

    head: Floats
    decay: float


def tolerance(rtol: Any, load: Any, value: Any) -> Any:
    """The absolute error within which a result succeeds.

    Its second term is what rounding the input already costs.
    """
    return (rtol + 1e-15 / (1.0 - load)) * abs(value) + 1e-300
