"""Queue and delay laws from dense matrices, following each vehicle slot by slot.

Only the overflow law is given. As an independent check, this shares no code with the kernels.
"""

import math
from collections import defaultdict

import naive
import numpy as np

import fastfctl as ff


def slots_of(model, size):
    """Each kind of cycle as its weight and its slots.

    A slot is (length, is green, matrix from the overflow to its end).
    """
    arrivals = naive.pmf(model.arrivals, size)
    extra = getattr(model, "red_arrivals", None)
    for weight, green, red, red_matrix, green_matrix in naive.cycles(model, size):
        ends = red - np.arange(math.ceil(red - 1e-12))[::-1]
        slots = []
        matrix = np.eye(size)
        for length, end in zip(np.diff(ends, prepend=0), ends, strict=True):
            if extra is None:
                matrix = matrix @ naive.adding(naive.thin(arrivals, min(length, 1)))
            else:
                matrix = naive.adding(naive.thin(naive.pmf(extra, size), end / red))
            slots.append((length, False, matrix))
        matrix = red_matrix
        for _ in range(green):
            matrix = matrix @ green_matrix
            slots.append((1.0, True, matrix))
        yield weight, slots


def queue_at_random(model, overflow):
    total = 0
    for weight, slots in slots_of(model, len(overflow)):
        before = overflow
        for length, _, matrix in slots:
            total = total + weight * length * before
            before = overflow @ matrix
    return total / total.sum()


def _at_least(law):
    return np.cumsum(law[::-1])[::-1]


def _one_green_slot(positions, stall):
    """The weight that leaves, and the positions of the others; index 0 is the head of the queue."""
    return (1 - stall) * positions[0], stall * positions + (1 - stall) * np.r_[positions[1:], 0]


def delay(model, overflow, horizon, only=None):
    """P(delay = k) for k < horizon, with real delays split between whole numbers.

    `only` is the one slot of arrival, counted from the start of red.
    """
    size = len(overflow)
    stall = model.stall
    kinds = list(slots_of(model, size))
    delays = defaultdict(float)
    waiting = defaultdict(lambda: np.zeros(size - 1))
    arrived = 0.0
    for weight, slots in kinds:
        before = overflow
        for index, (_, green, matrix) in enumerate(slots):
            after = overflow @ matrix
            stayed = np.r_[
                before[0] + (1 - stall) * before[1], _one_green_slot(before[1:], stall)[1]
            ]
            positions = weight * (_at_least(after) - _at_least(stayed if green else before))[1:]
            before = after
            if only not in (None, index):
                continue
            arrivals = weight * model.arrivals.mean if green else positions.sum()
            arrived += arrivals
            delays[0] += arrivals - positions.sum()
            for age, (_, green_later, _) in enumerate(slots[index + 1 :], 1):
                if green_later:
                    left, positions = _one_green_slot(positions, stall)
                    delays[age] += left
            waiting[len(slots) - 1 - index] += positions
    while waiting and (age := min(waiting)) < horizon:
        start = waiting.pop(age)
        for weight, slots in kinds:
            positions = weight * start
            now = age
            for length, green, _ in slots:
                now += length
                if green:
                    left, positions = _one_green_slot(positions, stall)
                    delays[now] += left
            waiting[round(now, 10)] += positions
    law = np.zeros(math.ceil(max(delays)) + horizon + 2)
    for time, weight in delays.items():
        law[int(time)] += weight * (1 - time % 1)
        law[int(time) + 1] += weight * (time % 1)
    return law[:horizon] / arrived


def periods_waited(model: ff.BulkQueue, overflow, horizon):
    size = len(overflow)
    kinds = naive.cycles(model, size)
    positions = (_at_least(overflow @ kinds[0][3]) - _at_least(overflow))[1:] / model.arrivals.mean
    law = []
    for _ in range(horizon):
        law.append(sum(weight * positions[:capacity].sum() for weight, capacity, *_ in kinds))
        positions = sum(
            weight * np.r_[positions[capacity:], np.zeros(capacity)]
            for weight, capacity, *_ in kinds
        )
    return np.array(law)
