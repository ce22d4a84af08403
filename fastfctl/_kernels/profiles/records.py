"""The arrays that describe a network to the model of profiles, and those that hold a plan."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats

# A profile has a bin for each second of the cycle, up to this many. Longer cycles get wider bins.
MOST_BINS = 256

GROUP = np.dtype(
    [
        ("controller", np.int64),
        ("first_rule", np.int64),  # it has one for each interval of its controller
        ("first_link", np.int64),  # of those that lead to it
        ("end_link", np.int64),
        ("first_foe", np.int64),
        ("end_foe", np.int64),
        ("first_blocker", np.int64),
        ("end_blocker", np.int64),
        ("outside", np.float64),  # the flow from outside the network
        ("dispersion", np.float64),  # of that flow
        ("saturation_flow", np.float64),  # its highest
        ("flare", np.float64),  # the vehicles that stand where the road has widened
        ("feed_share", np.float64),  # of the saturation flow, that the road behind them brings
        ("room", np.float64),  # the back of the queue that does not yet spill back
        ("stop_delay", np.float64),  # the seconds that each stop adds
    ]
)

LINK = np.dtype(
    [
        ("source", np.int64),
        ("share", np.float64),
        ("least_travel", np.float64),
        ("spread", np.float64),
    ]
)

# How a group is served in one interval of its controller.
RULE = np.dtype(
    [
        ("rate", np.float64),
        ("waiting", np.float64),  # the share of its vehicles that cannot go freely
        ("gap_use", np.float64),  # the share of the gaps that those can use: 0 if they have red
        ("follows_red", np.int64),
        ("is_fresh", np.int64),  # whether the interval starts with none of them at the stop line
    ]
)

# A group that has priority over another, and the share of its vehicles that cross the other's path.
FOE = np.dtype([("group", np.int64), ("share", np.float64)])

# A group whose queue may reach a side road: the vehicles that fit before that road, and the share
# of the side road's vehicles that join it.
BLOCKER = np.dtype([("group", np.int64), ("room", np.float64), ("share", np.float64)])

# What the model finds of each group.
RESULT = np.dtype(
    [
        ("passed_on", np.float64),  # the mean flow that leaves
        ("dispersion", np.float64),  # of that flow, from cycle to cycle
        ("overflow", np.float64),  # the mean queue that randomness and overload add
        ("dependable", np.float64),  # the share of its service that, without variance, does as well
        ("cost", np.float64),  # the mean queue, with a penalty for spillback
    ]
)


class Network(NamedTuple):
    """What no plan changes."""

    groups: Array
    links: Array
    rules: Array
    foes: Array
    blockers: Array
    first_intervals: Array  # of each controller, and then the number of all intervals
    horizon: float  # the time over which an overloaded queue grows


class State(NamedTuple):
    """A plan and its profiles, each of which counts time from the start of its own controller."""

    starts: Floats  # of each controller
    cycles: Floats
    lengths: Floats  # of all intervals
    service: Floats  # for each group, the vehicles that can leave in each bin
    departures: Floats  # and those that do
    backs: Floats  # the vehicles that have joined its fluid queue since that was last empty
    results: Array
    arrivals: Floats  # room to work in, for two cycles


class Neighbourhood(NamedTuple):
    """The groups that a change of one controller is judged by."""

    order: Array  # in which they are worked out. A group may come twice
    counted: Array  # each of them once
