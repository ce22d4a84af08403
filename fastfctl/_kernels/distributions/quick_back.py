"""The tails of the back of the queue at a fixed cycle without stalls, in place.

Within the green, the back exceeds k if the queue has not cleared after k slots. Past the green, it
exceeds green + j if a queue that never cleared ends longer than j. Both need only the first tails
of the queue, so each green slot settles one tail of the back and leaves one fewer to follow.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import split_slots
from fastfctl._kernels.cycle.tail_rows import STRIDE, add_arrivals, serve
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import FALSE, Count, Floats


@kernel
def to_back_of_queue(tails: Floats, law: Count, green: float, red: float, floor: float) -> None:
    """Replace each P(overflow > k) of any law by P(back > k) in the cycle that follows.

    `law` is that of a slot's arrivals, whose probabilities are dropped below `floor`.
    """
    width = len(tails)
    short_green, long_share, short_red, long_red = split_slots(green, red)
    slot = pmf_of(law, 1.0, floor)
    in_red = pmf_of(law, short_red, floor)

    # Three rows: the overflow, and two for the queue in turns. Each has room before it.
    room = max(len(in_red), len(slot)) + STRIDE
    stride = room + width + STRIDE
    buffer = np.zeros(3 * stride)
    for k in range(width):
        buffer[room + k] = tails[k]
        tails[k] = 0.0

    for extra_slot in range(2 if long_share > 0.0 else 1):
        weight = 1.0 - long_share
        if extra_slot:
            weight = long_share
            in_red = pmf_of(law, long_red, floor)[: room - STRIDE]
        source = room + stride
        target = source + stride
        add_arrivals(buffer, (room, source, width), in_red)
        slots = min(int(short_green) + extra_slot, width)
        for k in range(slots):
            tails[k] += weight * buffer[source]
            # A queue that forms again does not count, so a turning lane is served like any other.
            serve(buffer, (source, target, width - k - 1), slot, FALSE)
            source, target = target, source
        for k in range(slots, width):
            tails[k] += weight * buffer[source + k - slots]
