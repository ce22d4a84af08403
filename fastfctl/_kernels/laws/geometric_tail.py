"""Arithmetic on laws with a geometric tail, by sums of positive terms so that small probabilities keep their digits.

Probabilities at the far end of a head that are at most `floor` need no digits.
"""

import math
from typing import Any

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.records import ONE, ZERO, Floats, GeometricTailLaw

# The longest head that `recurred` builds, and the most terms that it adds up.
MAX_HEAD = 2**23
MAX_TERMS = 2**30

# An entry this close to the geometric tail, as a share, belongs to it.
_GEOMETRIC = 1e-14
# Smaller probabilities at the near end count as zero, since subnormal products are slow.
_TINY = 1e-200
_STRIDE = 4 * WIDTH


@kernel
def total(law: GeometricTailLaw) -> float:
    mass = law.head[-1] / -math.expm1(-law.decay)
    for k in range(len(law.head) - 2, -1, -1):
        mass += law.head[k]
    return mass


@kernel
def mean_of(law: GeometricTailLaw) -> float:
    last = len(law.head) - 1
    mean = law.head[last] / -math.expm1(-law.decay) * (last + 1.0 / math.expm1(law.decay))
    for k in range(last - 1, 0, -1):
        mean += k * law.head[k]
    return mean


@kernel
def add_into(target: Floats, weight: float, head: Floats, ratio: float, skip: int) -> None:
    """Add `weight` times the entries from `skip` on of a head that goes on by `ratio`, until the target is full."""
    given = max(min(len(head) - skip, len(target)), 0)
    for k in range(uintp(given)):
        target[k] += weight * head[k + uintp(skip)]
    if ratio > 0.0 and given < len(target):
        entry = weight * head[-1]
        if skip > len(head):
            entry *= math.pow(ratio, float(skip - len(head)))
        for k in range(given, len(target)):
            entry *= ratio
            if entry < _TINY:
                break
            target[k] += entry


@kernel
def settled(head: Floats, size: int, ratio: float, floor: float) -> int:
    """How many of `size` entries are neither negligible nor geometric. The last of them is put on the tail."""
    least = floor * (1.0 - ratio)
    while size > 1 and head[size - 1] <= least and (head[size - 2] <= least or ratio == 0.0):
        size -= 1
    while size > 1 and ratio > 0.0:
        before = head[size - 1] / ratio
        if not abs(head[size - 2] - before) <= (_GEOMETRIC + floor) * head[size - 2]:
            break
        size -= 1
        head[size - 1] = before
    return size


@traced()
def _convolve_strides(buffer: Any, start: Any, end: Any, shift: Any, pmf: Any) -> None:
    """buffer[k] = Σ pmf[j]·buffer[k + shift - j] from `start` to `end`, with a stride of sums in registers."""
    with each(start, end, _STRIDE) as k:
        sums = Variable(0.0, _STRIDE)
        with each(0, pmf.shape[0]) as j:
            sums.value += pmf[j] * buffer.load(k + shift - j, _STRIDE)
        buffer[k] = sums.value


@kernel
def _convolved(
    law: GeometricTailLaw, skip: int, pmf: Floats, fresh: Floats, floor: float
) -> GeometricTailLaw:
    """The law's entries from `skip` on convolved with `pmf`, plus its first entry times `fresh`."""
    head, ratio = law.head, math.exp(-law.decay) if law.decay < math.inf else 0.0
    size = max(max(len(head) - skip, 1) + len(pmf) - 1, len(fresh) + 1)
    low = 0
    while low + skip < len(head) - 1 and head[low + skip] < _TINY:
        low += 1
    # One buffer holds the result and then the source, with zeros before it and its tail written out.
    shift = size - low + _STRIDE + len(pmf)
    buffer = np.zeros(shift + size + _STRIDE)
    for k in range(uintp(low), uintp(max(len(head) - skip, 0))):
        buffer[uintp(shift) + k] = head[k + uintp(skip)]
    entry = head[-1]
    for k in range(len(head) - skip, size if ratio > 0.0 else 0):
        entry = entry * ratio if entry > _TINY else 0.0
        buffer[shift + k] = entry
    _convolve_strides(buffer, low, size, shift, pmf)
    for k in range(len(fresh)):
        buffer[k] += head[0] * fresh[k]
    return GeometricTailLaw(buffer[: settled(buffer, size, ratio, floor)], law.decay)


@kernel
def added(law: GeometricTailLaw, pmf: Floats, floor: float) -> GeometricTailLaw:
    """The law after an independent count has joined."""
    return _convolved(law, ZERO, pmf, pmf[:0], floor)


@kernel
def served(law: GeometricTailLaw, pmf: Floats, fresh: Floats, floor: float) -> GeometricTailLaw:
    """The law after a green slot: a queue loses one and gains a count, and an empty one takes the law `fresh`."""
    return _convolved(law, ONE, pmf, fresh, floor)


@kernel
def mixed(
    first: GeometricTailLaw, first_weight: float, second: GeometricTailLaw, second_weight: float
) -> GeometricTailLaw:
    """The weighted sum of two laws of the same decay."""
    head, ratio = np.zeros(max(len(first.head), len(second.head))), math.exp(-first.decay)
    add_into(head, first_weight, first.head, ratio, ZERO)
    add_into(head, second_weight, second.head, ratio, ZERO)
    return GeometricTailLaw(head, first.decay)


@kernel
def prefixed(first: float, law: GeometricTailLaw, weight: float) -> GeometricTailLaw:
    """`weight` times the sequence of `first` and then the law."""
    head = np.zeros(len(law.head) + 1)
    head[0] = weight * first
    add_into(head[1:], weight, law.head, 0.0, ZERO)
    return GeometricTailLaw(head, law.decay)


@kernel
def recurred(source: GeometricTailLaw, feedback: Floats, floor: float) -> GeometricTailLaw:
    """The solution of y[n] = source[n] + Σ feedback[i]·y[n - i] over i ≥ 1, whose own decay is no slower.

    It is followed until it is negligible or falls like the source. Its decay is NaN if it does neither in time.
    """
    ratio, order = math.exp(-source.decay), len(feedback)
    head = np.zeros(0)
    for n in range(min(MAX_HEAD, MAX_TERMS // order)):
        if n == len(head):
            grown = np.zeros(min(n + n // 2 + len(source.head) + 2 * order + 16, MAX_HEAD))
            add_into(grown[:n], 1.0, head, 0.0, ZERO)
            add_into(grown[n:], 1.0, source.head, ratio, n)
            head = grown
        for i in range(1, min(order, n + 1)):
            head[n] += feedback[i] * head[n - i]
        if n >= len(source.head) + order and n % (order + _STRIDE) == 0:
            window = head[n - order : n + 1]
            if settled(window.copy(), len(window), ratio, floor) == 1:
                return GeometricTailLaw(head[: settled(head, n + 1, ratio, floor)], source.decay)
    return GeometricTailLaw(head, math.nan)


@kernel
def balancing_rate(weights: Floats, lengths: Floats, falls: Floats, deficit: float) -> float:
    """The t > 0 at which Σ weight·expm1(t·length - fall) = deficit, or infinity where no length is positive.

    The sum is convex in t, so Newton's steps fall to the root from where one term alone would do.
    """
    whole_weight = deficit
    for weight in weights:
        whole_weight += weight
    rate = math.inf
    for i in range(len(weights)):
        if weights[i] > 0.0 and lengths[i] > 0.0:
            rate = min(
                rate, (falls[i] + math.log(whole_weight) - math.log(weights[i])) / lengths[i]
            )
    for _ in range(200 if rate < math.inf else 0):
        excess, slope = -deficit, 0.0
        for i in range(len(weights)):
            if weights[i] > 0.0:
                growth = math.expm1(rate * lengths[i] - falls[i])
                excess += weights[i] * growth
                slope += weights[i] * lengths[i] * (1.0 + growth)
        if not excess > 1e-16 * rate * slope:
            break
        rate -= excess / slope
    return rate
