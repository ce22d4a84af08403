"""The greens that minimise the exact objective at one cycle."""

import math

import numpy as np

from fastfctl._kernels import allocation
from fastfctl._kernels.allocation import COST, GREEN, KINK
from fastfctl._kernels.records import Array, Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.rules import greens_by_rule
from fastfctl._util.errors import warn_inaccurate

MAX_SPARE = 10_000

# Floats cannot resolve a grid over less than this share of a cycle.
_NO_CHOICE = 1e-11

_RTOL = 1e-12
_FIRST_INTERVALS = 16
_MAX_ROUNDS = 300

# Any greens that show slack bounds are worth a round. Only the last round must finish its branch and bound.
_QUICK_NODES = 8
_MAX_VISITS = 20_000_000


def exact_greens(junction: Junction, cycle: float, spare: float) -> Floats:
    """The global optimum, where `spare` is what `spare_green` gives for this cycle."""
    phases = np.flatnonzero(junction.busy)
    always_zero = junction.objective == "overflow" and not junction.flow_ratio.any()
    if len(phases) == 1 or spare <= _NO_CHOICE * cycle or always_zero:
        return greens_by_rule(junction, cycle, "webster")
    require_searchable(junction, cycle, spare)
    greens = junction.least_greens(cycle)
    search = _whole_greens if junction.whole else _real_greens
    greens[phases] = search(junction, cycle, phases, greens[phases], spare)
    return greens


def require_searchable(junction: Junction, cycle: float, spare: float) -> None:
    if spare > MAX_SPARE:
        raise ValueError(
            f"a cycle of {cycle:.10g} {junction.unit} leaves {spare:,.0f} to share, past the exact search's limit of "
            f"{MAX_SPARE:,}: take a shorter cycle, or a rule such as 'gaussian' in ff.allocate_green"
        )


def _whole_greens(
    junction: Junction, cycle: float, phases: Array, least: Floats, spare: float
) -> Floats:
    table = least[:, None] + np.arange(spare + 1)
    costs = junction.costs(phases.repeat(table.shape[1]), table.ravel(), cycle)
    return least + allocation.cheapest_whole_shares(costs.reshape(table.shape))


def _real_greens(
    junction: Junction, cycle: float, phases: Array, least: Floats, spare: float
) -> Floats:
    """For lanes whose slot is the unit of time, so that the kinks are at whole greens."""
    samples, starts = _first_samples(least, spare)
    total, greens = float(least.sum() + spare), least + spare / len(least)
    # Close to saturation the costs themselves have fewer digits.
    rtol = _RTOL + 1e-15 * cycle / (total - cycle * float(junction.flow_ratio.sum()))
    for _ in range(_MAX_ROUNDS):
        wanted = np.isnan(samples[COST]).nonzero()[0]
        owners = phases[starts[1:].searchsorted(wanted, "right")]
        samples[COST, wanted] = junction.costs(owners, samples[GREEN, wanted], cycle)
        samples, verdict = allocation.next_samples(
            samples, starts, total, rtol, _QUICK_NODES, greens
        )
        if verdict == allocation.UNPROVEN:
            nodes = _MAX_VISITS // samples.shape[1]
            samples, verdict = allocation.next_samples(samples, starts, total, rtol, nodes, greens)
        if verdict != allocation.UNFINISHED:
            break
    if verdict != allocation.OPTIMAL:
        warn_inaccurate(
            f"the search over {len(phases)} phases stopped before it had shown its greens to be the best: "
            "they are workable and the plan's value is exact, and whole=True always finishes"
        )
    return greens


def _first_samples(least: Floats, spare: float) -> tuple[Floats, Array]:
    """Each phase's two ends and, between them, a grid that holds every whole and half green."""
    per_slot = 2.0 ** max(math.ceil(math.log2(max(_FIRST_INTERVALS, 2 * len(least)) / spare)), 1)
    edge = min(1e-12 * (least.max() + spare) * per_slot, 0.5)
    greens: list[float] = []
    starts = [0]
    for low in least.tolist():
        inner = range(
            math.floor(low * per_slot + edge) + 1, math.ceil((low + spare) * per_slot - edge)
        )
        greens += [low, *(step / per_slot for step in inner), low + spare]
        starts.append(len(greens))
    samples = np.full((3, len(greens)), math.nan)
    samples[GREEN] = greens
    samples[KINK] = samples[GREEN] % 1 == 0
    return samples, np.array(starts, np.int64)
