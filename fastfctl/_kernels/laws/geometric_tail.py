"""Arithmetic on laws with a geometric tail.

Such a law is a `head` of probabilities, after which each is ratio = e^(-decay) times the one
before. Every sum is of positive terms, so small probabilities keep their digits. Those at the far
end of a head that are at most `floor` need no digits, and may be dropped.
"""

import math
from typing import Any

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.records import ONE, ZERO, Floats, GeometricTailLaw

# The longest head that `recurred` builds (64 MB), and the most terms that it adds up (about a
# second). Both are chosen limits.
MAX_HEAD = 2**23
MAX_TERMS = 2**30

# An entry within this relative distance of the geometric tail belongs to it. Empirical: at 45 ε
# it is above the rounding of a convolution. A smaller one would keep longer heads.
_GEOMETRIC_RTOL = 1e-14

# Smaller probabilities count as zero, since subnormal products are slow. Its product with any
# probability above 1e-108 is still a normal number.
_TINY = 1e-200

# The sums that a convolution keeps in registers: four vectors, so that their additions overlap.
_STRIDE = 4 * WIDTH

# A guard on the loop of `balancing_rate`, whose steps converge monotonically.
_MAX_NEWTON_STEPS = 200


@kernel
def total(law: GeometricTailLaw) -> float:
    """The sum of all probabilities, from the far end so that small terms are not lost."""
    mass = law.head[-1] / -math.expm1(-law.decay)
    for k in range(len(law.head) - 2, -1, -1):
        mass += law.head[k]
    return mass


@kernel
def mean_of(law: GeometricTailLaw) -> float:
    """Σ k·p[k], which is the mean if the law sums to 1."""
    last = len(law.head) - 1
    tail_mass = law.head[last] / -math.expm1(-law.decay)
    mean = tail_mass * (last + 1.0 / math.expm1(law.decay))
    for k in range(last - 1, 0, -1):
        mean += k * law.head[k]
    return mean


@kernel
def add_into(target: Floats, weight: float, head: Floats, ratio: float, skip: int) -> None:
    """Add weight·p[k + skip] to each target[k], where p is `head` and then falls by `ratio`."""
    from_head = max(min(len(head) - skip, len(target)), 0)
    # Unsigned indices cannot wrap around, which lets the loop vectorise.
    for k in range(uintp(from_head)):
        target[k] += weight * head[k + uintp(skip)]

    if ratio > 0.0 and from_head < len(target):
        entry = weight * head[-1]
        if skip > len(head):
            entry *= math.pow(ratio, float(skip - len(head)))
        for k in range(from_head, len(target)):
            entry *= ratio
            if entry < _TINY:
                break
            target[k] += entry


@kernel
def padded(entries: Floats, size: int) -> Floats:
    """A copy of an array, lengthened with zeros to `size`."""
    longer = np.zeros(size)
    add_into(longer, 1.0, entries, 0.0, ZERO)
    return longer


@kernel
def settled(head: Floats, size: int, ratio: float, floor: float) -> int:
    """How many of the first `size` entries a head needs, the rest being negligible or geometric.

    The last entry kept is changed in place, so that the tail that follows from it stays as it was.
    """
    # A tail that starts at this probability has a mass of `floor`.
    negligible = floor * (1.0 - ratio)
    while size > 1 and head[size - 1] <= negligible:
        # The last entry starts the tail, so one negligible entry has to stay.
        if ratio != 0.0 and not head[size - 2] <= negligible:
            break
        size -= 1

    while size > 1 and ratio > 0.0:
        on_tail = head[size - 1] / ratio
        if not abs(head[size - 2] - on_tail) <= (_GEOMETRIC_RTOL + floor) * head[size - 2]:
            break
        size -= 1
        head[size - 1] = on_tail
    return size


@traced()
def _convolve_strides(buffer: Any, start: Any, end: Any, shift: Any, pmf: Any) -> None:
    """Set buffer[k] = Σ pmf[j]·buffer[k + shift - j] for k from `start` to `end`."""
    with each(start, end, _STRIDE) as k:
        sums = Variable(0.0, _STRIDE)
        with each(0, pmf.shape[0]) as j:
            sums.value += pmf[j] * buffer.load(k + shift - j, _STRIDE)
        buffer[k] = sums.value


@kernel
def _convolved(
    law: GeometricTailLaw, skip: int, pmf: Floats, from_empty: Floats, floor: float
) -> GeometricTailLaw:
    """The law's entries from `skip` on convolved with `pmf`, plus its first times `from_empty`."""
    head = law.head
    ratio = math.exp(-law.decay) if law.decay < math.inf else 0.0
    in_head = len(head) - skip
    size = max(max(in_head, 1) + len(pmf) - 1, len(from_empty) + 1)

    first = 0
    while first < in_head - 1 and head[first + skip] < _TINY:
        first += 1

    # One buffer holds the result, then zeros, and from `shift` on the source with its tail.
    shift = size - first + _STRIDE + len(pmf)
    buffer = np.zeros(shift + size + _STRIDE)
    for k in range(uintp(first), uintp(max(in_head, 0))):
        buffer[uintp(shift) + k] = head[k + uintp(skip)]
    if ratio > 0.0:
        entry = head[-1]
        for k in range(in_head, size):
            entry = entry * ratio if entry > _TINY else 0.0
            buffer[shift + k] = entry

    _convolve_strides(buffer, first, size, shift, pmf)
    for k in range(len(from_empty)):
        buffer[k] += head[0] * from_empty[k]
    return GeometricTailLaw(buffer[: settled(buffer, size, ratio, floor)], law.decay)


@kernel
def added(law: GeometricTailLaw, pmf: Floats, floor: float) -> GeometricTailLaw:
    """The law after an independent count has joined."""
    return _convolved(law, ZERO, pmf, pmf[:0], floor)


@kernel
def served(
    law: GeometricTailLaw, joining: Floats, from_empty: Floats, floor: float
) -> GeometricTailLaw:
    """The law of a queue after one green slot.

    With X, B and F the pgfs of the queue, `joining` and `from_empty`, it is

        (X(z) - X(0))/z·B(z) + X(0)·F(z)

    The difference is formed by leaving out the first entry, so nothing is subtracted.
    """
    return _convolved(law, ONE, joining, from_empty, floor)


@kernel
def mixed(
    first: GeometricTailLaw, first_weight: float, second: GeometricTailLaw, second_weight: float
) -> GeometricTailLaw:
    """The weighted sum of two laws of the same decay."""
    head = np.zeros(max(len(first.head), len(second.head)))
    ratio = math.exp(-first.decay)
    add_into(head, first_weight, first.head, ratio, ZERO)
    add_into(head, second_weight, second.head, ratio, ZERO)
    return GeometricTailLaw(head, first.decay)


@kernel
def prefixed(first: float, law: GeometricTailLaw, weight: float) -> GeometricTailLaw:
    """The sequence with the generating function weight·(first + z·X(z)), where X is the law's."""
    head = np.zeros(len(law.head) + 1)
    head[0] = weight * first
    add_into(head[1:], weight, law.head, 0.0, ZERO)
    return GeometricTailLaw(head, law.decay)


@kernel
def recurred(source: GeometricTailLaw, feedback: Floats, floor: float) -> GeometricTailLaw:
    """The solution y of y[n] = source[n] + Σ feedback[i]·y[n - i], summed over i ≥ 1.

    The recursion without a source must fall at least as fast as the source. It is followed until
    y is negligible or falls like the source. The decay is NaN if neither happens within the limits.
    """
    ratio = math.exp(-source.decay)
    order = len(feedback)
    head = np.zeros(0)
    for n in range(min(MAX_HEAD, MAX_TERMS // order)):
        if n == len(head):
            # Growth by half keeps the copying linear. The rest is room for a short recursion.
            size = n + n // 2 + len(source.head) + 2 * order + 16
            head = padded(head, min(size, MAX_HEAD))
            add_into(head[n:], 1.0, source.head, ratio, n)

        for i in range(1, min(order, n + 1)):
            head[n] += feedback[i] * head[n - i]

        # Once all that the recursion remembers is on the tail, every later entry is too.
        if n >= len(source.head) + order and n % (order + _STRIDE) == 0:
            window = head[n - order : n + 1].copy()
            if settled(window, len(window), ratio, floor) == 1:
                return GeometricTailLaw(head[: settled(head, n + 1, ratio, floor)], source.decay)
    return GeometricTailLaw(head, math.nan)


@kernel
def balancing_rate(weights: Floats, lengths: Floats, falls: Floats, deficit: float) -> float:
    """The t > 0 at which Σ weight·expm1(t·length - fall) = deficit.

    This is the equation for the decay of a renewal sequence. The rate is infinite where no length
    is positive. The sum is convex in t, so Newton's steps fall monotonically to the root from the
    least t at which one term alone is enough.
    """
    whole_weight = deficit
    for weight in weights:
        whole_weight += weight

    rate = math.inf
    for i in range(len(weights)):
        if weights[i] > 0.0 and lengths[i] > 0.0:
            exponent = falls[i] + math.log(whole_weight) - math.log(weights[i])
            rate = min(rate, exponent / lengths[i])
    if rate == math.inf:
        return rate

    for _ in range(_MAX_NEWTON_STEPS):
        excess = -deficit
        slope = 0.0
        for i in range(len(weights)):
            if weights[i] > 0.0:
                growth = math.expm1(rate * lengths[i] - falls[i])
                excess += weights[i] * growth
                slope += weights[i] * lengths[i] * (1.0 + growth)
        # A relative step under 1e-16 would not change the rate.
        if not excess > 1e-16 * rate * slope:
            break
        rate -= excess / slope
    return rate
