"""The back of the queue, from the joint law of the vehicles that have joined and have left."""

import naive
import numpy as np

import fastfctl as ff


def back_of_queue(model, overflow):
    """Its law in the cycle after this overflow, on as many states."""
    size = len(overflow)
    is_bulk = isinstance(model, ff.BulkQueue)
    arrive = np.eye(size) if is_bulk else naive.adding(naive.pmf(model.arrivals, size))
    stall = 0.0 if is_bulk else model.stall
    back = np.zeros(size)
    for weight, green, _, red, _ in naive.cycles(model, size):
        # A row for each number that has left, and a column for each number that has joined.
        joint = np.zeros((green + 1, size))
        joint[0] = weight * overflow @ red
        for _ in range(green):
            is_cleared = np.eye(*joint.shape)
            back += (joint * is_cleared).sum(axis=0)
            joint = (joint * (1 - is_cleared)) @ arrive
            joint = stall * joint + (1 - stall) * np.roll(joint, 1, axis=0)
        back += joint.sum(axis=0)
    return back
