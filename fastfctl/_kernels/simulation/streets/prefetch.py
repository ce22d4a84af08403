"""Asks the processor for a group's memory while the group before it is played.

A large city does not fit the cache, and each group would start its leap by waiting for memory.
These are hints: they change no result, and an address past the end of an array does no harm.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from fastfctl._kernels.compiler.simd.tracing import Memory, each, traced
from fastfctl._kernels.compiler.simd.vectors import builder, integer
from fastfctl._kernels.simulation.replicas import CACHE_LINE, REPLICAS
from fastfctl._kernels.simulation.streets.records import DELAY
from fastfctl._kernels.simulation.streets.routing import row_on_ring

# A group takes about 4 kB of a core's own cache, of which processors have 500 to 2,000.
GROUPS_IN_CACHE = 128

_FLOATS_A_LINE = CACHE_LINE // np.float64().itemsize
_LINES_A_ROW = REPLICAS // _FLOATS_A_LINE

# The lines of a group's state that each tick asks for. A usual leap of 24 ticks then covers it.
_LINES_A_TICK = 3

# The arguments of LLVM's prefetch after the address: to read, into the second cache, data.
_HINTS = (0, 2, 1)


def _fetch(memory: Memory) -> None:
    """Start to load the line of cache at which some memory begins."""
    pointer = ir.IntType(8).as_pointer()
    hint = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [pointer, hint, hint, hint])
    prefetch = builder().module.declare_intrinsic("llvm.prefetch", [pointer], signature)
    builder().call(prefetch, [builder().bitcast(memory.pointer, pointer), *map(hint, _HINTS)])


def _fetch_line(row: Memory, line: Any) -> None:
    """Start to load the line of cache that lies so many lines after the start of a row."""
    _fetch(row.after(line * _FLOATS_A_LINE))


@traced()
def fetch_ahead(network: Any, block: Any, number: Any, clock: Any, into_leap: Any) -> None:
    """Fetch the rings that a group will use at this tick, and a further part of its other arrays.

    `into_leap` counts the ticks from the start of the leap.
    """
    group = network.groups[number]
    _fetch(row_on_ring(block, group, clock))
    with each(group.first_link, group.last_link) as place:
        link = network.links[place]
        _fetch(row_on_ring(block, link, clock + integer(link.least_travel + link.spread)))

    for line in range(_LINES_A_TICK):
        _fetch_line(block.states[number][0], into_leap * _LINES_A_TICK + line)
    for generators in (block.light_generators, block.arrival_generators):
        _fetch_line(generators[number][0], into_leap & (_LINES_A_ROW - 1))
    _fetch_line(block.histograms[number][DELAY], into_leap)
