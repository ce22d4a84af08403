"""Which cycles can serve a junction, and why the others cannot."""

import math

import numpy as np

from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._util.errors import UnstableError

_ROUNDING = 8 * EPSILON

# How far to look for a cycle that whole greens can serve.
_LOOK_AHEAD = 20_000


def shortest_cycle(junction: Junction) -> float:
    """The least c with lost time + Σ max(minimum green, flow ratio·c) ≤ c. Whole greens may need more."""
    if junction.least_share.sum() >= 1:
        raise UnstableError(
            f"no cycle is workable: the flow ratios of the phases (flow over saturation flow) add up to "
            f"{junction.flow_ratio.sum():.6g}, and the load is below 1 only if they add up to less than 1"
        )
    cycle = junction.lost_time + junction.min_green.sum()
    for _ in junction.min_green:
        by_flow = junction.least_share * cycle > junction.min_green
        cycle = (junction.lost_time + junction.min_green[~by_flow].sum()) / (
            1 - junction.least_share[by_flow].sum()
        )
    return float(cycle)


def whole_cycles(junction: Junction, low: float, high: float) -> Floats:
    """The cycles between two bounds that whole greens can serve. A longer cycle is not always among them."""
    first, last = (
        low * (1 - _ROUNDING) - junction.lost_time,
        high * (1 + _ROUNDING) - junction.lost_time,
    )
    totals = np.arange(max(math.ceil(first), 1), math.floor(last) + 1.0)
    cycles = np.clip(totals + junction.lost_time, low, high)
    return cycles[junction.least_greens(cycles[:, None]).sum(1) <= totals]


def nearest_whole_cycle(junction: Junction, wanted: float, low: float, high: float) -> float:
    """The one of `whole_cycles` that is closest to `wanted`."""
    wanted = min(max(wanted, low, shortest_cycle(junction)), high)
    cycles = whole_cycles(junction, max(low, wanted - _LOOK_AHEAD), min(high, wanted + _LOOK_AHEAD))
    return float(cycles[np.argmin(np.abs(cycles - wanted))])


def spare_green(junction: Junction, cycle: float) -> float:
    """What is left of a cycle after the lost time and the least greens. Refuses a cycle that is not workable."""
    spare = float(cycle - junction.lost_time - junction.least_greens(cycle).sum())
    if spare < -_ROUNDING * cycle:
        raise refusal(junction, cycle, f"a cycle of {cycle:.10g} {junction.unit} is not workable")
    if junction.whole and abs(spare - round(spare)) > _ROUNDING * cycle:
        raise ValueError(
            f"whole greens cannot fill the {cycle - junction.lost_time:.15g} {junction.unit} that the lost time leaves "
            f"of the cycle: take a cycle of {cycle + math.ceil(spare) - spare:.10g}, or change the lost time"
        )
    return float(round(spare)) if junction.whole else max(spare, 0.0)


def refusal(junction: Junction, cycle: float, headline: str) -> ValueError:
    """The error for a cycle that is not workable: its cause, and the shortest cycle that is."""
    remedy, unit = _remedy(junction, cycle), junction.unit
    available, minimum = cycle - junction.lost_time, junction.min_green.sum()
    demand = junction.flow_ratio * cycle
    lost = f"the lost time ({junction.lost_time:.10g} {unit})"
    if minimum > max(available, 0):
        return ValueError(
            f"{headline}: the minimum greens ({minimum:.10g} {unit} in all) and {lost} exceed the cycle; {remedy}"
        )
    if available <= 0:
        cause = f"{lost} leaves no green"
    elif junction.least_share.sum() * cycle > available:
        cause = f"the load is {demand.sum() / available:.6g} at best, as {lost} leaves too little green for the traffic"
    elif np.maximum(junction.least_share * cycle, junction.min_green).sum() > available:
        cause = (
            "the minimum greens leave too little green to keep the load of the other phases below 1"
        )
    elif abs(available - round(available)) > _ROUNDING * cycle:
        cause = f"whole greens that keep every load below 1 cannot fill exactly what {lost} leaves"
    else:
        cause = "no whole greens keep the load of every phase below 1"
    return UnstableError(f"{headline}: {cause}; {remedy}")


def _remedy(junction: Junction, cycle: float) -> str:
    shortest, unit = shortest_cycle(junction), junction.unit
    if junction.whole:
        cycles = whole_cycles(junction, shortest, shortest + _LOOK_AHEAD)
        longer = cycles[cycles > cycle]
        if len(longer):
            next_one = (
                f", and the next above {cycle:.10g} is {longer[0]:.10g}"
                if cycles[0] < longer[0]
                else ""
            )
            return f"the shortest workable cycle is {cycles[0]:.10g} {unit}{next_one}"
    elif np.all(junction.least_greens(shortest) == junction.min_green):
        return f"the shortest workable cycle is {shortest:.15g} {unit}"
    return f"the shortest workable cycle is longer than {shortest:.8g} {unit}"
