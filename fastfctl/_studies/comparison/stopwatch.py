"""The time that a method takes for a point, without that of the call and of a busy machine."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._models.queues import Model

# A timing lasts at least so many seconds, which hides a call of 50 µs to 3% or to 0.1%. Between the
# two, and between the fewest and the most repeats, a method's share of the patience decides.
_SHORTEST = 0.002
_LONGEST = 0.05
_FEWEST_REPEATS = 2
_MOST_REPEATS = 7
_PATIENCE = 3.0

# Chosen limits: on the copies of a model, and on the seconds of a timing that is still repeated.
_MOST_COPIES = 2**20
_SLOW = 1.0


class Time(NamedTuple):
    """The best seconds a point of some timings, and by what share their median is above that."""

    seconds: float
    spread: float


def times_of(calls: Sequence[Callable[[Model], object]], model: Model, models: int) -> list[Time]:
    """Time some methods on one of so many models, in turns, so that all meet the same noise."""
    allowed = _PATIENCE / models
    repeats = min(max(math.floor(allowed / _LONGEST), _FEWEST_REPEATS), _MOST_REPEATS)
    length = min(max(allowed / repeats, _SHORTEST), _LONGEST)
    batches = [_enough_copies(call, model, length) for call in calls]
    found = [[seconds] for _, seconds in batches]
    for _ in range(repeats - 1):
        for call, (batch, first), own in zip(calls, batches, found, strict=True):
            if first < _SLOW:
                own.append(_seconds(call, batch))

    times = []
    for (batch, _), own in zip(batches, found, strict=True):
        spread = float(np.median(own)) / min(own) - 1 if len(own) > 1 else math.nan
        times.append(Time(min(own) / math.prod(batch._array_shape), spread))
    return times


def _enough_copies(
    call: Callable[[Model], object], model: Model, length: float
) -> tuple[Model, float]:
    """An array of copies of a model that takes this long, and its seconds."""
    count = 1
    batch = _copies(model, count)
    # An array has its own kernels, which the first call may have to load.
    call(batch)
    seconds = _seconds(call, batch)
    while seconds < length and batch._array_shape and count < _MOST_COPIES:
        # A short timing is mostly the call, so it says little of how many more are needed.
        count = min(math.ceil(count * max(1.2 * length / seconds, 1.5)), _MOST_COPIES)
        batch = _copies(model, count)
        seconds = _seconds(call, batch)
    return batch, seconds


def _copies(model: Model, count: int) -> Model:
    """The model as an array, by repeating one of its numbers. Without any it stays single."""
    given = model._given()
    for name in ("green", "capacity", "stall"):
        if isinstance(given.get(name), float):
            return model.replace(**{name: np.full(count, given[name])})
    arrivals = model.arrivals._given()
    for name in ("mean", "rate"):
        if name in arrivals:
            law = type(model.arrivals)(**arrivals | {name: np.full(count, arrivals[name])})
            return model.replace(arrivals=law)
    return model


def _seconds(call: Callable[[Model], object], model: Model) -> float:
    """The time of one call.

    Other programs stretch the clock's time, and a library's waiting threads that of the processor.
    The smaller of the two has neither, unless the processor's is too coarse to show the call.
    """
    on_processor = time.process_time()
    on_clock = time.perf_counter()
    call(model)
    on_clock = time.perf_counter() - on_clock
    on_processor = time.process_time() - on_processor
    return min(on_clock, on_processor or math.inf)
