"""An intersection as the timing code sees it: movements in phases, and the exact objective."""

import functools
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.records import EPSILON, Array, Floats
from fastfctl._studies.timing.movements import OBJECTIVES, Movement, groups_of, objective_terms
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.validate import choice

# Far beyond any real intersection. They keep the time of a search bounded.
MAX_PHASES = 100
MAX_LANES = 1_000

# A green must pass its lane's arrivals by this share of the cycle, some hundreds of last places, so
# that rounding cannot decide what is stable.
STABLE_MARGIN = 1e-13


class Junction:
    """Phases 0, 1, ... that take turns in a cycle, each with at least one movement.

    Attributes
    ----------
    lost_time : float
        The part of a cycle that is green for no phase.
    min_green : array
        One for each phase, rounded up if greens are whole.
    objective : {"overflow", "delay", "worst-delay"}
        What a plan minimises.
    whole : bool
        Whether greens are whole numbers.
    unit : str
        The name of the unit of all times, for messages.
    critical : list of Movement
        Each phase's movement with the highest flow ratio.
    flow_ratio : array
        The flow ratios of those.
    terms : list of (Movement, float)
        What the objective covers: the movements with traffic, or all if none has any, each with
        its factor.
    busy : array of bool
        The phases that have a term.
    least_share : array
        The share of a cycle that each phase needs to be stable.
    """

    def __init__(
        self,
        movements: Sequence[Movement],
        lost_time: float,
        min_green: Floats,
        objective: str,
        whole: bool,
        unit: str,
    ) -> None:
        phases = len(min_green)
        require_small(phases, len(movements))
        self.lost_time = lost_time
        # A minimum within rounding above a whole number is that number.
        self.min_green = np.ceil(min_green * (1 - 4 * EPSILON)) if whole else min_green
        self.objective = choice("objective", objective, OBJECTIVES)
        self.whole = whole
        self.unit = unit

        by_rising_ratio = sorted(movements, key=lambda each: (each.flow_ratio, each.variance))
        busiest = {movement.phase: movement for movement in by_rising_ratio}
        self.critical = [busiest[phase] for phase in range(phases)]
        self.flow_ratio = np.array([movement.flow_ratio for movement in self.critical])

        with_traffic = [movement for movement in movements if movement.law.mean]
        self.terms = objective_terms(with_traffic or movements, objective)
        phase_of_term = [movement.phase for movement, _ in self.terms]
        self.busy = np.bincount(phase_of_term, minlength=phases) > 0
        self.least_share = self.flow_ratio + STABLE_MARGIN * self.busy
        self._groups = groups_of(self.terms)
        self._combine = OBJECTIVES[objective].combine

    def least_greens(self, cycle: float | Floats) -> Floats:
        """The shortest greens that keep their minimum and a load below 1.

        A column of cycles gives a row of greens for each.
        """
        stable = self.least_share * cycle
        return np.maximum(self.min_green, np.ceil(stable) if self.whole else stable)

    def costs(self, phases: Array, greens: Floats, cycle: float) -> Floats:
        """The objective over the lanes of each of these phases, at the green beside it."""
        by_group = [group.costs(self.objective, phases, greens, cycle) for group in self._groups]
        return functools.reduce(self._combine, by_group)

    def value(self, greens: Floats, cycle: float) -> float:
        """The objective at one green for each phase."""
        return float(self._combine.reduce(self.costs(np.arange(len(greens)), greens, cycle)))


class OneWarning:
    """A context that passes on only the first accuracy warning of a search.

    It is a class, since `contextlib` would put a frame of its own where the warning points.
    """

    def __enter__(self) -> None:
        self._holding = holding_inaccuracies()
        self._messages = self._holding.__enter__()

    def __exit__(self, *_: object) -> None:
        self._holding.__exit__(None, None, None)
        if self._messages:
            warn_inaccurate(self._messages[0])


def require_small(phases: int, lanes: int) -> None:
    """Raise a `ValueError` if there are more phases or lanes than one intersection may have."""
    for count, limit, what in ((lanes, MAX_LANES, "lanes"), (phases, MAX_PHASES, "phases")):
        if count > limit:
            raise ValueError(
                f"{count:,} {what} are past the limit of {limit:,}: time one intersection at a time"
            )
