"""A street network under a new plan."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.profiles.groups import bins_of
from fastfctl._kernels.records import Floats
from fastfctl.traffic._greens import Green
from fastfctl.traffic._retiming.controllers import DECIMALS, Change, Timing
from fastfctl.traffic._retiming.model import Model, Plan
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._units import SECONDS_AN_HOUR

# A group that gives way gets a green for about so many seconds of its profile. Chosen: shorter
# ones would each hold less than one vehicle.
_PIECE = 8.0

# The saturation flow of a turn that finds no gap at all, in vehicles an hour. Drivers force one.
_LEAST_FLOW = 20.0


def under_plan(model: Model, plan: Plan) -> Streets:
    """The network with the cycles and greens of a plan. It has no origin."""
    groups = list(model.streets.groups)
    state = model.state_of(plan) if model.yielding else None
    for controller, timing in zip(model.controllers, plan, strict=True):
        change = Change(controller.given, timing)
        for place in controller.groups:
            if state is not None and place in model.yielding:
                open_greens = [change.green(it.green) for it in model.yielding[place].stretches]
                # A green has no variance, so it gets only the service that can be counted on.
                service = state.service[place] * state.results["dependable"][place]
                greens = _as_served(open_greens, timing, service)
            else:
                greens = [change.green(green) for green in groups[place].greens]
            groups[place] = dataclasses.replace(groups[place], cycle=timing.cycle, greens=greens)
    return dataclasses.replace(model.streets, groups=groups)


def _as_served(greens: Sequence[Green], timing: Timing, service: Floats) -> list[Green]:
    """Greens in pieces, each with the saturation flow that a profile of service gives it."""
    cycle = timing.cycle
    bins = bins_of(cycle)
    # Two cycles, since a green may run over the end of one.
    edges = np.linspace(0.0, 2 * cycle, 2 * bins + 1)
    served = np.concatenate([[0.0], np.tile(service[:bins], 2).cumsum()])
    open_time = np.zeros(len(edges))
    starts = [round((green.start - timing.start) % cycle, DECIMALS) % cycle for green in greens]
    for start, green in zip(starts, greens, strict=True):
        for earlier in (-cycle, 0.0, cycle):
            open_time += np.clip(edges - start - earlier, 0.0, green.length)

    pieces = []
    for start, green in zip(starts, greens, strict=True):
        count = math.ceil(green.length / _PIECE)
        times = start + np.linspace(0.0, green.length, count + 1)
        # Both sums are spread over whole bins alike, so their ratio is right at a green's ends too.
        rates = np.diff(np.interp(times, edges, served)) / np.diff(
            np.interp(times, edges, open_time)
        )
        flows = np.clip(
            SECONDS_AN_HOUR * rates, _LEAST_FLOW, max(green.saturation_flow, _LEAST_FLOW)
        )
        for time, flow in zip(times, flows.round().tolist(), strict=False):
            start = float(timing.start + time)
            pieces.append(Green(start, green.length / count, flow, green.on_red))
    return pieces
