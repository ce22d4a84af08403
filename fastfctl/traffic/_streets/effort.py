"""How long a street network is simulated, and how its percentiles are read.

A *step* is one tick of one group in one replica. The effort is counted in steps and never in
seconds, so that a result does not depend on the machine.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastfctl._analysis.simulation.results import Estimate
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.streets.tallies import BIN_STARTS
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.threads import thread_count
from fastfctl._util.validate import flag, scalar
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._units import SECONDS_AN_HOUR

RTOL = 0.01
# A chosen limit. It takes ten thousand times as long as the default.
_LEAST_RTOL = 1e-4

# In seconds: the quarter of an hour of the Highway Capacity Manual, and a chosen limit of a week.
_PERIOD = 900.0
LONGEST_PERIOD = 604_800.0

# A shorter delay, in seconds, is allowed the error of this one. It is where level A ends.
_SHORT_DELAY = 10.0

# A group with fewer vehicles an hour is allowed the larger error that the same run leaves it, which
# grows as one over the root of its flow. Else the emptiest group would set a city's effort.
_LIGHT_FLOW = 200.0

# The chosen limit on the effort at `RTOL`: so many hours of every group, or for a small network
# so many steps, which take some ten seconds of one core.
_MOST_HOURS = 750
_MOST_STEPS = 4e9

# Chosen bounds on how many times as long a round makes a simulation.
_LEAST_GROWTH = 1.05
_MOST_GROWTH = 8.0

Advance = Callable[[int], object]


class Effort(NamedTuple):
    """The options of a simulation."""

    rtol: float
    threads: int
    progress: bool | None

    def most_steps(self, groups: int, tick: float) -> float:
        """The limit on the steps. It grows as the tolerance falls, as the need for them does."""
        at_default = max(groups * _MOST_HOURS * SECONDS_AN_HOUR / tick, _MOST_STEPS)
        return at_default * (RTOL / self.rtol) ** 2

    def excess(self, delay: Estimate, flow: Floats | float = _LIGHT_FLOW) -> Floats:
        """Each delay's error over its tolerance. It is infinite where no vehicle has come."""
        tolerance = self.rtol * np.maximum(delay.value, _SHORT_DELAY)
        excess = delay.error * np.sqrt(np.minimum(flow / _LIGHT_FLOW, 1.0)) / tolerance
        return np.where(np.isnan(excess), np.inf, excess)

    @contextlib.contextmanager
    def bar(self, label: str, most_steps: float) -> Iterator[Advance]:
        """A progress bar of steps, which fills up at once if the work needs fewer."""
        made: list[int] = []
        with progress_bar(self.progress, int(most_steps), unit="steps", label=label) as update:

            def advance(steps: int) -> None:
                made.append(steps)
                update(steps)

            yield advance
            update(max(int(most_steps) - sum(made), 0))


def checked_effort(rtol: float, threads: int | None, progress: bool | None) -> Effort:
    """The options of a public function."""
    progress = None if progress is None else flag("progress", progress)
    return Effort(scalar("rtol", rtol, _LEAST_RTOL, 1.0), thread_count(threads), progress)


def checked_period(period: float | None, streets: Streets) -> float:
    """The seconds of the peak period: as given, or those of the network's file, or the usual."""
    if period is None:
        period = (streets._origin and streets._origin.period) or _PERIOD
    return scalar("period", period, 1.0, LONGEST_PERIOD)


def growth(excess: Floats) -> float:
    """How many times as long a simulation should get, whose errors are so far above tolerance.

    That is the root of what they ask for, since the largest of many estimated errors is too large.
    """
    return float(np.clip(excess.max(), _LEAST_GROWTH, _MOST_GROWTH))


def percentiles(histograms: Floats, level: Floats | float, *, whole: bool = True) -> Floats:
    """The quantile of each row's histogram, or NaN if that is empty or the quantile is past it.

    Within a bin the values are taken to lie evenly, from half below its first whole number.
    """
    so_far = histograms.cumsum(axis=1)
    wanted = level * so_far[:, -1]
    place = np.argmax(so_far >= wanted[:, None], axis=1)
    rows = np.arange(len(place))
    in_bin = histograms[rows, place]
    beyond = (so_far[rows, place] - wanted) / np.where(in_bin > 0, in_bin, np.nan)
    ends = np.append(BIN_STARTS[1:], np.nan)
    value = ends[place] - 0.5 - beyond * (ends - BIN_STARTS)[place]
    return np.maximum(np.ceil(value - 0.5) if whole else value, BIN_STARTS[place] * whole)
