"""What the timing functions return."""

import math

import numpy as np

from fastfctl._analysis.approx.measures import hedge
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._util.validate import floats
from fastfctl._util.value import Value

# A green has room for the rounding of all others if it is this many last bits above its least:
# ten for each of the most phases that there can be.
_ROOM_IN_BITS = 1e3


class Plan(Value):
    """A cycle and its greens, as `allocate_green` and `optimize_cycle` return them.

    All times are in slots. A plan is immutable and picklable. Each parameter is also an attribute.

    Parameters
    ----------
    cycle : float
        The length of the cycle.
    green : ndarray
        The green of each phase.
    beta : ndarray
        The β of ``green = μ·cycle + β·σ·√cycle`` for each phase's busiest lane, whose arrivals in a
        slot have mean μ and standard deviation σ. With stalls these are of the green that the
        arrivals need. It is infinite without traffic.
    value : float
        The exact objective at this plan, whichever rule made it.
    objective : {"overflow", "delay", "worst-delay"}
        The objective that was asked for.
    rule : str
        The rule that was asked for.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = ff.allocate_green([ff.Poisson(0.4), ff.Poisson(0.2)], 50, 5, rule="webster")
    >>> plan.green.round(4).tolist(), plan.beta.round(4).tolist()
    ([30.0, 15.0], [2.2361, 1.5811])
    """

    _arguments = ("cycle", "green", "beta", "value", "objective", "rule")
    cycle: float
    green: Floats
    beta: Floats
    value: float
    objective: str
    rule: str

    def __init__(
        self, cycle: float, green: Floats, beta: Floats, value: float, objective: str, rule: str
    ) -> None:
        self.__dict__.update(
            cycle=cycle,
            green=floats("green", green),
            beta=floats("beta", beta),
            value=value,
            objective=objective,
            rule=rule,
        )

    def __repr__(self) -> str:
        green = ", ".join(f"{entry:.5g}" for entry in self.green)
        beta = ", ".join(f"{entry:.5g}" for entry in self.beta)
        return (
            f"Plan(cycle={self.cycle:.6g}, green=[{green}], beta=[{beta}], value={self.value:.6g}, "
            f"objective={self.objective!r}, rule={self.rule!r})"
        )


def plan_of(junction: Junction, cycle: float, greens: Floats, rule: str) -> Plan:
    """The plan with these greens, and its exact value."""
    if not junction.whole:
        greens = _adding_up(junction, cycle, greens)
    variances = np.array([movement.variance for movement in junction.critical])
    beta = hedge(junction.flow_ratio, variances, greens, cycle)
    return Plan(cycle, greens, beta, junction.value(greens, cycle), junction.objective, rule)


def _adding_up(junction: Junction, cycle: float, greens: Floats) -> Floats:
    """The greens as multiples of the cycle's last bit, so that their sum is exact in any order."""
    bit = math.ulp(math.nextafter(cycle, 0))
    least = junction.least_greens(cycle)
    least_bits = np.ceil(least / bit)
    bits = np.maximum(np.rint(greens / bit), least_bits)

    # One green takes up the rounding: the one with most room, among those off the kinks if any.
    room = bits - least_bits
    is_preferred = (greens % 1 > 0) & (room > _ROOM_IN_BITS)
    taker = np.lexsort((room, is_preferred))[-1]
    bits[taker] = 0
    bits[taker] = cycle / bit - np.rint(junction.lost_time / bit) - bits.sum()
    # If even that one has no room, all greens are at their least but for rounding.
    return bits * bit if bits[taker] >= least_bits[taker] else least
