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
def to_back_of_queue(
    tails: Floats, law: Count, green: float, red: float, floor: float, level: float
) -> None:
    """Replace each P(overflow > k) of any law by P(back > k) in the cycle that follows.

    `law` is that of a slot's arrivals, whose probabilities are dropped below `floor`. The
    entries after the first that is under `level` may be left as they are.
    """
    width = len(tails)
    short_green, long_share, short_red, long_red = split_slots(green, red)
    slot = pmf_of(law, 1.0, floor)
    in_red = pmf_of(law, short_red, floor)

    # A row for the overflow, and for each kind of cycle two that hold the queue in turns. Each has
    # room before it.
    room = max(len(in_red), len(slot)) + STRIDE
    stride = room + width + STRIDE
    to_long = 2 * stride
    buffer = np.zeros(5 * stride)
    for k in range(width):
        buffer[room + k] = tails[k]
    source = room + stride
    target = source + stride
    add_arrivals(buffer, (room, source, width), in_red)
    has_long = long_share > 0.0
    if has_long:
        in_red = pmf_of(law, long_red, floor)[: room - STRIDE]
        add_arrivals(buffer, (room, source + to_long, width), in_red)

    # The two kinds go side by side, since each slot of one must wait for the slot before it.
    # A queue that forms again does not count, so a turning lane is served like any other.
    slots = min(int(short_green), width)
    short_share = 1.0 - long_share
    for k in range(slots):
        tails[k] = short_share * buffer[source] + long_share * buffer[source + to_long]
        if tails[k] < level:
            return
        serve(buffer, (source, target, width - k - 1), slot, FALSE)
        if has_long:
            serve(buffer, (source + to_long, target + to_long, width - k - 1), slot, FALSE)
        source, target = target, source

    for k in range(slots, width):
        tails[k] = short_share * buffer[source + k - slots]
    if has_long and slots < width:
        tails[slots] += long_share * buffer[source + to_long]
        serve(buffer, (source + to_long, target + to_long, width - slots - 1), slot, FALSE)
        for k in range(slots + 1, width):
            tails[k] += long_share * buffer[target + to_long + k - slots - 1]
