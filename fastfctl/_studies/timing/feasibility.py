"""Which cycles can serve a junction, and why the others cannot."""

import math

import numpy as np

from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._util.errors import UnstableError

# Times that differ by this share of the cycle, a few last places, are equal.
_ROUNDING = 8 * EPSILON

# How far to look for a cycle that whole greens can serve. A limit on time and memory.
_LOOK_AHEAD = 20_000


def shortest_cycle(junction: Junction) -> float:
    """The least cycle c with lost time + Σ max(minimum green, flow ratio·c) ≤ c.

    Whole greens may need a longer one.
    """
    if junction.least_share.sum() >= 1:
        raise UnstableError(
            "no cycle is workable: the flow ratios of the phases (flow over saturation flow) add "
            f"up to {junction.flow_ratio.sum():.6g}, and the load is below 1 only if they add up "
            "to less than 1"
        )
    cycle = junction.lost_time + junction.min_green.sum()
    # Until it is settled, each round finds one more phase whose flow needs more than its minimum.
    for _ in range(len(junction.min_green)):
        by_flow = junction.least_share * cycle > junction.min_green
        fixed_time = junction.lost_time + junction.min_green[~by_flow].sum()
        cycle = fixed_time / (1 - junction.least_share[by_flow].sum())
    return float(cycle)


def whole_cycles(junction: Junction, low: float, high: float) -> Floats:
    """The cycles between two bounds that whole greens can serve.

    They may have gaps: a cycle can be workable while the next longer one is not.
    """
    least_total = low * (1 - _ROUNDING) - junction.lost_time
    most_total = high * (1 + _ROUNDING) - junction.lost_time
    totals = np.arange(max(math.ceil(least_total), 1), math.floor(most_total) + 1.0)
    cycles = np.clip(totals + junction.lost_time, low, high)
    needed = junction.least_greens(cycles[:, None]).sum(axis=1)
    return cycles[needed <= totals]


def nearest_whole_cycle(junction: Junction, wanted: float, low: float, high: float) -> float:
    """The one of `whole_cycles` that is closest to `wanted`."""
    wanted = min(max(wanted, low, shortest_cycle(junction)), high)
    cycles = whole_cycles(junction, max(low, wanted - _LOOK_AHEAD), min(high, wanted + _LOOK_AHEAD))
    return float(cycles[np.argmin(np.abs(cycles - wanted))])


def spare_green(junction: Junction, cycle: float) -> float:
    """What is left of a cycle after the lost time and the least greens.

    Raises a `ValueError` if the cycle is not workable.
    """
    available = cycle - junction.lost_time
    spare = float(available - junction.least_greens(cycle).sum())
    if spare < -_ROUNDING * cycle:
        raise refusal(junction, cycle, f"a cycle of {cycle:.10g} {junction.unit} is not workable")
    if not junction.whole:
        return max(spare, 0.0)
    if abs(spare - round(spare)) > _ROUNDING * cycle:
        next_cycle = cycle + math.ceil(spare) - spare
        raise ValueError(
            f"whole greens cannot fill the {available:.15g} {junction.unit} that the lost time "
            f"leaves of the cycle: take a cycle of {next_cycle:.10g}, or change the lost time"
        )
    return float(round(spare))


def refusal(junction: Junction, cycle: float, headline: str) -> ValueError:
    """The error for a cycle that is not workable: its cause, and the shortest cycle that is."""
    remedy = _remedy(junction, cycle)
    available = cycle - junction.lost_time
    minimum = junction.min_green.sum()
    lost = f"the lost time ({junction.lost_time:.10g} {junction.unit})"
    if minimum > max(available, 0):
        greens = f"the minimum greens ({minimum:.10g} {junction.unit} in all)"
        return ValueError(f"{headline}: {greens} and {lost} exceed the cycle; {remedy}")

    if available <= 0:
        cause = f"{lost} leaves no green"
    elif junction.least_share.sum() * cycle > available:
        load = (junction.flow_ratio * cycle).sum() / available
        cause = f"the load is {load:.6g} at best, as {lost} leaves too little green for the traffic"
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
    """The end of a refusal: the shortest workable cycle, and the next above this one."""
    shortest = shortest_cycle(junction)
    if junction.whole:
        cycles = whole_cycles(junction, shortest, shortest + _LOOK_AHEAD)
        longer = cycles[cycles > cycle]
        if len(longer):
            remedy = f"the shortest workable cycle is {cycles[0]:.10g} {junction.unit}"
            if cycles[0] < longer[0]:
                remedy += f", and the next above {cycle:.10g} is {longer[0]:.10g}"
            return remedy
    elif np.all(junction.least_greens(shortest) == junction.min_green):
        # No phase is at a load of 1, so this cycle itself will do.
        return f"the shortest workable cycle is {shortest:.15g} {junction.unit}"
    return f"the shortest workable cycle is longer than {shortest:.8g} {junction.unit}"
