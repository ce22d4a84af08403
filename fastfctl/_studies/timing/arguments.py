"""The arguments of the timing functions, checked and turned into a `Junction`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._models.convert import as_one_law
from fastfctl._models.laws import Law
from fastfctl._models.queues import MAX_SLOTS
from fastfctl._studies.timing.junction import Junction, Lane
from fastfctl._util.alignment import require_one_index
from fastfctl._util.validate import flag, real, require, scalar

MIN_CYCLE = 1e-6
MAX_WEIGHT = 1e100

# A lost time or a minimum green may be what is left of a cycle, which may not be known yet. This is
# the size whose rounding they are allowed: longer than any real cycle, in slots or in seconds.
TIME_SCALE = 1000.0


def checked_cycle(name: str, given: Any) -> float:
    cycle = scalar(name, given, high=MAX_SLOTS)
    require(cycle >= MIN_CYCLE, name, cycle, f"be positive (at least {MIN_CYCLE:g})")
    return cycle


def checked_bounds(name: str, given: Any) -> tuple[float, float]:
    """A pair of cycles. Zero and infinity stand for no bound."""
    pair = real(name, given, high=math.inf)
    if isinstance(pair, float) or pair.shape != (2,) or not pair[0] <= pair[1]:
        raise ValueError(
            f"{name} must be a pair (shortest cycle, longest cycle), in that order, got {given!r}"
        )
    low = scalar(f"{name}[0]", pair[0], high=MAX_SLOTS)
    return max(low, MIN_CYCLE), checked_cycle(f"{name}[1]", min(pair[1], MAX_SLOTS))


def one_each(
    name: str,
    given: Any,
    count: int,
    of: str,
    low: float = 0.0,
    high: float = MAX_SLOTS,
    scale: Any = None,
) -> Floats:
    """One number for all, or one for each of `count` things. `scale` is as in `real`."""
    values = real(name, given, low, high, scale)
    require(values == values, name, values, "be a number")
    if np.shape(values) not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number or one for each {of} ({count}), got shape {np.shape(values)}"
        )
    return np.full(count, values)


def checked_weights(name: str, given: Any, count: int, of: str) -> list[float]:
    weights = one_each(name, given, count, of, high=MAX_WEIGHT)
    place = weights if np.ndim(given) else weights[0]
    require(place >= 1 / MAX_WEIGHT, name, place, f"be positive (at least {1 / MAX_WEIGHT:g})")
    return weights.tolist()


def junction_of(
    laws: Any, lost_time: Any, objective: str, weights: Any, min_green: Any, whole: Any
) -> Junction:
    if not is_list(laws):
        raise TypeError(
            f"laws must be a list with a law, or a list of laws, for each phase, got {laws!r}"
        )
    require_one_index("phases", laws, weights, min_green)
    phases = [_laws_of_phase(f"laws[{phase}]", entry) for phase, entry in enumerate(laws)]
    if not phases:
        raise ValueError("laws must hold at least one phase")
    lanes = [
        Lane(phase, law, weight)
        for phase, lane_weights in enumerate(_weights_by_lane(weights, phases))
        for law, weight in zip(phases[phase], lane_weights, strict=True)
    ]
    lost_time = scalar("lost_time", lost_time, high=MAX_SLOTS, scale=TIME_SCALE)
    min_green = one_each("min_green", min_green, len(phases), "phase", scale=TIME_SCALE)
    return Junction(lanes, lost_time, min_green, objective, flag("whole", whole), "slots")


def is_list(given: object) -> bool:
    unordered_or_text = isinstance(given, str | bytes | Mapping | set)
    return isinstance(given, Iterable) and not unordered_or_text and getattr(given, "ndim", 1) > 0


def _laws_of_phase(name: str, entry: Any) -> list[Law]:
    if not is_list(entry):
        return [_one_law(name, entry)]
    laws = [_one_law(f"{name}[{lane}]", law) for lane, law in enumerate(entry)]
    if not laws:
        raise ValueError(
            f"{name} must hold at least one law: a phase without traffic is ff.Poisson(0)"
        )
    return laws


def _one_law(name: str, given: Any) -> Law:
    law = as_one_law(name, given, ": list the lanes of a phase one by one")
    if math.isnan(law.mean + law.var):
        raise ValueError(f"{name} must not hold NaN, got {law!r}")
    return law


def _weights_by_lane(weights: Any, phases: list[list[Law]]) -> list[list[float]]:
    if weights is None:
        return [[1.0] * len(laws) for laws in phases]
    entries = list(weights) if is_list(weights) else weights
    if not (is_list(entries) and any(map(is_list, entries))):
        entries = checked_weights("weights", entries, len(phases), "phase")
    elif len(entries) != len(phases):
        raise ValueError(
            f"weights must have one entry for each phase ({len(phases)}), got {len(entries)}"
        )
    return [
        checked_weights(f"weights[{phase}]", entries[phase], len(laws), "lane")
        for phase, laws in enumerate(phases)
    ]
