"""The arguments of the timing functions, checked and turned into a `Junction`."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from fastfctl._kernels.records import MAX_SLOTS, Floats
from fastfctl._models.convert import as_one_law
from fastfctl._models.laws import Law
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.movements import Movement
from fastfctl._util.alignment import require_one_index
from fastfctl._util.validate import flag, real, require, scalar, whole_values

# Far beyond any real value. They keep ratios and products of times and weights within floats.
MIN_CYCLE = 1e-6
MAX_WEIGHT = 1e100

# A lost time or a minimum green may be what is left of a cycle, which may not be known yet. This is
# the size whose rounding they are allowed: longer than any real cycle, in slots or in seconds.
TIME_SCALE = 1000.0


def checked_cycle(name: str, given: Any) -> float:
    """The argument `name` as a positive cycle."""
    cycle = scalar(name, given, high=MAX_SLOTS)
    require(cycle >= MIN_CYCLE, name, cycle, f"be positive (at least {MIN_CYCLE:g})")
    return cycle


def checked_bounds(name: str, given: Any) -> tuple[float, float]:
    """The argument `name` as the shortest and the longest cycle. Zero and infinity are no bound."""
    pair = real(name, given, high=math.inf)
    if isinstance(pair, float) or pair.shape != (2,) or not pair[0] <= pair[1]:
        raise ValueError(
            f"{name} must be a pair (shortest cycle, longest cycle), in that order, got {given!r}"
        )
    low = scalar(f"{name}[0]", pair[0], high=MAX_SLOTS)
    high = checked_cycle(f"{name}[1]", min(pair[1], MAX_SLOTS))
    return max(low, MIN_CYCLE), high


def one_each(
    name: str,
    given: Any,
    count: int,
    of: str,
    low: float = 0.0,
    high: float = MAX_SLOTS,
    scale: Any = None,
) -> Floats:
    """An array of `count` numbers, from one number for all or from one for each.

    `of` names what is counted, for the error. `low`, `high` and `scale` are as in `real`.
    """
    values = real(name, given, low, high, scale)
    # Only NaN differs from itself.
    require(values == values, name, values, "be a number")
    if np.shape(values) not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number or one for each {of} ({count}), "
            f"got shape {np.shape(values)}"
        )
    return np.full(count, values)


def checked_weights(name: str, given: Any, count: int, of: str) -> list[float]:
    """`count` positive weights, as in `one_each`."""
    weights = one_each(name, given, count, of, high=MAX_WEIGHT)
    # The error names an index only if the caller gave a list.
    as_given = weights if np.ndim(given) else weights[0]
    require(
        as_given >= 1 / MAX_WEIGHT, name, as_given, f"be positive (at least {1 / MAX_WEIGHT:g})"
    )
    return weights.tolist()


def _checked_turning(name: str, given: Any, count: int, of: str) -> list[bool | int]:
    """`count` values for the `turning` of an `FCTL`, as in `one_each`."""
    passing = np.asarray(whole_values(name, one_each(name, given, count, of)))
    return [bool(each) if each <= 1 else int(each) for each in passing.tolist()]


def _checked_stalls(name: str, given: Any, count: int, of: str) -> list[float]:
    """`count` probabilities below 1, as in `one_each`."""
    stalls = one_each(name, given, count, of, high=1.0, scale=1.0)
    as_given = stalls if np.ndim(given) else stalls[0]
    require(as_given < 1, name, as_given, "be less than 1, or no queued vehicle ever leaves")
    return stalls.tolist()


def junction_of(
    laws: Any,
    lost_time: Any,
    objective: str,
    weights: Any,
    min_green: Any,
    whole: Any,
    turning: Any,
    stall: Any,
) -> Junction:
    """The junction that the arguments of `allocate_green` describe, timed in slots."""
    if not is_list(laws):
        raise TypeError(
            f"laws must be a list with a law, or a list of laws, for each phase, got {laws!r}"
        )
    require_one_index("phases", laws, weights, min_green, turning, stall)
    phases = [_laws_of_phase(f"laws[{phase}]", entry) for phase, entry in enumerate(laws)]
    if not phases:
        raise ValueError("laws must hold at least one phase")
    lanes = zip(
        [(phase, law) for phase, laws_of_phase in enumerate(phases) for law in laws_of_phase],
        _by_lane("weights", 1.0 if weights is None else weights, phases, checked_weights),
        _by_lane("turning", turning, phases, _checked_turning),
        _by_lane("stall", stall, phases, _checked_stalls),
        strict=True,
    )
    movements = [
        Movement(phase, law, weight, turning=passing, stall=probability)
        for (phase, law), weight, passing, probability in lanes
    ]
    lost_time = scalar("lost_time", lost_time, high=MAX_SLOTS, scale=TIME_SCALE)
    min_green = one_each("min_green", min_green, len(phases), "phase", scale=TIME_SCALE)
    return Junction(movements, lost_time, min_green, objective, flag("whole", whole), "slots")


def is_list(given: object) -> bool:
    """Whether this holds entries in an order: not text, a mapping, a set or a 0-d array."""
    if isinstance(given, str | bytes | Mapping | set):
        return False
    return isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0


def _laws_of_phase(name: str, entry: Any) -> list[Law]:
    """The laws of a phase's lanes, from one law or a list of them."""
    if not is_list(entry):
        return [_one_law(name, entry)]
    laws = [_one_law(f"{name}[{lane}]", law) for lane, law in enumerate(entry)]
    if not laws:
        raise ValueError(
            f"{name} must hold at least one law: a phase without traffic is ff.Poisson(0)"
        )
    return laws


def _one_law(name: str, given: Any) -> Law:
    """The law of one lane, which is no array and holds no NaN."""
    law = as_one_law(name, given, ": list the lanes of a phase one by one")
    if math.isnan(law.mean + law.var):
        raise ValueError(f"{name} must not hold NaN, got {law!r}")
    return law


def _by_lane(
    name: str, given: Any, phases: list[list[Law]], checked: Callable[..., list[Any]]
) -> list[Any]:
    """A value for each lane, phase after phase. A number stands for all the lanes under it.

    `checked` takes the arguments of `checked_weights`.
    """
    entries = list(given) if is_list(given) else given
    is_nested = is_list(entries) and any(map(is_list, entries))
    if not is_nested:
        by_phase = checked(name, entries, len(phases), "phase")
        return [value for value, laws in zip(by_phase, phases, strict=True) for _ in laws]
    if len(entries) != len(phases):
        raise ValueError(
            f"{name} must have one entry for each phase ({len(phases)}), got {len(entries)}"
        )
    return [
        value
        for phase, laws in enumerate(phases)
        for value in checked(f"{name}[{phase}]", entries[phase], len(laws), "lane")
    ]
