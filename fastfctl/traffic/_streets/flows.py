"""The mean flow at each group of a street network, where overloaded groups meter what passes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from fastfctl._kernels.formulas import rounded_load
from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._streets.layout import MAX_FLOW, Streets


class Flows:
    """A network's groups and links as arrays, and its flows in vehicles an hour.

    Attributes
    ----------
    sources, targets, shares, travel, spread
        Of each link that carries any traffic. Groups go by their places in `Streets.groups`.
    flow
        What arrives at each group in the steady state.
    passed_on
        What leaves it, which is at most its capacity.
    load
        The flow over the capacity. It is 0 for a group with a problem, which has no light.
    is_fed
        Whether any traffic comes by a link.
    """

    def __init__(self, streets: Streets) -> None:
        groups = streets.groups
        self.size = len(groups)
        place_of = {group.name: place for place, group in enumerate(groups)}
        links = [link for link in streets.links if link.share]
        self.sources = np.array([place_of[link.source] for link in links], np.int64)
        self.targets = np.array([place_of[link.target] for link in links], np.int64)
        self.outside = np.array([group.flow for group in groups])

        has_traffic = _reached(self.outside > 0, self.sources, self.targets)
        is_used = has_traffic[self.sources]
        self.sources = self.sources[is_used]
        self.targets = self.targets[is_used]
        self.shares = np.array([link.share for link in links])[is_used]
        self.travel = np.array([link.travel for link in links])[is_used]
        self.spread = np.array([link.spread for link in links])[is_used]
        self.is_fed = np.bincount(self.targets, minlength=self.size) > 0

        has_light = np.array([not group.problem for group in groups], bool)
        self.capacity = np.where(has_light, [group.capacity for group in groups], MAX_FLOW)
        self.flow = self._metered_flows(has_traffic)
        self.passed_on = np.minimum(self.flow, self.capacity)
        self.load = np.where(has_light, rounded_load(np, self.flow / self.capacity, 0.0), 0.0)

    def _metered_flows(self, has_traffic: Array) -> Floats:
        """The solution of flow = outside + shares·min(flow, capacity).

        As in Goodman and Massey (1984), all groups are first taken to be overloaded. Each round
        releases those that then are not, and solves the linear equations of the released ones.
        """
        shape = (self.size, self.size)
        onward = sparse.csc_matrix((self.shares, (self.targets, self.sources)), shape=shape)
        is_metered = has_traffic.copy()
        while True:
            metered = self.outside + onward @ np.where(is_metered, self.capacity, 0.0)
            equations = sparse.identity(self.size) - onward.multiply(~is_metered)
            flow = np.maximum(splu(equations.tocsc()).solve(metered), 0.0)
            is_released = is_metered & (rounded_load(np, flow / self.capacity, 0.0) < 1)
            if not is_released.any():
                return np.where(self.is_fed, flow, self.outside)
            is_metered &= ~is_released

    def with_feeders(self, is_wanted: Array) -> Array:
        """The places of some groups, and of all whose traffic reaches them."""
        return np.flatnonzero(_reached(is_wanted, self.targets, self.sources))

    def steps_from_outside(self) -> Floats:
        """The fewest links that lead to each group from one that no link feeds, or infinity."""
        return _steps(~self.is_fed, self.sources, self.targets)

    @property
    def shares_of_arrivals(self) -> Floats:
        """The share of its target's flow that each link brings."""
        brought = self.shares * self.passed_on[self.sources]
        return brought / np.maximum(self.flow[self.targets], np.finfo(float).tiny)


def _reached(is_origin: Array, starts: Array, ends: Array) -> Array:
    """Whether each group is an origin, or steps from `starts` to `ends` lead to it from one."""
    return np.isfinite(_steps(is_origin, starts, ends))


def _steps(is_origin: Array, starts: Array, ends: Array) -> Floats:
    """The fewest steps from `starts` to `ends` that lead to each group from an origin."""
    size = len(is_origin)
    if not is_origin.any():
        return np.full(size, np.inf)
    steps = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    return dijkstra(steps, indices=np.flatnonzero(is_origin), min_only=True, unweighted=True)
