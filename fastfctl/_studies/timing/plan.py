"""What the timing functions return."""

import math

import numpy as np

from fastfctl._analysis.approx.measures import hedge
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._util.validate import floats
from fastfctl._util.value import Value


class Plan(Value):
    """A cycle and its greens, in slots. It is immutable and picklable.

    Attributes
    ----------
    cycle : float
    green : array
        One for each phase.
    beta : array
        The β of green = μ·cycle + β·σ·√cycle for each phase's busiest lane. It is infinite without traffic.
    value : float
        The exact objective at this plan, whichever rule made it.
    objective, rule : str
        As they were asked for.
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
        self.__dict__.update(cycle=cycle, green=floats("green", green), beta=floats("beta", beta))
        self.__dict__.update(value=value, objective=objective, rule=rule)

    def __repr__(self) -> str:
        green, beta = (
            ", ".join(f"{entry:.5g}" for entry in entries) for entries in (self.green, self.beta)
        )
        return (
            f"Plan(cycle={self.cycle:.6g}, green=[{green}], beta=[{beta}], value={self.value:.6g}, "
            f"objective={self.objective!r}, rule={self.rule!r})"
        )


def plan_of(junction: Junction, cycle: float, greens: Floats, rule: str) -> Plan:
    if not junction.whole:
        greens = _adding_up(junction, cycle, greens)
    beta = hedge(
        junction.flow_ratio, np.array([lane.law.var for lane in junction.critical]), greens, cycle
    )
    return Plan(cycle, greens, beta, junction.value(greens, cycle), junction.objective, rule)


def _adding_up(junction: Junction, cycle: float, greens: Floats) -> Floats:
    """The greens as multiples of the cycle's last bit, so that their sum is exact in any order."""
    bit = math.ulp(math.nextafter(cycle, 0))
    least = junction.least_greens(cycle)
    floors = np.ceil(least / bit)
    bits = np.maximum(np.rint(greens / bit), floors)
    # Rounding goes to a green that is off the kinks, where there is one with room for it.
    room = bits - floors
    taker = np.lexsort((room, (greens % 1 > 0) & (room > 1e3)))[-1]
    bits[taker] = 0
    bits[taker] = cycle / bit - np.rint(junction.lost_time / bit) - bits.sum()
    return bits * bit if bits[taker] >= floors[taker] else least
