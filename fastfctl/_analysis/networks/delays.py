"""The total delay of a network under many sets of starts, without solving anything twice."""

import functools
import math
from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

from fastfctl._analysis.measures.means import mean_delay
from fastfctl._analysis.networks import decomposition
from fastfctl._analysis.networks.decomposition import Feed, Stream
from fastfctl._models.network import NetworkLayout
from fastfctl._models.queues import FCTL

# How many are kept for each signal. Empirical: they trade memory against solving again.
_MODELS_KEPT = 4
_DEPARTURES_KEPT = 16

# Enough to rank plans, and far below the error of the decomposition.
_DELAY_RTOL = 1e-6


class _Case(NamedTuple):
    """All that decides a signal's queue: for each link into it, the source's case and the lag."""

    name: Hashable
    sources: tuple[int, ...]
    lags: tuple[int, ...]


class TotalDelay:
    """The delay of all vehicles in a cycle, in slots, as a function of the starts of green.

    Each case of a signal gets a number, and results are cached by that number. So a signal is
    solved again only if something upstream of it has changed.
    """

    def __init__(self, network: NetworkLayout, max_states: int) -> None:
        self.network = network
        self.order = decomposition.solving_order(network)
        self._max_states = max_states
        self._links_into = network._links_into()
        self._cases: list[_Case] = []
        self._number_of: dict[_Case, int] = {}

        signals = len(self.order)
        self._model = functools.lru_cache(_MODELS_KEPT * signals)(self._find_model)
        self._departures = functools.lru_cache(_DEPARTURES_KEPT * signals)(self._find_departures)
        self._delay = functools.cache(self._find_delay)

    def __call__(
        self, starts: Mapping[Hashable, int], only: Collection[Hashable] | None = None
    ) -> float:
        """The sum of the delays at all signals, or at those in `only`."""
        numbers = self._case_numbers(starts)
        wanted = [name for name in self.order if only is None or name in only]
        return math.fsum(self._delay(numbers[name]) for name in wanted)

    def _case_numbers(self, starts: Mapping[Hashable, int]) -> dict[Hashable, int]:
        """The number of each signal's case under these starts."""
        cycle = self.network.cycle
        numbers: dict[Hashable, int] = {}
        for name in self.order:
            links = self._links_into[name]
            sources = tuple(numbers[link.source] for link in links)
            lags = tuple(decomposition.lag_of(link, starts, cycle) for link in links)
            case = _Case(name, sources, lags)
            if case not in self._number_of:
                self._number_of[case] = len(self._cases)
                self._cases.append(case)
            numbers[name] = self._number_of[case]
        return numbers

    def _find_model(self, number: int) -> FCTL:
        """The signal of a case as a model of its own."""
        case = self._cases[number]
        links = self._links_into[case.name]
        feeds = [
            Feed(self._departures(source), lag, link.share)
            for source, lag, link in zip(case.sources, case.lags, links, strict=True)
        ]
        signal = self.network.signals[case.name]
        return decomposition.isolate(signal, feeds, self.network.cycle, self._max_states).model

    def _find_departures(self, number: int) -> Stream:
        """The departures of a case."""
        name = self._cases[number].name
        solution = decomposition.solve_signal(name, self._model(number), "auto")
        return decomposition.departures(solution, 0.0, self._max_states)

    def _find_delay(self, number: int) -> float:
        """The mean delay of a case times its mean arrivals in a cycle, which are load·green."""
        model = self._model(number)
        return float(mean_delay(model, rtol=_DELAY_RTOL) * model.load * model.green)
