"""How many ticks the simulator's kernel plays of one cluster of groups at a time."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.streets.clusters import LEAST_BEYOND_LEAP
from fastfctl._kernels.simulation.streets.prefetch import GROUPS_IN_CACHE
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.lights import Lights
from fastfctl.traffic._units import SECONDS_AN_HOUR

# The leaps that are tried, in ticks. Empirical: a longer one gains nothing more.
_LEAPS = (32, 24, 16, 12, 8, 6, 4, 2, 1)

# The share of the groups whose clusters must fit. A choice: the rest pay for fetching their state.
_SHARE_IN_CACHE = 0.75

# The standard deviations by which the vehicles of a leap may pass those of saturated feeders.
_DEVIATIONS = 3.0


def leap_of(flows: Flows, least_travel: Floats) -> int:
    """The longest leap under which most groups are in clusters that fit the cache."""
    for leap in _LEAPS:
        is_short = least_travel < leap + LEAST_BEYOND_LEAP
        ends = flows.sources[is_short], flows.targets[is_short]
        ties = sparse.csr_matrix((np.ones(is_short.sum()), ends), shape=(flows.size, flows.size))
        clusters = connected_components(ties, directed=False)[1]
        if np.quantile(np.bincount(clusters)[clusters], _SHARE_IN_CACHE) <= GROUPS_IN_CACHE:
            break
    return leap


def most_in_a_leap(flows: Flows, lights: Lights, leap: int, tick: float) -> Floats:
    """The most vehicles that set out for each group within a leap, but for the rarest chance.

    All its feeders are taken to discharge a queue all that time.
    """
    chances = lights.top_rates * leap + 1
    by_links = np.bincount(flows.targets, flows.shares * chances[flows.sources], flows.size)
    mean = by_links + flows.outside * leap * tick / SECONDS_AN_HOUR
    return mean + _DEVIATIONS * np.sqrt(mean)
