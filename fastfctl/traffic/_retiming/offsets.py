"""The starts of all controllers at once.

With its profiles held as they are, the cost of a road depends only on the difference of the starts
at its two ends (the combination method of Hillier, 1966). So whole clusters of controllers can be
shifted at the price of a look-up, which is what gets a corridor out of a local minimum.
"""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fastfctl._kernels.profiles.groups import keep_time
from fastfctl._kernels.profiles.records import Neighbourhood, State
from fastfctl._kernels.profiles.search import costs_by_start
from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._retiming.model import Model

# A chosen limit on the rounds over all clusters, and the share of a cut's cost that a shift must
# save, which keeps rounding from deciding.
_MOST_ROUNDS = 10
_LEAST_GAIN = 1e-6


class Roads:
    """The cost of each pair of controllers in `Model.feeds`, by the shift between the two.

    Attributes
    ----------
    feeders, fed
        The two controllers of each road.
    periods
        The seconds after which a road's cost repeats. It is 1 between unrelated cycles.
    costs
        A row for each road, with a column for each second by which its feeder might start later.
    """

    def __init__(self, model: Model, state: State) -> None:
        self.count = len(model.controllers)
        self.feeders, self.fed = np.array(list(model.feeds), np.int64).reshape(-1, 2).T
        cycles = zip(state.cycles[self.feeders], state.cycles[self.fed], strict=True)
        periods = [max(round(min(pair)), 1) if keep_time(*pair) else 1 for pair in cycles]
        self.periods = np.array(periods, np.int64)
        self.costs = np.zeros((len(periods), max(periods, default=1)))
        for road, ((feeder, _), groups) in enumerate(model.feeds.items()):
            places = np.array(groups, np.int64)
            near = Neighbourhood(places, places)
            costs_by_start(model.network, state, feeder, near, self.costs[road, : periods[road]])

    @property
    def gains(self) -> Floats:
        """What each road saves now, against lights that drift through every shift."""
        return self.costs.sum(axis=1) / self.periods - self.costs[:, 0]

    @property
    def stakes(self) -> Floats:
        """What each road could save at its best shift, against the same."""
        is_used = np.arange(self.costs.shape[1]) < self.periods[:, None]
        least = np.where(is_used, self.costs, np.inf).min(axis=1)
        return self.costs.sum(axis=1) / self.periods - least


def merges(roads: Roads, weights: Floats) -> list[tuple[Array, Array]]:
    """The pairs of clusters that join, if the heaviest roads join them first (Kruskal's order)."""
    by_pair: dict[tuple[int, int], float] = {}
    for feeder, fed, weight in zip(
        roads.feeders.tolist(), roads.fed.tolist(), weights, strict=True
    ):
        pair = min(feeder, fed), max(feeder, fed)
        by_pair[pair] = by_pair.get(pair, 0.0) + weight
    clusters = DisjointSet(range(roads.count))
    found = []
    for one, other in sorted(by_pair, key=lambda pair: -by_pair[pair]):
        if by_pair[one, other] > 0 and not clusters.connected(one, other):
            found.append((np.array([*clusters.subset(one)]), np.array([*clusters.subset(other)])))
            clusters.merge(one, other)
    return found


def best_shifts(roads: Roads, is_held: Array) -> Array:
    """The whole seconds by which each controller should start later.

    One search starts from the plan as it is. Another joins the clusters one by one, each at its
    best shift against the other, which on a tree is the optimum.
    """
    joins = merges(roads, roads.stakes)
    kept = _Shifts(roads, is_held)
    built = _Shifts(roads, is_held)
    for one, other in joins:
        if is_held[other].any():
            one, other = other, one
        built.shift(other, against=one)

    clusters = [cluster for pair in joins for cluster in pair]
    for shifts in (kept, built):
        for _ in range(_MOST_ROUNDS):
            if not sum(shifts.shift(cluster) for cluster in clusters):
                break
    return min(kept, built, key=_Shifts.cost).seconds


class _Shifts:
    """A shift for each controller, and the moves that improve them."""

    def __init__(self, roads: Roads, is_held: Array) -> None:
        self._roads = roads
        self._is_held = is_held
        self.seconds = np.zeros(roads.count, np.int64)

    def _costs(self, places: Array, further: Array | int) -> Floats:
        """The costs of some roads, with a column for each further shift of their feeders."""
        roads = self._roads
        now = self.seconds[roads.feeders[places]] - self.seconds[roads.fed[places]]
        return roads.costs[places[:, None], (now[:, None] + further) % roads.periods[places, None]]

    def cost(self) -> float:
        """The cost of all roads."""
        return float(self._costs(np.arange(len(self._roads.periods)), 0).sum())

    def shift(self, cluster: Array, against: Array | None = None) -> bool:
        """Give a cluster its best shift against another or against all, and say if it moved."""
        roads = self._roads
        if self._is_held[cluster].any():
            return False
        sides = np.full(roads.count, -1 if against is None else 0)
        if against is not None:
            sides[against] = -1
        sides[cluster] = 1
        cut = np.flatnonzero(sides[roads.feeders] * sides[roads.fed] < 0)
        if not len(cut):
            return False
        further = sides[roads.feeders[cut], None] * np.arange(roads.periods[cut].max())
        costs = self._costs(cut, further).sum(axis=0)
        best = int(costs.argmin())
        if not costs[best] < costs[0] * (1 - _LEAST_GAIN):
            return False
        self.seconds[cluster] += best
        return True
