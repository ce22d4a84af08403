"""Moments and probabilities of a `Count`."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.formulas import panjer_variance
from fastfctl._kernels.records import COMPOUND, PANJER, TABLE, Count, Floats

# Dropping probabilities below this leaves tails of 1e-30 all their digits.
NEGLIGIBLE = 1e-50

_panjer_variance = kernel(panjer_variance)


@kernel
def table_mean(table: Floats) -> float:
    total = 0.0
    for k in range(len(table) - 1, 0, -1):
        total += k * table[k]
    return total


@kernel
def variance(law: Count) -> float:
    if law.mean == 0.0:
        return 0.0
    if law.kind == PANJER:
        return _panjer_variance(law.mean, law.shape, law.single)
    centre, square = law.mean if law.kind == TABLE else 0.0, 0.0
    for k in range(len(law.table)):
        square += law.table[k] * (k - centre) * (k - centre)
    return square * law.mean / table_mean(law.table) if law.kind == COMPOUND else square


@kernel
def largest(law: Count) -> float:
    """The largest value that the count can take, or infinity."""
    if law.mean == 0.0:
        return 0.0
    if law.kind == TABLE:
        return len(law.table) - 1.0
    if law.kind == PANJER and law.shape > 0.0:
        return np.rint((law.mean - law.single) / law.shape) + (law.single > 0.0)
    return math.inf


@kernel
def thinned(law: Count, keep: float) -> Count:
    """The count of those left when each stays with chance `keep`."""
    table = law.table
    if law.kind != PANJER:
        # Horner's rule in 1 - keep + keep·z adds positive terms only.
        size = len(law.table)
        table = np.zeros(size)
        for k in range(size - 1, -1, -1):
            for j in range(size - 1 - k, 0, -1):
                table[j] = (1.0 - keep) * table[j] + keep * table[j - 1]
            table[0] = (1.0 - keep) * table[0] + law.table[k]
        while size > 1 and table[size - 1] == 0.0:
            size -= 1
        table = table[:size]
    return Count(law.kind, keep * law.mean, keep * law.shape, keep * law.single, table)


@kernel
def convolve(first: Floats, second: Floats) -> Floats:
    """The law of a sum, from positive terms alone so that small probabilities keep their digits."""
    if len(first) > len(second):
        first, second = second, first
    total = np.zeros(len(first) + len(second) - 1)
    for j in range(len(first)):
        weight, target = first[j], total[j : j + len(second)]
        if weight != 0.0:
            for k in range(len(second)):
                target[k] += weight * second[k]
    return total


@kernel
def trimmed(pmf: Floats, floor: float) -> Floats:
    """Without the last entries, as far as they are at most `floor`."""
    size = len(pmf)
    while size > 1 and pmf[size - 1] <= floor:
        size -= 1
    return pmf[:size]


@kernel
def _normalised(weights: Floats) -> Floats:
    total = 0.0
    # From the far end, so that a long tail of small terms is not lost.
    for k in range(len(weights) - 1, -1, -1):
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return weights


@kernel
def _panjer_pmf(mean: float, shape: float, floor: float) -> Floats:
    """By the ratio of neighbours, outwards from the mode, where nothing underflows that matters."""
    mode = max(int(math.floor(mean + shape)), 0)
    if shape > 0.0:
        mode = min(mode, int(np.rint(mean / shape)))
    last, weight = mode, 1.0
    while shape < 1.0 and weight > floor and mean - shape * last > 0.5 * max(shape, 0.0):
        weight *= (mean - shape * last) / ((1.0 - shape) * (last + 1))
        last += 1
    weights = np.zeros(last + 1)
    weights[mode] = 1.0
    for k in range(mode, last):
        weights[k + 1] = weights[k] * (mean - shape * k) / ((1.0 - shape) * (k + 1))
    for k in range(mode - 1, -1, -1):
        weights[k] = weights[k + 1] * (1.0 - shape) * (k + 1) / (mean - shape * k)
    return _normalised(weights)


@kernel
def _compound_pmf(mean: float, batch: Floats, floor: float) -> Floats:
    """By Panjer's recursion, rescaled on the way so that a large mean cannot overflow."""
    rate = mean / table_mean(batch)
    weights = np.zeros(int(2 * mean) + 4 * len(batch))
    weights[0] = peak = 1.0
    k = last_seen = 0
    while k < mean or k - last_seen < len(batch):
        k += 1
        if k == len(weights):
            grown = np.zeros(2 * k)
            for j in range(k):
                grown[j] = weights[j]
            weights = grown
        total = 0.0
        for j in range(1, min(k + 1, len(batch))):
            total += j * batch[j] * weights[k - j]
        weights[k] = rate * total / k
        peak = max(peak, weights[k])
        if weights[k] > floor * peak:
            last_seen = k
        if peak > 1e100:
            for j in range(k + 1):
                weights[j] /= peak
            peak = 1.0
    return _normalised(weights[: last_seen + 1])


@kernel
def pmf_of(law: Count, slots: float, floor: float) -> Floats:
    """The probabilities of the total over `slots` slots, a fraction being a thinned slot, down to about `floor`."""
    whole = math.floor(slots)
    pmf = np.zeros(1)
    pmf[0] = 1.0
    if law.mean == 0.0:
        return pmf
    if law.kind == PANJER and law.shape == 0.0 and law.single == 0.0:
        return _panjer_pmf(slots * law.mean, 0.0, floor)
    for part, copies in ((law, whole), (thinned(law, slots - whole) if slots > whole else law, int(slots > whole))):
        if copies == 0:
            continue
        if law.kind == COMPOUND:
            pmf = convolve(pmf, _compound_pmf(copies * part.mean, part.table, floor))
        elif law.kind == PANJER:
            pmf = convolve(pmf, _panjer_pmf(copies * (part.mean - part.single), part.shape, floor))
            if part.single > 0.0:
                pmf = convolve(pmf, _panjer_pmf(copies * part.single, part.single, floor))
        else:
            power, left = part.table, copies
            while left > 0:
                if left % 2 == 1:
                    pmf = trimmed(convolve(pmf, power), floor)
                left //= 2
                if left > 0:
                    power = trimmed(convolve(power, power), floor)
            pmf = _normalised(pmf)
    return trimmed(pmf, floor)
