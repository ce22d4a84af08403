"""The simulation of one queue whose cycles differ from one another."""

import math

import numpy as np

from fastfctl._analysis.simulation.blocks import in_calls, over_blocks, planned
from fastfctl._analysis.simulation.results import Simulation, means_of
from fastfctl._analysis.simulation.settling import Walk
from fastfctl._kernels.cycle.form import cycle_kinds
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.cycles import STATE, SimulatedQueue, play_cycles
from fastfctl._kernels.simulation.draws import new_generators, tables_of
from fastfctl._kernels.simulation.replicas import new_rows
from fastfctl._models.laws import Law
from fastfctl._models.queues import Model

# A rough count of the work in a cycle beside its slots, in slots. It only sizes the calls.
_CYCLE_OVERHEAD = 4
# Uniform draws are multiples of 2⁻⁴⁸ ≈ 4e-15, so they cannot resolve a probability this small.
_NEGLIGIBLE_PROBABILITY = 1e-20


def probabilities_of(law: Law) -> Floats:
    """The probabilities of one law, as far as a draw can tell them from zero."""
    return pmf_of(law._count(), 1.0, _NEGLIGIBLE_PROBABILITY)


def passing_of(model: Model) -> float:
    """The most vehicles that pass an empty queue in a green slot."""
    return float(model._variant.passing) if model._variant.turning else math.inf


def simulate_by_cycles(
    model: Model, cycles: int, random: np.random.Generator, threads: int | None
) -> Simulation:
    """Simulate one model that has a characteristic form."""
    kinds = model._cycles
    if not len(kinds):
        kinds = cycle_kinds(float(model._green), float(model._red))
    weights, greens, reds = kinds.T.copy()
    laws = [probabilities_of(model._slot_law), probabilities_of(model._extra_law), weights]
    queue = SimulatedQueue(
        tables=tables_of(laws),
        greens=greens,
        reds=reds,
        stall=float(model._stall),
        passing=passing_of(model),
        red_replaced=model._variant.red_replaced,
        bulk=model._variant.bulk,
    )

    steps = _CYCLE_OVERHEAD + (0.0 if queue.bulk else float(weights @ (greens + reds)))
    walk = _walk_of(model, weights, greens, reds)
    plan = planned(cycles, walk.cycles_to_settle(), steps)
    generators = new_generators(random, plan.blocks)
    states = new_rows(plan.blocks, len(STATE))

    def play_block(block: int) -> None:
        def play(_: int, count: int) -> None:
            play_cycles(queue, count, states[block], generators[block])

        in_calls(play, 0, plan.warm_up, steps)
        states[block, STATE.index("overflow") :] = 0.0
        in_calls(play, 0, plan.cycles, steps)

    over_blocks(play_block, plan.blocks, steps * (plan.warm_up + plan.cycles), threads)
    sums = {name: states[:, row].ravel() for row, name in enumerate(STATE)}
    return means_of(
        overflow=sums["overflow"],
        queued=sums["queued"],
        arrived=sums["arrived"],
        cycles=plan.cycles,
        slots=sums["elapsed"],
        bias=walk.shortfall(plan.warm_up),
    )


def _walk_of(model: Model, weights: Floats, greens: Floats, reds: Floats) -> Walk:
    """What a cycle does to a long queue, over all kinds of cycle."""
    slot = model._slot_law
    extra = model._extra_law
    stall = model._stall
    slots = greens if model._variant.red_replaced else greens + reds
    falls = greens * (1 - stall) - slots * slot.mean - extra.mean
    fall = weights @ falls
    variances = greens * stall * (1 - stall) + np.ceil(slots) * slot.var + extra.var
    return Walk(fall, weights @ (variances + (falls - fall) ** 2))
