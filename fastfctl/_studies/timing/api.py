"""The public timing functions."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from fastfctl._studies.timing.arguments import checked_bounds, checked_cycle, junction_of
from fastfctl._studies.timing.cycle import best_cycle
from fastfctl._studies.timing.feasibility import spare_green
from fastfctl._studies.timing.greens import exact_greens
from fastfctl._studies.timing.junction import OneWarning
from fastfctl._studies.timing.plan import Plan, plan_of
from fastfctl._studies.timing.rules import RULES, greens_by_rule
from fastfctl._util.validate import choice

__all__ = ["allocate_green", "optimize_cycle"]

# Below this a value no longer tells plans apart, and a balanced one is preferred.
_UNDERFLOW = 1e-290


def allocate_green(
    laws: Iterable[Any],
    cycle: float,
    lost_time: float,
    *,
    rule: str = "exact",
    objective: str = "overflow",
    weights: Any = None,
    min_green: ArrayLike = 0,
    whole: bool = False,
) -> Plan:
    """Share the green of a cycle between phases. All times are in slots.

    Parameters
    ----------
    laws : list
        For each phase the law of its arrivals in a slot, or a list of laws if it serves several lanes.
    cycle, lost_time : float
        The greens add up to `cycle - lost_time`.
    rule : {"exact", "equal_beta", "refined", "sqrt_weights", "gaussian", "webster"}
        "exact" finds the global minimum of the objective. The others are (3.3), (3.8), (3.15), (3.16) and (B.3) of
        Boon et al. (2022), applied to each phase's busiest lane.
    objective : {"overflow", "delay"}
        The weighted sum of the lanes' mean overflows, or the mean delay of any vehicle, each counting by its weight.
    weights : list, optional
        A positive number for each phase, or in its place a list with one for each of its lanes.
    min_green : float or list
        For all phases, or for each.
    whole : bool
        Whether every green must be a whole number of slots.

    Returns
    -------
    Plan
        With `cycle`, `green`, `beta`, and `value`: the exact objective, whatever the rule.

    Raises
    ------
    ValueError
        If no greens keep their minimum and every load below 1. It gives the cause and the shortest workable cycle,
        and is an `UnstableError` where the cause is the traffic.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = allocate_green([ff.Poisson(0.4), ff.Geometric(0.4)], cycle=100, lost_time=5, whole=True)
    >>> plan.green.tolist(), round(plan.value, 4)
    ([47.0, 48.0], 1.5516)
    """
    choice("rule", rule, ("exact", *RULES))
    junction = junction_of(laws, lost_time, objective, weights, min_green, whole)
    cycle = checked_cycle("cycle", cycle)
    spare = spare_green(junction, cycle)
    with OneWarning():
        greens = (
            exact_greens(junction, cycle, spare)
            if rule == "exact"
            else greens_by_rule(junction, cycle, rule)
        )
        plan = plan_of(junction, cycle, greens, rule)
        if rule == "exact" and plan.value < _UNDERFLOW:
            balanced = plan_of(junction, cycle, greens_by_rule(junction, cycle, "equal_beta"), rule)
            return balanced if balanced.value <= plan.value else plan
        return plan


def optimize_cycle(
    laws: Iterable[Any],
    lost_time: float,
    *,
    bounds: tuple[float, float],
    objective: str = "delay",
    weights: Any = None,
    min_green: ArrayLike = 0,
    whole: bool = False,
) -> Plan:
    """Find the cycle and the greens that together minimise the exact objective.

    `bounds` holds the shortest and the longest cycle to consider, in slots. The other arguments, the result and the
    errors are those of `allocate_green`. With `whole`, the cycle is the lost time plus a whole number.

    >>> import fastfctl as ff
    >>> plan = optimize_cycle([ff.Poisson(0.4), ff.Poisson(0.3)], lost_time=5, bounds=(10, 100), whole=True)
    >>> plan.cycle, plan.green.tolist()
    (35.0, [17.0, 13.0])
    """
    junction = junction_of(laws, lost_time, objective, weights, min_green, whole)
    with OneWarning():
        cycle, greens = best_cycle(junction, *checked_bounds("bounds", bounds))
        return plan_of(junction, cycle, greens, "exact")
