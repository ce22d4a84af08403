"""The moments of the vehicles that an empty queue holds up in a green slot of a turning lane.

Of the A vehicles that arrive in the slot m pass, and H = max(A - m, 0) are held up. The moments of
H are repeated tail sums of the law of A, so they can be summed from either end of it.
"""

import math
from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.sizes import MAX_CELLS, most_arrivals
from fastfctl._kernels.laws.counts import crowding, least, pmf_of
from fastfctl._kernels.laws.geometric_tail import MAX_TERMS
from fastfctl._kernels.records import COMPOUND, EPSILON, PANJER, Count

# Where the variance of a negative binomial law is this many times m over its mean, most vehicles
# are held up, so that subtracting those who pass costs no digit. Below, its table is short.
_LONG_TAIL = 10.0

# The tail is followed to the first floor, and to the second if E H is not `_MARGIN` times the
# first. The margin leaves 16 digits after the weights H³ of a long tail. The second floor leaves 15
# digits to the results above 1e-300.
_FLOORS = (1e-40, 1e-315)
_MARGIN = 1e28


class Held(NamedTuple):
    """E H, E (H + 1)·H and E (H + 1)·H·(H - 1). At m = 1 the last two are Y''(1) and Y'''(1)."""

    mean: float
    pairs: float
    triples: float


def rounding_of_held(passing: int) -> float:
    """The relative error of `held_moments`, beyond that of a closed form.

    The probabilities that count lie up to about 3·`_LONG_TAIL`·m steps along a recursion, and each
    step may cost ε. Twice that covers the variance, which holds a square.
    """
    return 0.0 if passing == 1 else 6.0 * _LONG_TAIL * passing * EPSILON


@kernel
def _from_far_end(law: Count, passing: int, floor: float) -> Held:
    """The moments as sums of positive terms, from the probabilities down to `floor`."""
    size = most_arrivals(law, 1.0, floor)
    terms_each = len(law.table) if law.kind == COMPOUND else 1
    if not (size <= MAX_CELLS and size * terms_each <= MAX_TERMS):
        return Held(math.nan, math.nan, math.nan)

    pmf = pmf_of(law, 1.0, floor)
    mean = 0.0
    pairs = 0.0
    triples = 0.0
    for count in range(len(pmf) - 1, passing, -1):
        held = float(count - passing)
        term = pmf[count] * held
        mean += term
        pairs += term * (held + 1.0)
        triples += term * (held + 1.0) * (held - 1.0)
    return Held(mean, pairs, triples)


@kernel
def _from_near_end(law: Count, passing: int) -> Held:
    """The moments of a negative binomial law, by raising m from 1 with Panjer's recursion."""
    if passing > MAX_CELLS:
        return Held(math.nan, math.nan, math.nan)
    mean, pairs, triples = crowding(law)
    _, log_prob_none = least(law)
    probability = math.exp(log_prob_none)
    prob_more = -math.expm1(log_prob_none)
    for count in range(1, passing):
        probability *= (law.mean - law.shape * (count - 1)) / ((1.0 - law.shape) * count)
        prob_more -= probability
        pairs -= 2.0 * mean
        triples -= 3.0 * pairs
        mean -= prob_more
    return Held(mean, pairs, triples)


@kernel
def held_moments(law: Count, passing: int) -> Held:
    """The moments of those held up where `passing` vehicles pass, or NaN past the size limit."""
    if passing == 1 or law.mean == 0.0:
        mean, pairs, triples = crowding(law)
        return Held(mean, pairs, triples)
    if law.kind == PANJER and -law.shape > _LONG_TAIL * passing:
        return _from_near_end(law, passing)
    held = _from_far_end(law, passing, _FLOORS[0])
    if held.mean < _MARGIN * _FLOORS[0]:
        return _from_far_end(law, passing, _FLOORS[1])
    return held
