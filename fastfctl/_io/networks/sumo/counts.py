"""The flows of a SUMO scenario from stop line to stop line."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._io.networks.sumo import driving
from fastfctl._io.networks.sumo.demand import Demand, Kind, Traffic, departed
from fastfctl._io.networks.sumo.lanes import Movement, movement_at
from fastfctl._io.networks.sumo.routing import Router, Stream

# The seconds of the counts whose variance gives the dispersion of single vehicles: about a cycle.
# With fewer counts than the second number it is not estimated.
_COUNTED = 60.0
_LEAST_COUNTS = 15
# A chosen limit on it, for traffic that starts or stops within the hour.
_MOST_DISPERSION = 10.0


class Counts:
    """Follows all traffic through the network. Flows are in vehicles an hour.

    Attributes
    ----------
    movements
        The flow of each type of vehicle in each movement over a stop line.
    entering
        The traffic whose first stop line each movement is.
    before
        For each edge, the flow from each edge that leads to it without a stop line.
    legs
        For each pair of movements in a row: its flow, and that times the metres and the seconds
        from one stop line to the other.
    """

    def __init__(
        self,
        router: Router,
        demand: Demand,
        streams: Sequence[Stream],
        has_stop_line: Callable[[Any, Any], bool],
    ) -> None:
        """`has_stop_line` says whether vehicles may have to wait between two edges."""
        self.demand = demand
        self.movements: dict[Movement, dict[Kind, float]] = defaultdict(lambda: defaultdict(float))
        self.entering: dict[Movement, list[Traffic]] = defaultdict(list)
        self.legs: dict[tuple[Movement, Movement], Any] = defaultdict(lambda: np.zeros(3))
        self.before: dict[Any, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
        self._has_stop_line = has_stop_line
        self._router = router
        for stream in streams:
            self._follow(stream)

    def _follow(self, stream: Stream) -> None:
        """Count the traffic of one type along one way."""
        edges, kind, traffic, flow = stream
        last = None
        length = 0.0
        time = 0.0
        on_one_lane = 0.0
        for place, (edge, following) in enumerate(itertools.pairwise(edges)):
            step = self._router.step(edge, following)
            if self._has_stop_line(edge, following):
                movement = movement_at(edges, place)
                self.movements[movement][kind] += flow
                if last is None:
                    self.entering[movement] += traffic
                else:
                    travel = driving.travel(time, on_one_lane, length)
                    self.legs[last, movement] += flow * np.array([1.0, length, travel])
                last = movement
                # Drivers do not enter a junction without room beyond it.
                length = following.getLength() - step.length
                time = 0.0
                on_one_lane = 0.0
            else:
                self.before[following][edge] += flow
            length += step.length
            time += step.time
            on_one_lane += step.on_one_lane

    def dispersion_of(self, shares: Mapping[Movement, float]) -> float:
        """The dispersion of what enters by these shares of some movements, and at least 1."""
        count = int(self.demand.period // _COUNTED)
        if count < _LEAST_COUNTS:
            return 1.0
        times = self.demand.begin + _COUNTED * np.arange(count + 1)
        counts = np.zeros(count)
        # The variance that the file leaves to chance: that of random flows, and of choosing a lane.
        by_chance = 0.0
        for movement, share in shares.items():
            traffic = self.entering.get(movement, [])
            own = share * np.diff(departed(traffic, times))
            random = share * np.diff(departed([it for it in traffic if it.is_random], times))
            counts += own
            by_chance += (1 - share) * own.mean() + share * random.mean()
        if not counts.any():
            return 1.0
        dispersion = (counts.var(ddof=1) + by_chance) / counts.mean()
        return round(float(np.clip(dispersion, 1.0, _MOST_DISPERSION)), 1)
