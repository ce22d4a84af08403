"""The back of the queue in the last cycle of a peak period."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.distributions.quick_back import to_back_of_queue
from fastfctl._kernels.distributions.quick_queues import arrivals_at
from fastfctl._kernels.records import GREEN, RED, TIE, Batch, Floats

# Rows of the array that the kernels of a period fill, a column a point.
DELAY, BACK = range(2)

# The share of periods whose last back of queue may be longer than the answer.
BEYOND = 0.05

# Dropping such probabilities changes the answer only where a tail all but equals `BEYOND`.
_FLOOR = 1e-12


@kernel
def back_quantile(batch: Batch, point: int, overflow: Floats) -> float:
    """The least back of the queue that is passed with a probability of at most `BEYOND`.

    `overflow` holds the tails P(X > k) of the queue before the cycle's red, up to one that is zero.
    """
    law = arrivals_at(batch, point)
    green = batch.columns[GREEN, point]
    red = batch.columns[RED, point]

    # The back is at most the overflow plus the cycle's arrivals. A guess that falls short doubles.
    arrivals = law.mean * (green + red)
    length = int(arrivals + 3.0 * math.sqrt(arrivals)) + 2
    width = 0
    while overflow[width] > 0.0:
        length += overflow[width] > 0.5 * BEYOND
        width += 1

    while True:
        tails = np.zeros(length)
        for k in range(min(width, length)):
            tails[k] = overflow[k]
        to_back_of_queue(tails, law, green, red, _FLOOR, BEYOND)
        for k in range(length):
            if not tails[k] > BEYOND * (1.0 + TIE):
                return float(k)
        length *= 2
