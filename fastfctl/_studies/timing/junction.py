"""An intersection as the timing code sees it: lanes in phases, and the exact objective of any greens."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._analysis.measures.means import mean_delay, mean_overflow
from fastfctl._kernels.records import EPSILON, INACCURATE, PANJER, Array, Floats
from fastfctl._models.laws import Law
from fastfctl._models.queues import FCTL
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.validate import choice

OBJECTIVES = {"overflow": mean_overflow, "delay": mean_delay}

MAX_PHASES = 100
MAX_LANES = 1_000

# A green must pass its lane's arrivals by this share of the cycle, so that rounding cannot decide what is stable.
_MARGIN = 1e-13

# A search meets many far-fetched greens. A measure that misses its last digits there does the plan no harm.
_TOLERABLE = 1e-9


class Lane(NamedTuple):
    """`slot` is the length of this lane's slot in the junction's unit of time. The law's mean is its flow ratio."""

    phase: int
    law: Law
    weight: float = 1.0
    slot: float = 1.0
    turning: bool = False


class _Stacked(Law):
    """Poisson, binomial and negative binomial laws side by side, so that one call of a measure serves them all."""

    _arguments = ("mean",)

    def __init__(self, mean: Floats, shape: Floats, single: Floats) -> None:
        self.__dict__.update(mean=mean, _shape=shape, _single=single)


class _Group:
    """Vector that one model can hold, each with the factor of its measure in the objective."""

    def __init__(self, members: Sequence[tuple[Lane, float]]) -> None:
        self.law, self.turning = members[0][0].law, members[0][0].turning
        self.phase = np.array([[lane.phase] for lane, _ in members])
        self.columns = np.array(
            [
                (lane.law.mean, lane.law._shape, lane.law._single, lane.slot, factor)
                for lane, factor in members
            ]
        ).T

    def costs(self, objective: str, phase: Array, green: Floats, cycle: float) -> Floats:
        lane, point = np.nonzero(self.phase == phase)
        mean, shape, single, slot, factor = self.columns.take(lane, axis=1)
        law = _Stacked(mean, shape, single) if self.law._kind == PANJER else self.law
        green = green[point]
        model = FCTL(law, green / slot, np.maximum(cycle - green, 0.0) / slot, turning=self.turning)
        with holding_inaccuracies() as missed:
            found = OBJECTIVES[objective](model, full_output=True)
        if missed and np.any(
            (found.status == INACCURATE) & ~(found.error <= _TOLERABLE * found.value)
        ):
            warn_inaccurate(
                f"a mean {objective} in the search is not known to {_TOLERABLE:g}: the plan may be off"
            )
        return np.asarray(np.bincount(point, factor * found.value, len(phase)), float)


class Junction:
    """Phases 0, 1, ... that take turns in a cycle, each with at least one lane. Times are in `unit`.

    Attributes
    ----------
    critical : list of Lane
        Each phase's lane with the highest flow ratio.
    counted : list of (Lane, float)
        The lanes that the objective sums over, with their factors: those with traffic, or all if none has any.
    busy : array of bool
        The phases with a counted lane.
    """

    def __init__(
        self,
        lanes: Sequence[Lane],
        lost_time: float,
        min_green: Floats,
        objective: str,
        whole: bool,
        unit: str,
    ) -> None:
        require_small(len(min_green), len(lanes))
        self.lost_time, self.whole, self.unit = lost_time, whole, unit
        self.min_green = np.ceil(min_green * (1 - 4 * EPSILON)) if whole else min_green
        self.objective = choice("objective", objective, OBJECTIVES)
        by_ratio = sorted(lanes, key=lambda lane: (lane.law.mean, lane.law.var))
        last_of = {lane.phase: lane for lane in by_ratio}
        self.critical = [last_of[phase] for phase in range(len(min_green))]
        self.flow_ratio = np.array([lane.law.mean for lane in self.critical])
        self.counted = _with_factors([lane for lane in lanes if lane.law.mean] or lanes, objective)
        self.busy = (
            np.bincount([lane.phase for lane, _ in self.counted], minlength=len(min_green)) > 0
        )
        self.least_share = self.flow_ratio + _MARGIN * self.busy
        groups: dict[object, list[tuple[Lane, float]]] = {}
        for lane, factor in self.counted:
            key = lane.turning, None if lane.law._kind == PANJER else id(lane.law)
            groups.setdefault(key, []).append((lane, factor))
        self._groups = [_Group(members) for members in groups.values()]

    def least_greens(self, cycle: float | Floats) -> Floats:
        """The shortest greens that keep their minimum and a load below 1. A column of cycles gives a row for each."""
        stable = self.least_share * cycle
        return np.maximum(self.min_green, np.ceil(stable) if self.whole else stable)

    def costs(self, phase: Array, green: Floats, cycle: float) -> Floats:
        """What each of these phases adds to the objective at the green beside it."""
        first, *others = (
            group.costs(self.objective, phase, green, cycle) for group in self._groups
        )
        return sum(others, first)

    def value(self, greens: Floats, cycle: float) -> float:
        """The objective at one green for each phase."""
        return float(self.costs(np.arange(len(greens)), greens, cycle).sum())


class OneWarning:
    """Passes on only the first accuracy warning of a search. As a class it leaves the caller next on the stack."""

    def __enter__(self) -> None:
        self._holding = holding_inaccuracies()
        self._messages = self._holding.__enter__()

    def __exit__(self, *_: object) -> None:
        self._holding.__exit__(None, None, None)
        if self._messages:
            warn_inaccurate(self._messages[0])


def require_small(phases: int, lanes: int) -> None:
    for count, limit, what in ((lanes, MAX_LANES, "lanes"), (phases, MAX_PHASES, "phases")):
        if count > limit:
            raise ValueError(
                f"{count:,} {what} are past the limit of {limit:,}: time one intersection at a time"
            )


def _with_factors(lanes: Sequence[Lane], objective: str) -> list[tuple[Lane, float]]:
    if objective == "overflow":
        return [(lane, lane.weight) for lane in lanes]
    flows = [lane.weight * (float(lane.law.mean) / lane.slot or 1.0) for lane in lanes]
    return [(lane, lane.slot * flow / sum(flows)) for lane, flow in zip(lanes, flows, strict=True)]
