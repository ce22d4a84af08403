"""The columns of `analyze` for the groups of a street network, as if arrivals were random."""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._util.errors import holding_inaccuracies
from fastfctl.traffic._greens import analyze_greens
from fastfctl.traffic._streets.layout import LaneGroup


class ExactColumns:
    """Some numeric columns, with NaN for each group until it is `solve`d.

    Attributes
    ----------
    refusals
        Why a group has no figures, by its place.
    is_inaccurate
        Whether each group missed a tolerance.
    """

    def __init__(
        self, groups: Sequence[LaneGroup], flow: Floats, period: float, threads: int
    ) -> None:
        self._groups = groups
        self._flow = flow
        self._period = period
        self._threads = threads
        self.columns: dict[str, Floats] = {}
        self.refusals: dict[int, str] = {}
        self.is_inaccurate = np.zeros(len(groups), bool)

    def solve(self, places: Array, names: Sequence[str]) -> None:
        """Fill in these columns of these groups.

        A refusal or a warning is for a whole call, which is then halved until its cause is alone.
        """
        for name in names:
            self.columns.setdefault(name, np.full(len(self._groups), math.nan))
        if not len(places):
            return
        is_alone = len(places) == 1
        try:
            with holding_inaccuracies() as inaccuracies:
                found = self._analyzed(places, names)
        except ValueError as refusal:
            if is_alone:
                self.refusals[places.item()] = str(refusal).removesuffix(" at index 0")
                return
        else:
            if is_alone or not inaccuracies:
                self.is_inaccurate[places] |= bool(inaccuracies)
                for name in names:
                    self.columns[name][places] = found[name]
                return
        for half in np.array_split(places, 2):
            self.solve(half, names)

    def _analyzed(self, places: Array, names: Sequence[str]) -> dict[str, Array]:
        """What `analyze_greens` says of some groups."""
        groups = [self._groups[place] for place in places]
        flow = self._flow[places]
        # The dispersion is that of the arrivals from outside, and means nothing beside others.
        is_outside = flow == [group.flow for group in groups]
        return analyze_greens(
            flow,
            [group.cycle for group in groups],
            [group._service for group in groups],
            lanes=[group.lanes for group in groups],
            dispersion=np.where(is_outside, [group.dispersion for group in groups], 1.0),
            turning=[group.turning for group in groups],
            storage=[math.nan if group.storage is None else group.storage for group in groups],
            stop_delay=[group.stop_delay for group in groups],
            period=self._period,
            columns=names,
            threads=self._threads,
        )
