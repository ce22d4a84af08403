"""The arrays that describe a street network, and those that hold a block of its replicas."""

from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.draws import Tables

# In place of the number of a law or of a group.
NONE = -1

# A stretch of a cycle with one saturation flow. Its flags are 0 or 1.
WINDOW = np.dtype(
    [
        ("duration", np.float64),
        ("rate", np.float64),  # the chances to leave in a tick
        ("is_green", np.float64),  # whether vehicles pass an empty queue
        ("was_green", np.float64),  # the same of the window before
        ("is_spaced", np.int64),  # whether they pass a headway apart, and not all at once
        ("starts_green", np.int64),  # whether the queue at the start of green is read at its start
        ("ends_green", np.int64),  # the same of the overflow. A recorded cycle ends there
        ("counts_back", np.int64),  # whether it belongs to the green that `starts_green`
        ("following", np.int64),
    ]
)

# The vehicles on their way to a group are counted by their tick of arrival, in a ring of rows.
GROUP = np.dtype(
    [
        ("ring", np.int64),  # its first row
        ("ring_mask", np.int64),  # one less than its length, which is a power of two
        ("first_link", np.int64),
        ("last_link", np.int64),  # which takes the vehicles that leave the network
        ("arrival_law", np.int64),  # of the vehicles from outside
        ("arrival_interval", np.int64),  # the ticks between two draws from it
        ("timed_replicas", np.int64),  # a bit for each replica whose arrivals are timed in a tick
        ("storage", np.float64),  # the back of the queue that does not yet spill back
        ("can_be_held", np.int64),
    ]
)

LINK = np.dtype(
    [
        ("shares_so_far", np.float64),  # of this link and those before it
        ("least_travel", np.float64),
        ("spread", np.float64),
        ("ring", np.int64),  # these two are the target's
        ("ring_mask", np.int64),
        ("target", np.int64),
        ("room", np.float64),  # the vehicles that fill the target's link
        ("most_in_a_leap", np.float64),  # that may come to it, by any way
    ]
)

# What all replicas of a block share about a group.
LIGHT = np.dtype(
    [
        ("window", np.int64),
        ("window_end", np.float64),
        ("is_recording", np.int64),
        ("cycles_left", np.float64),  # to be recorded. The last may count in part
        ("cycles", np.float64),  # recorded so far
        ("refusals", np.float64),  # how often a full link held back a vehicle
    ]
)

# A group's place in its cluster.
CLUSTER = np.dtype(
    [
        ("root", np.int64),  # a group nearer to the first of the cluster, which has itself
        ("following", np.int64),  # the next group of the cluster
        ("most_on_link", np.float64),  # the vehicles, in any replica
    ]
)

# The rows of each group's state. Those that every tick needs come first.
STATE = (
    "queue",
    "waited",  # the ticks that vehicles spent in the queue, in this cycle
    "arrived",  # in this cycle
    "credit",  # how far the next chance to leave has come, from 0 to 1
    "passed",  # without delay, in this cycle
    "back",  # of the queue, in this cycle
    "is_growing",  # 1 until the queue first clears, while the back of it still grows
    "route",  # the state of the generator of routes, as an integer in the bits of a float
    "travelling",  # towards this group. It is kept in the peak period only
    "total_waited",
    "total_arrived",
    "total_passed",
    "total_overflow",
    "total_overflowed",  # the cycles that left a queue
    "total_spilled",  # the cycles whose back of the queue passed the storage
    "left_by_whole",  # the overflow of the last whole cycle of the peak period
    "left_by_part",  # and of the one after it
)

# The histograms of each group.
START_OF_GREEN, BACK_OF_QUEUE, DELAY = range(3)
HISTOGRAMS = 3

# With this credit a chance comes just after each tick, as in a model of slots.
_CREDIT_IN_SLOTS = 0.5 - 1e-6


class Network(NamedTuple):
    """A street network as the kernel reads it. No link takes less than 1.5 ticks."""

    groups: Array
    windows: Array
    links: Array
    tables: Tables
    exponentials: Floats  # equally likely values of an exponential time with mean 1
    in_slots: bool
    leap: int  # the ticks that a cluster plays at a time


class Run(NamedTuple):
    """What is asked of the kernel."""

    groups: Array  # the numbers of those to play, with all that feed them
    recording_from: float  # each group records from its next end of green
    is_peak: bool


class Block(NamedTuple):
    """A block of replicas."""

    lights: Array
    states: Floats  # for each group, the rows of `STATE`
    rings: Array  # of 16-bit counts, flat
    histograms: Floats  # for each group
    # Arrivals from outside have generators to themselves, so that a change of the lights keeps
    # them: two plans then meet the same traffic.
    arrival_generators: Floats  # for each group
    light_generators: Floats  # likewise
    clusters: Array
    leaving: Floats  # two rows of room to work in


def first_credit(network: Any, level: Any) -> Any:
    """The credit at the start of a window, from a uniform draw."""
    return where(network.in_slots, _CREDIT_IN_SLOTS, level)
