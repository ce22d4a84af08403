"""The phases of a junction with their lost times and minimum greens, as a diagram."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import MAX_SLOTS, Floats
from fastfctl._studies.timing.arguments import TIME_SCALE, is_list, one_each
from fastfctl._studies.timing.junction import require_small
from fastfctl._studies.timing.rings.diagram import DECIMALS, Diagram, Served, whole_up
from fastfctl._util.validate import real, whole
from fastfctl.traffic._timing.rings import Arrangement

# Seconds. It is a customary value in signal timing, and is not derived.
LOST_TIME_A_PHASE = 4


class Phasing:
    """The phases that the groups have `named`, with the times that `optimize` takes.

    Attributes
    ----------
    names : list
        Those of the phases, in order of appearance, which is that of their numbers in the diagram.
    served : list of Served
        The phases of each group.
    min_green : array
        The least effective green of each phase, in whole seconds.
    diagram : Diagram
    notes : list of str
        What was assumed or rounded.
    """

    def __init__(
        self,
        named: Sequence[Sequence[Hashable]],
        arrangement: Arrangement,
        *,
        lost_time: ArrayLike | None,
        min_green: ArrayLike,
        yellow: ArrayLike | None,
        all_red: ArrayLike | None,
        pedestrian_green: ArrayLike | None,
    ) -> None:
        count = len(named)
        self.names = list(dict.fromkeys(itertools.chain(*named)))
        require_small(len(self.names), count)
        self.notes = list(arrangement.notes)
        numbers = {name: number for number, name in enumerate(self.names)}
        self._phases = [tuple(numbers[name] for name in names) for names in named]
        self._barriers = [
            [[numbers[name] for name in ring] for ring in rings] for rings in arrangement.barriers
        ]

        parts = np.array([_times("yellow", yellow, count), _times("all_red", all_red, count)])
        of_groups = np.where(np.isnan(parts).all(axis=0), math.nan, np.nansum(parts, axis=0))
        clearance = self._of_phases(of_groups, max)
        lost = self._lost_times(lost_time, clearance)
        # Minimums are of the green that is shown, and drivers use this much of the clearance too.
        used = np.nan_to_num(clearance - lost)

        for_vehicles = one_each("min_green", min_green, count, "lane group", scale=TIME_SCALE)
        for_all = np.fmax(for_vehicles, _times("pedestrian_green", pedestrian_green, count))
        is_alone = np.array([len(phases) == 1 for phases in self._phases])
        shown = self._of_phases(np.where(is_alone, for_all, for_vehicles), min)
        self.min_green = np.array([max(whole_up(each), 0.0) for each in shown + used], float)
        self.served = [
            Served(phases, 0.0 if len(phases) == 1 else least + used[list(phases)].max())
            for phases, least in zip(self._phases, for_all.tolist(), strict=True)
        ]
        self.diagram = Diagram(self._barriers, self._whole_in_rings(lost), self.min_green)

    @property
    def lost_time(self) -> int:
        """The seconds that a cycle loses, in the ring of each barrier that loses most."""
        return round(self.diagram.longest_path(self.diagram.lost))

    @property
    def is_plain(self) -> bool:
        """Whether all phases take turns, and every group has just one."""
        return len(self._barriers[0]) == len(self._barriers) == max(map(len, self._phases)) == 1

    def order(self) -> str:
        """The phases as they run, such as "1 2 | 3 4 beside 5 6 | 7 8"."""
        rings = itertools.zip_longest(*self._barriers, fillvalue=[])
        return " beside ".join(
            " | ".join(", ".join(str(self.names[phase]) for phase in part) or "-" for part in ring)
            for ring in rings
        )

    def _of_phases(self, of_groups: Floats, of_shared: Callable[..., float]) -> Floats:
        """For each phase the largest value of the groups that it serves alone, or NaN.

        If they give none, `of_shared` chooses among the values of its other groups.
        """
        alone: list[list[float]] = [[] for _ in self.names]
        shared: list[list[float]] = [[] for _ in self.names]
        for phases, value in zip(self._phases, of_groups.tolist(), strict=True):
            for phase in () if math.isnan(value) else phases:
                (alone if len(phases) == 1 else shared)[phase].append(value)
        return np.array(
            [
                max(own) if own else of_shared(others, default=math.nan)
                for own, others in zip(alone, shared, strict=True)
            ]
        )

    def _lost_times(self, given: Any, clearance: Floats) -> Floats:
        """The lost time of each phase: as given, or else its clearance, or else the default."""
        if given is not None and not is_list(given):
            return self._spread(whole("lost_time", given, high=MAX_SLOTS, scale=TIME_SCALE))
        lost = self._of_phases(_times("lost_time", given, len(self._phases)), max)
        lost = np.where(np.isnan(lost), clearance, lost)
        return np.where(np.isnan(lost), LOST_TIME_A_PHASE, lost)

    def _spread(self, of_cycle: int) -> Floats:
        """A cycle's lost time in even shares along its longest rings, whole in each barrier."""
        counts = np.array([max(map(len, rings)) for rings in self._barriers])
        of_barriers = np.diff(np.rint(of_cycle * counts.cumsum() / counts.sum()), prepend=0)
        lost = np.empty(len(self.names))
        for rings, each in zip(self._barriers, of_barriers / counts, strict=True):
            lost[list(itertools.chain(*rings))] = each
        return lost

    def _whole_in_rings(self, lost: Floats) -> Floats:
        """The lost times, of which the last in each ring and barrier makes up a whole second."""
        lost = lost.copy()
        added = []
        for ring in itertools.chain(*self._barriers):
            total = math.fsum(lost[ring])
            extra = round(whole_up(total) - total, DECIMALS)
            if extra:
                lost[ring[-1]] += whole_up(total) - total
                added.append(f"{extra:.3g} s more after phase {self.names[ring[-1]]}")
        if added:
            self.notes.append(
                f"to keep greens and cycle whole, there is red for {', '.join(added)}"
            )
        return lost


def _times(name: str, given: ArrayLike | None, count: int) -> Floats:
    """Seconds for each of `count` lane groups, where None and NaN stand for none."""
    times = real(name, math.nan if given is None else given, high=MAX_SLOTS, scale=TIME_SCALE)
    checked = one_each(name, np.nan_to_num(times), count, "lane group")
    return np.where(np.isnan(times), math.nan, checked)
