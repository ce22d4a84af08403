"""The cycles that are tried, and which controllers share which."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._retiming.controllers import Controller
from fastfctl.traffic._retiming.offsets import Roads, merges

# Each cycle that is tried is about this many times the one before. Within a twentieth of the best
# cycle the delay changes by about a percent.
_RATIO = 1.1

# So many of the cycles in use are tried as well, since locked controllers may run them.
_IN_USE = 2

# A chosen limit on the rounds over all clusters.
_MOST_ROUNDS = 5


def common_cycles(controllers: Sequence[Controller], low: float, high: float) -> list[float]:
    """Whole cycles within the bounds. Most are even, so that they can be halved."""
    low = math.ceil(low)
    high = math.floor(high)
    count = math.ceil(math.log(high / low) / math.log(_RATIO)) + 1
    cycles = np.clip(2 * np.rint(np.geomspace(low, high, count) / 2), low, high).tolist()
    in_use = Counter(controller.given.cycle for controller in controllers)
    cycles += [cycle for cycle, _ in in_use.most_common(_IN_USE) if low <= cycle <= high]
    return sorted(set(cycles))


def nearest_cycle(controller: Controller, cycle: float, low: float, high: float) -> float | None:
    """The cycle itself if the controller can take it, or else the nearest within the bounds."""
    whole = sorted(range(math.ceil(low), math.floor(high) + 1), key=lambda it: abs(it - cycle))
    return next((float(it) for it in (cycle, *whole) if controller.can_take(it)), None)


def mixed_choice(roads: Roads, costs: Floats, gains: Floats) -> Array:
    """For each controller, the one of several plans whose timing it should take.

    `costs` has a row for each plan and a column for each controller, and `gains` likewise has what
    coordination saves on each road. A road whose ends follow different plans loses that. Starting
    from the best single plan, clusters of any size go over to another one while that pays.
    """
    best = int(costs.sum(axis=1).argmin())
    choice = np.full(roads.count, best)
    gains = np.maximum(gains, 0.0)
    everyone = np.arange(roads.count)
    plans = np.arange(len(costs))[:, None]
    joins = merges(roads, gains.mean(axis=0))
    clusters = [np.concatenate(pair) for pair in reversed(joins)] + list(everyone[:, None])

    def cost_of(choices: Array, cluster: Array, near: Array) -> Floats:
        """The cost of a cluster and of the roads `near` it, for each row of choices."""
        fed = choices[:, roads.fed[near]]
        is_cut = fed != choices[:, roads.feeders[near]]
        return costs[choices[:, cluster], cluster].sum(1) + (gains[fed, near] * is_cut).sum(1)

    for _ in range(_MOST_ROUNDS):
        before = choice.copy()
        for cluster in clusters:
            is_in = np.isin(everyone, cluster)
            near = np.flatnonzero(is_in[roads.feeders] | is_in[roads.fed])
            choices = np.vstack([choice, np.where(is_in, plans, choice)])
            choice = choices[cost_of(choices, cluster, near).argmin()]
        if np.array_equal(choice, before):
            break
    return choice
