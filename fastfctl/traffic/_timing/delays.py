"""The delays of a junction's lane groups, as the costs of a search."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array, Floats
from fastfctl._studies.timing.arguments import checked_weights, one_each
from fastfctl._studies.timing.junction import STABLE_MARGIN
from fastfctl._studies.timing.rings.diagram import Signals
from fastfctl.traffic._analysis import analyze
from fastfctl.traffic._greens import Green, analyze_greens
from fastfctl.traffic._groups import LaneGroups

STEADY = "mean_delay_s"
PERIOD = "period_delay_s"


class Traffic:
    """The lane groups of a junction, with an entry for each in every array.

    Attributes
    ----------
    flow, saturation_flow, dispersion, turning, period, weights
        As in `optimize`.
    flow_ratio, slot
        The flow over the saturation flow, and the seconds between departures from a queue.
    counts
        Whether a group counts in the objective: those with traffic do, or all if none has any.
    shares
        Its factor in the mean delay. They add up to 1.
    """

    def __init__(
        self,
        flow: Floats,
        saturation_flow: ArrayLike,
        dispersion: ArrayLike,
        turning: ArrayLike,
        period: ArrayLike,
        weights: ArrayLike,
    ) -> None:
        count = len(flow)
        group = "lane group"
        self.flow = one_each("flow", flow, count, group, scale=saturation_flow)
        self.saturation_flow = one_each("saturation_flow", saturation_flow, count, group, low=1.0)
        self.dispersion = one_each("dispersion", dispersion, count, group)
        self.turning = one_each("turning", turning, count, group)
        self.period = one_each("period", period, count, group)
        # The checks and the units of `analyze`, at a signal that is always green.
        checked = LaneGroups(
            self.flow,
            self.saturation_flow,
            green=1.0,
            cycle=1.0,
            dispersion=self.dispersion,
            turning=self.turning,
            period=self.period,
        )
        self.flow_ratio = checked.mean
        self.slot = checked.units.slot
        self.weights = np.array(checked_weights("weights", weights, count, group))

        vehicles = self.flow if self.flow.any() else np.ones(count)
        self.counts = vehicles > 0
        self.shares = self.weights * vehicles / (self.weights @ vehicles)

    def of_one_green(self, column: str, groups: Array, greens: Floats, cycles: Floats) -> Floats:
        """A delay of these groups, each at the green and the cycle beside it."""
        delays = np.full(len(groups), math.inf)
        has_green = greens > 0
        groups = groups[has_green]
        delays[has_green] = analyze(
            self.flow[groups],
            self.saturation_flow[groups],
            greens[has_green],
            cycles[has_green],
            dispersion=self.dispersion[groups],
            turning=self.turning[groups],
            period=self.period[groups],
            columns=[column],
        )[column]
        return delays

    def of_signals(self, column: str, group: int, signals: Signals, cycle: float) -> Floats:
        """A delay of one group under each row of signals that have several greens."""
        steps = signals.greens + signals.reds
        starts = steps.cumsum(axis=1) - steps
        rate = float(self.saturation_flow[group])
        greens = [
            [Green(start, length, rate) for start, length in zip(*row, strict=True)]
            for row in zip(starts.tolist(), signals.greens.tolist(), strict=True)
        ]
        return analyze_greens(
            self.flow[group],
            cycle,
            greens,
            dispersion=self.dispersion[group],
            turning=self.turning[group],
            period=self.period[group],
            columns=[column],
        )[column]


class _Delays:
    """The `Costs` that are one column of delays. A group that does not count has none."""

    column: str

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic

    def _least_shares(self) -> Floats:
        """The share of the cycle that the green of each group must pass."""
        return np.zeros(len(self._traffic.flow))

    def least_greens(self, cycle: float) -> Floats:
        """The whole greens that pass those shares."""
        return np.floor(self._least_shares() * cycle) + self._traffic.counts

    def of_one_green(self, groups: Array, greens: Floats, cycles: Floats) -> Floats:
        """The delays of these groups."""
        is_enough = greens > self._least_shares()[groups] * cycles
        delays = self._traffic.of_one_green(self.column, groups, greens * is_enough, cycles)
        return np.where(self._traffic.counts[groups], delays, 0.0)

    def of_signals(self, group: int, signals: Signals, cycle: float) -> Floats:
        """The delays of a group that has several greens."""
        if not self._traffic.counts[group]:
            return np.zeros(len(signals.greens))
        return self._traffic.of_signals(self.column, group, signals, cycle)


class SteadyDelays(_Delays):
    """The mean delays in the steady state, which need a load below 1."""

    column = STEADY

    def _least_shares(self) -> Floats:
        return self._traffic.flow_ratio + STABLE_MARGIN * self._traffic.counts

    def floor(self, group: int, as_one_green: Floats, signals: Signals, cycle: float) -> Floats:
        """The delay of one green, less the most that cutting its red into parts can save.

        For a flow ratio y, the argument behind (B.2) of Boon et al. (2022) makes a red r add
        r²/(2·cycle·(1 - y)) to the delay, and r times a multiple of the overflow before it. No
        overflow is less than that of the one green: a queue's time to clear is a reflected random
        walk, which ends lowest if all its falls come last.
        """
        reds = signals.reds
        saved_square = reds.sum(axis=1) ** 2 - (reds**2).sum(axis=1)
        saved = saved_square / (2 * cycle * (1 - self._traffic.flow_ratio[group]))
        return np.maximum(as_one_green - saved, 0.0)

    def floor_within(self, group: int, as_one_green: Floats, reds: Floats, cycle: float) -> Floats:
        """The delay of the covering green, as more green never adds any."""
        return as_one_green


class PeriodDelays(_Delays):
    """The mean delays over a peak period that starts with no queue, at any load."""

    column = PERIOD

    def floor(self, group: int, as_one_green: Floats, signals: Signals, cycle: float) -> Floats:
        """The larger of two bounds, of which one is close in light traffic and one over capacity.

        The first is the delay of a fluid that clears in every green. The second is the delay of one
        green less what an earlier green can save: the reds that it comes ahead of, for each vehicle
        that it serves. The period may start with any of the reds.
        """
        greens, reds = signals
        total = signals.total_green()
        served = np.minimum(total, self._traffic.flow_ratio[group] * cycle)
        if not served.all():
            return np.zeros(len(total))
        clearing = (reds**2).sum(axis=1) / (2 * (cycle - served))

        saved = np.zeros(len(total))
        for last in range(reds.shape[1]):
            # The green `last` ends the cycle, and so the red after it starts the period.
            in_turn = np.roll(np.arange(reds.shape[1]), -last - 1)[:-1]
            ahead_of = reds[:, in_turn[::-1]].cumsum(axis=1)[:, ::-1]
            gain = (greens[:, in_turn] * ahead_of).sum(axis=1) / served
            saved = np.maximum(saved, np.where(reds[:, last] > 0, gain, 0.0))
        return np.maximum(clearing, as_one_green - saved)

    def floor_within(self, group: int, as_one_green: Floats, reds: Floats, cycle: float) -> Floats:
        """The wait for this red to end, or the delay of the covering green less one such red.

        The period of several greens may start at another point, and so serve everyone a red sooner.
        """
        wait = reds**2 / (2 * cycle) * self._traffic.counts[group]
        return np.maximum(np.minimum(wait, as_one_green), as_one_green - reds)
