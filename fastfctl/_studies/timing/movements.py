"""The streams of traffic at a junction, and what each adds to the objective at any green."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.measures.means import mean_delay, mean_overflow
from fastfctl._kernels.records import INACCURATE, PANJER, Array, Floats
from fastfctl._models.laws import Law
from fastfctl._models.queues import FCTL
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate

WORST_DELAY = "worst-delay"


class Objective(NamedTuple):
    """A measure of each lane, and how those of several lanes make one value."""

    measure: Callable[..., Any]
    combine: np.ufunc


OBJECTIVES = {
    "overflow": Objective(mean_overflow, np.add),
    "delay": Objective(mean_delay, np.add),
    WORST_DELAY: Objective(mean_delay, np.maximum),
}

# A search meets many far-fetched greens, and a measure that misses its last digits there does the
# plan no harm. Only a larger relative error than this empirical one brings a warning.
_TOLERABLE = 1e-9


class Movement(NamedTuple):
    """The traffic of one lane, which has green in one phase.

    Attributes
    ----------
    phase
        The number of that phase.
    law
        The arrivals in a slot.
    weight
        How much the lane, or each of its vehicles, counts in the objective.
    slot
        The length of the lane's slot, in the junction's unit of time.
    turning
        As in `FCTL`.
    stall
        The probability that the first queued vehicle does not leave in a green slot.
    """

    phase: int
    law: Law
    weight: float = 1.0
    slot: float = 1.0
    turning: Any = False
    stall: float = 0.0

    @property
    def flow_ratio(self) -> float:
        """The share of a cycle that the arrivals need: the flow over the saturation flow."""
        return float(self.law.mean) / (1.0 - self.stall)

    @property
    def variance(self) -> float:
        """The variance of the green that the arrivals of one slot need.

        With stalls of probability p a vehicle needs a geometric number of slots, with mean
        1/(1 - p) and variance p/(1 - p)².
        """
        return float(self.law.var + self.law.mean * self.stall) / (1.0 - self.stall) ** 2


# A movement, and the factor of its measure in the objective.
Term = tuple[Movement, float]


def objective_terms(movements: Sequence[Movement], objective: str) -> list[Term]:
    """Each movement with its factor.

    That is its weight, or for the mean delay its share of the weighted flow. The factor of a delay
    also holds the length of the slot, since a delay comes in slots.
    """
    if objective == "overflow":
        return [(movement, movement.weight) for movement in movements]
    if objective == WORST_DELAY:
        return [(movement, movement.slot * movement.weight) for movement in movements]
    # Movements without traffic come here only if none has any, and then count by weight alone.
    flows = [each.weight * (float(each.law.mean) / each.slot or 1.0) for each in movements]
    total_flow = sum(flows)
    return [
        (movement, movement.slot * flow / total_flow)
        for movement, flow in zip(movements, flows, strict=True)
    ]


class _StackedLaws(Law):
    """Poisson, binomial and negative binomial laws side by side, as one array of laws."""

    _arguments = ("mean",)

    def __init__(self, mean: Floats, shape: Floats, single: Floats) -> None:
        self.__dict__.update(mean=mean, _shape=shape, _single=single)


class MovementGroup:
    """Terms of the objective that one model can hold, so that one call of a measure serves them."""

    def __init__(self, terms: Sequence[Term]) -> None:
        first, _ = terms[0]
        self.law = first.law
        self.turning = first.turning
        self.phase_column = np.array([[movement.phase] for movement, _ in terms])
        rows = [
            (movement.law.mean, movement.law._shape, movement.law._single, movement.slot, factor)
            for movement, factor in terms
        ]
        self.parameters = np.array(rows).T
        self.stalls = np.array([movement.stall for movement, _ in terms]) if first.stall else None

    def costs(self, objective: str, phases: Array, greens: Floats, cycle: float) -> Floats:
        """What this group adds to the objective for each of the phases, at the green beside it."""
        # One point of the model for each member and each entry of `phases` that serves it.
        members, entries = np.nonzero(self.phase_column == phases)
        mean, shape, single, slot, factor = self.parameters.take(members, axis=1)
        law = _StackedLaws(mean, shape, single) if self.law._kind == PANJER else self.law
        green = greens[entries]
        red = np.maximum(cycle - green, 0.0)
        stall = 0.0 if self.stalls is None else self.stalls[members]
        model = FCTL(law, green / slot, red / slot, turning=self.turning, stall=stall)

        measure, combine = OBJECTIVES[objective]
        with holding_inaccuracies() as held:
            found = measure(model, full_output=True)
        if held:
            is_tolerable = found.error <= _TOLERABLE * found.value
            if np.any((found.status == INACCURATE) & ~is_tolerable):
                warn_inaccurate(
                    f"a {measure.__name__.replace('_', ' ')} in the search is not known to "
                    f"{_TOLERABLE:g}: the plan may be off"
                )
        costs = np.zeros(len(phases))
        combine.at(costs, entries, factor * found.value)
        return costs


def groups_of(terms: Sequence[Term]) -> list[MovementGroup]:
    """The terms in as few groups as will do: Panjer laws stack, and other laws stand alone."""
    members: dict[object, list[Term]] = {}
    for movement, factor in terms:
        law_key = None if movement.law._kind == PANJER else id(movement.law)
        key = (movement.turning, movement.stall > 0, law_key)
        members.setdefault(key, []).append((movement, factor))
    return [MovementGroup(group) for group in members.values()]
