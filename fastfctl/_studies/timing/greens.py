"""The greens that minimise the exact objective at one cycle.

Each phase has a cost, which falls with its green and depends on no other. The objective is their
sum or their largest. This module evaluates the costs, and `_kernels.allocation` minimises a sum.
"""

import math

import numpy as np

from fastfctl._kernels import allocation
from fastfctl._kernels.allocation import COST, GREEN, KINK
from fastfctl._kernels.records import EPSILON, Array, Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.movements import WORST_DELAY
from fastfctl._studies.timing.rules import greens_by_rule
from fastfctl._util.errors import warn_inaccurate

# A limit on time: each phase is evaluated at every whole green that it may get.
MAX_SPARE = 10_000

# Floats cannot resolve a grid over less than this share of a cycle.
_NO_CHOICE = 1e-11

# The search is as exact as the measures are by default.
_RTOL = 1e-12

# The constants below are empirical, and trade time against the searches that finish.
_FIRST_INTERVALS = 16
_MAX_ROUNDS = 300
_STEPS_A_PHASE = 16

# Any greens that show slack bounds are worth a round, so a round takes few nodes of branch and
# bound. Only the last must finish it, within this product of nodes and samples.
_QUICK_NODES = 8
_MAX_VISITS = 20_000_000


def exact_greens(junction: Junction, cycle: float, spare: float) -> Floats:
    """The globally optimal greens, where `spare` is what `spare_green` gives for this cycle."""
    phases = np.flatnonzero(junction.busy)
    always_zero = junction.objective == "overflow" and not junction.flow_ratio.any()
    if len(phases) == 1 or spare <= _NO_CHOICE * cycle or always_zero:
        # There is nothing to choose, so any rule will do.
        return greens_by_rule(junction, cycle, "webster")
    require_searchable(junction, cycle, spare)
    greens = junction.least_greens(cycle)
    if junction.objective == WORST_DELAY:
        search = _levelled_greens
    else:
        search = _whole_greens if junction.whole else _real_greens
    greens[phases] = search(junction, cycle, phases, greens[phases], spare)
    return greens


def require_searchable(junction: Junction, cycle: float, spare: float) -> None:
    """Raise a `ValueError` if there is more spare green than the exact search can share."""
    if spare > MAX_SPARE:
        raise ValueError(
            f"a cycle of {cycle:.10g} {junction.unit} leaves {spare:,.0f} to share, past the exact "
            f"search's limit of {MAX_SPARE:,}: take a shorter cycle, or a rule such as 'gaussian' "
            "in ff.allocate_green"
        )


def _whole_greens(
    junction: Junction, cycle: float, phases: Array, least: Floats, spare: float
) -> Floats:
    """The best whole greens of these phases, from the cost of every green that each may get."""
    costs = _cost_table(junction, cycle, phases, least[:, None] + np.arange(spare + 1))
    return least + allocation.cheapest_whole_shares(costs)


def _cost_table(junction: Junction, cycle: float, phases: Array, greens: Floats) -> Floats:
    """The costs of a table of greens, which has a row for each of the phases."""
    costs = junction.costs(phases.repeat(greens.shape[1]), greens.ravel(), cycle)
    return costs.reshape(greens.shape)


def _levelled_greens(
    junction: Junction, cycle: float, phases: Array, least: Floats, spare: float
) -> Floats:
    """The greens of these phases whose largest cost is least.

    The spare green is handed out in steps, each to the phase that then costs most. For whole greens
    that is optimal. A real green needs all its steps but the last, so the last ones are handed out
    again in finer steps, until those are within rounding of the cycle.
    """
    steps = round(spare) if junction.whole else _STEPS_A_PHASE * len(phases)
    while True:
        step = spare / steps
        costs = _cost_table(junction, cycle, phases, least[:, None] + step * np.arange(steps))
        # As every row falls, the steps go to the largest costs of the whole table.
        largest = np.argsort(-costs, axis=None, kind="stable")[:steps]
        taken = np.bincount(largest // steps, minlength=len(phases))
        if junction.whole or step <= EPSILON * cycle:
            return least + step * taken
        least = least + step * np.maximum(taken - 1, 0)
        spare = step * np.count_nonzero(taken)


def _real_greens(
    junction: Junction, cycle: float, phases: Array, least: Floats, spare: float
) -> Floats:
    """The best real greens of these phases, by rounds that sample the costs ever more finely.

    Every slot must be the unit of time, so that the kinks of the costs are at whole greens.
    """
    samples, starts = _first_samples(least, spare)
    total = float(least.sum() + spare)
    greens = least + spare / len(least)
    # Close to saturation the costs themselves have fewer digits, as in `records.tolerance`.
    unused_green = total - cycle * float(junction.flow_ratio.sum())
    rtol = _RTOL + 1e-15 * cycle / unused_green

    for _ in range(_MAX_ROUNDS):
        (wanted,) = np.isnan(samples[COST]).nonzero()
        owners = phases[starts[1:].searchsorted(wanted, "right")]
        samples[COST, wanted] = junction.costs(owners, samples[GREEN, wanted], cycle)

        nodes = _QUICK_NODES
        samples, verdict = allocation.next_samples(samples, starts, total, rtol, nodes, greens)
        if verdict == allocation.UNPROVEN:
            nodes = _MAX_VISITS // samples.shape[1]
            samples, verdict = allocation.next_samples(samples, starts, total, rtol, nodes, greens)
        if verdict != allocation.UNFINISHED:
            break
    if verdict != allocation.OPTIMAL:
        warn_inaccurate(
            f"the search over {len(phases)} phases stopped before it had shown its greens to be "
            "the best: they are workable and the plan's value is exact, and whole=True always "
            "finishes"
        )
    return greens


def _first_samples(least: Floats, spare: float) -> tuple[Floats, Array]:
    """The samples to start from, without costs, and where each phase's samples start.

    They are each phase's two ends and, between them, a grid that holds every whole and half green.
    """
    intervals = max(_FIRST_INTERVALS, 2 * len(least))
    per_slot = 2.0 ** max(math.ceil(math.log2(intervals / spare)), 1)
    # A point of the grid within rounding of an end is left out. This is that distance, in steps.
    edge = min(1e-12 * (least.max() + spare) * per_slot, 0.5)

    greens: list[float] = []
    starts = [0]
    for low in least.tolist():
        high = low + spare
        first_step = math.floor(low * per_slot + edge) + 1
        stop_step = math.ceil(high * per_slot - edge)
        inner = [step / per_slot for step in range(first_step, stop_step)]
        greens += [low, *inner, high]
        starts.append(len(greens))

    samples = np.full((3, len(greens)), math.nan)
    samples[GREEN] = greens
    samples[KINK] = samples[GREEN] % 1 == 0
    return samples, np.array(starts, np.int64)
