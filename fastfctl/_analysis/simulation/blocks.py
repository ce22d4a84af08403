"""Shares a simulation out among blocks of replicas, and the blocks among threads.

The blocks and their seeds follow from the question alone, so no result depends on the threads.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastfctl._kernels.simulation.replicas import REPLICAS
from fastfctl._util.interruptible import check_cancelled
from fastfctl._util.threads import Chunk, over_chunks

# 64 replicas give a standard error to within 9%. More blocks than this would only serve more cores.
LEAST_BLOCKS = 2
_MOST_BLOCKS = 64

# A step is one slot of one queue in one replica, and takes a nanosecond or two. The steps of one
# call of a kernel are few enough for Ctrl-C to act soon, and enough to be worth a thread.
_STEPS_A_CALL = 5e6

# A chosen limit on the steps of a warm-up that is longer than the run that was asked for.
_MOST_WARM_UP = 3e8

# A chosen limit on the memory of further blocks, in rows of 256 bytes.
_MOST_ROWS = 500_000

# The least warm-up in cycles, and as a share of the run. They serve light traffic, where a queue is
# no Brownian motion but forgets its start within a few cycles.
_LEAST_WARM_UP = 5
_WARM_UP_SHARE = 0.05


class Plan(NamedTuple):
    """The number of blocks, and the cycles that each replica drops and then measures."""

    blocks: int
    warm_up: int
    cycles: int


def planned(cycles: int, settling: float, steps_a_cycle: float, rows: int = 1) -> Plan:
    """The plan that measures at least `cycles` in all, of queues that need `settling` cycles.

    Every replica needs a warm-up, so there are further blocks only while that stays a small part.
    """
    settling += _LEAST_WARM_UP
    blocks = min(cycles * _WARM_UP_SHARE / (settling * REPLICAS), _MOST_ROWS / rows, _MOST_BLOCKS)
    blocks = 2 ** int(math.log2(max(blocks, LEAST_BLOCKS)))
    replicas = blocks * REPLICAS
    measured = math.ceil(cycles / replicas)
    affordable = max(_MOST_WARM_UP / (steps_a_cycle * replicas), measured, _LEAST_WARM_UP)
    warm_up = max(min(settling, affordable), _WARM_UP_SHARE * measured)
    return Plan(blocks, math.ceil(warm_up), measured)


def in_calls(
    play: Callable[[int, int], None], start: int, count: int, steps: float, unit: int = 1
) -> None:
    """Call ``play(first, count)`` on short stretches of some cycles or ticks, of `steps` each.

    All stretches but the last are multiples of `unit`.
    """
    stretch = unit * math.ceil(_STEPS_A_CALL / (steps * REPLICAS * unit))
    for first in range(start, start + count, stretch):
        check_cancelled()
        play(first, min(stretch, start + count - first))


def over_blocks(
    work: Callable[[int], None], blocks: int, steps: float, threads: int | None
) -> None:
    """Call `work` with the number of each block, whose replicas make so many steps each."""

    def work_on(chunk: Chunk) -> None:
        for block in range(chunk.start, chunk.stop):
            work(block)

    blocks_a_thread = max(_STEPS_A_CALL / (max(steps, 1.0) * REPLICAS), 1.0)
    over_chunks(work_on, (blocks,), threads, blocks_a_thread)
