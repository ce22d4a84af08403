"""The public timing functions."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from fastfctl._studies.timing.arguments import checked_bounds, checked_cycle, junction_of
from fastfctl._studies.timing.cycle import best_cycle
from fastfctl._studies.timing.feasibility import spare_green
from fastfctl._studies.timing.greens import exact_greens
from fastfctl._studies.timing.junction import Junction, OneWarning
from fastfctl._studies.timing.plan import Plan, plan_of
from fastfctl._studies.timing.rules import RULES, greens_by_rule
from fastfctl._util.validate import choice

__all__ = ["allocate_green", "optimize_cycle"]

# Measures have no digits under 1e-300, so a value this near to that does not tell plans apart.
_UNDERFLOW = 1e-290


def allocate_green(
    laws: Iterable[object],
    cycle: float,
    lost_time: float,
    *,
    rule: str = "exact",
    objective: str = "overflow",
    weights: ArrayLike | Iterable[ArrayLike] | None = None,
    min_green: ArrayLike = 0,
    whole: bool = False,
    turning: ArrayLike | Iterable[ArrayLike] = False,
    stall: ArrayLike | Iterable[ArrayLike] = 0.0,
) -> Plan:
    """Share the green of a cycle between phases.

    All times are in slots.

    Parameters
    ----------
    laws : list
        For each phase the law of its arrivals in a slot, or a list of laws if it serves several
        lanes.
    cycle : float
        The length of the cycle.
    lost_time : float
        The part of the cycle that is green for no phase. The greens add up to the rest.
    rule : {"exact", "equal_beta", "refined", "sqrt_weights", "gaussian", "webster"}, optional
        The default, "exact", finds the global minimum of the objective. The others are (3.3),
        (3.8), (3.15), (3.16) and (B.3) of Boon et al. (2022), applied to each phase's busiest lane.
    objective : {"overflow", "delay", "worst-delay"}, default "overflow"
        The weighted sum of the lanes' mean overflows; the mean delay of any vehicle, each counting
        by its weight; or the largest mean delay of a lane with traffic, times its weight.
    weights : list, optional
        A positive number for each phase, or in its place a list with one for each of its lanes. By
        default all are 1.
    min_green : float or list, default 0
        The shortest green, for all phases or for each.
    whole : bool, default False
        Whether every green must be a whole number of slots.
    turning, stall : scalar or list, optional
        As in `FCTL`, for all lanes or in the form of `weights`. By default there is neither.

    Returns
    -------
    Plan
        The cycle and the greens, with the exact value of the objective, whatever the rule.

    Raises
    ------
    ValueError
        If no greens keep their minimum and every load below 1. It gives the cause and the shortest
        workable cycle, and is an `UnstableError` where the cause is the traffic. Also if the exact
        search would have more than 10,000 slots to share.

    Warns
    -----
    AccuracyWarning
        If the search stops before it has shown its greens to be the best, or meets a measure that
        is not known to 1e-9.

    See Also
    --------
    optimize_cycle : Choose the cycle too.

    References
    ----------
    Boon et al. (2022), Section 3 and Appendix B.

    Examples
    --------
    >>> import fastfctl as ff
    >>> laws = [ff.Poisson(0.4), ff.Geometric(0.4)]
    >>> plan = ff.allocate_green(laws, cycle=100, lost_time=5, whole=True)
    >>> plan.green.tolist(), round(plan.value, 4)
    ([47.0, 48.0], 1.5516)
    """
    choice("rule", rule, ("exact", *RULES))
    junction = junction_of(laws, lost_time, objective, weights, min_green, whole, turning, stall)
    cycle = checked_cycle("cycle", cycle)
    spare = spare_green(junction, cycle)
    with OneWarning():
        if rule == "exact":
            return _exact_plan(junction, cycle, spare)
        return plan_of(junction, cycle, greens_by_rule(junction, cycle, rule), rule)


def _exact_plan(junction: Junction, cycle: float, spare: float) -> Plan:
    """The optimal plan. Where the objective underflows, a balanced one that is as good."""
    plan = plan_of(junction, cycle, exact_greens(junction, cycle, spare), "exact")
    if plan.value < _UNDERFLOW:
        balanced = plan_of(junction, cycle, greens_by_rule(junction, cycle, "equal_beta"), "exact")
        if balanced.value <= plan.value:
            return balanced
    return plan


def optimize_cycle(
    laws: Iterable[object],
    lost_time: float,
    *,
    bounds: tuple[float, float],
    objective: str = "delay",
    weights: ArrayLike | Iterable[ArrayLike] | None = None,
    min_green: ArrayLike = 0,
    whole: bool = False,
    turning: ArrayLike | Iterable[ArrayLike] = False,
    stall: ArrayLike | Iterable[ArrayLike] = 0.0,
) -> Plan:
    """Find the cycle and the greens that together minimise the exact objective.

    All times are in slots.

    Parameters
    ----------
    laws : list
        For each phase the law of its arrivals in a slot, or a list of laws if it serves several
        lanes.
    lost_time : float
        The part of the cycle that is green for no phase.
    bounds : (float, float)
        The shortest and the longest cycle to consider. Zero and infinity stand for no bound.
    objective : {"delay", "overflow", "worst-delay"}, default "delay"
        As in `allocate_green`.
    weights : list, optional
        A positive number for each phase, or in its place a list with one for each of its lanes. By
        default all are 1.
    min_green : float or list, default 0
        The shortest green, for all phases or for each.
    whole : bool, default False
        Whether every green must be a whole number of slots. The cycle is then the lost time plus a
        whole number.
    turning, stall : scalar or list, optional
        As in `FCTL`, for all lanes or in the form of `weights`. By default there is neither.

    Returns
    -------
    Plan
        The best cycle and its greens, with the value of the objective.

    Raises
    ------
    ValueError
        If no cycle within the bounds is workable. It gives the cause and the shortest workable
        cycle, and is an `UnstableError` where the cause is the traffic. Also if the cycles worth
        trying span more than 2,000 slots.

    Warns
    -----
    AccuracyWarning
        If a search stops before it has shown its greens to be the best, or meets a measure that is
        not known to 1e-9.

    See Also
    --------
    allocate_green : The greens for a given cycle.

    Examples
    --------
    >>> import fastfctl as ff
    >>> laws = [ff.Poisson(0.4), ff.Poisson(0.3)]
    >>> plan = ff.optimize_cycle(laws, lost_time=5, bounds=(10, 100), whole=True)
    >>> plan.cycle, plan.green.tolist()
    (35.0, [17.0, 13.0])
    """
    junction = junction_of(laws, lost_time, objective, weights, min_green, whole, turning, stall)
    low, high = checked_bounds("bounds", bounds)
    with OneWarning():
        cycle, greens = best_cycle(junction, low, high)
        return plan_of(junction, cycle, greens, "exact")
