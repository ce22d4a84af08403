"""The least sum, or the least maximum, of tables over whole variables 0, 1, ...

Dynamic programming eliminates the variables from the last to the first. Where that would take too
large a table, the tables that hold a variable are minimised in several batches, which gives a lower
bound: the mini-buckets of Dechter and Rish (2003). Branch and bound then sets the variables from
the first to the last. So the result is always exact, and takes a single descent if no batch was
split. All costs are at least 0, and infinity rules a choice out.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats

# Values that differ by less than this share are equal: the costs have no more digits.
_TIE = 1e-13

# Branch and bound extends at most this many choices at a time. It trades memory against calls.
_MOST_CHOICES = 2**17


class Factor(NamedTuple):
    """A table of costs with an axis for each variable of its `scope`, which is in rising order."""

    scope: tuple[int, ...]
    table: Floats

    def at(self, choices: Sequence[Array] | Array) -> Floats:
        """The costs where each variable has the values in its entry of `choices`."""
        return np.asarray(self.table[tuple(choices[variable] for variable in self.scope)])


class CostlyTerm(NamedTuple):
    """A cost that is too large or too slow for a table.

    Attributes
    ----------
    last
        The last variable that it depends on.
    stand_in
        A lower bound that depends on no later one.
    floor, exact
        A quick lower bound, and the cost. Both take a row of values for each variable up to `last`.
    """

    last: int
    stand_in: Factor
    floor: Callable[[Array], Floats]
    exact: Callable[[Array], Floats]


def good_order(count: int, scopes: Iterable[Iterable[int]], early: Sequence[set[int]]) -> list[int]:
    """An order of the variables that keeps the tables small, by the rule of the minimum degree.

    The variables of the first set in `early` are constants and lead. Those of the second follow.
    """
    constants, leading = early
    neighbours: dict[int, set[int]] = {
        each: set() for each in range(count) if each not in constants
    }
    for scope in scopes:
        free = set(scope) - constants
        for variable in free:
            neighbours[variable] |= free - {variable}

    eliminated = []
    while neighbours:
        variable = min(neighbours, key=lambda each: (each in leading, len(neighbours[each]), -each))
        linked = neighbours.pop(variable)
        for other in linked:
            neighbours[other] = (neighbours[other] | linked) - {other, variable}
        eliminated.append(variable)
    return [*sorted(constants), *reversed(eliminated)]


class Problem:
    """Factors and costly terms over variables, of which the i-th takes the values below `sizes[i]`.

    `combine` is `np.add` or `np.maximum`. No table that the elimination makes has over `most_cells`
    cells, unless a factor has. `bound` is at most the least value.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        factors: Sequence[Factor],
        terms: Sequence[CostlyTerm],
        combine: np.ufunc,
        most_cells: int,
    ) -> None:
        self._sizes = sizes
        self._factors = factors
        self._terms = terms
        self._combine = combine
        self._limit = math.inf
        self._best: tuple[float, Array] | None = None
        # Each bound on costs that are still open, with the variable that closes them.
        self._estimates = [(term.stand_in, term.last) for term in terms]
        self.bound = self._eliminate(most_cells)

    def _eliminate(self, most_cells: int) -> float:
        """Minimise over each variable in turn, and keep the tables that result as estimates."""
        buckets: list[list[Factor]] = [[] for _ in self._sizes]
        for factor in (*self._factors, *(term.stand_in for term in self._terms)):
            buckets[factor.scope[-1]].append(factor)

        bound = 0.0
        for variable in reversed(range(len(buckets))):
            for scope, batch in self._batches(buckets[variable], most_cells):
                tables = (self._spread(factor, scope) for factor in batch)
                least = Factor(scope[:-1], functools.reduce(self._combine, tables).min(axis=-1))
                self._estimates.append((least, variable))
                if least.scope:
                    buckets[least.scope[-1]].append(least)
                else:
                    bound = self._combine(bound, least.table)
        return float(bound)

    def _batches(
        self, bucket: list[Factor], most_cells: int
    ) -> list[tuple[tuple[int, ...], list[Factor]]]:
        """The factors in batches that are small enough, each with all its variables."""
        batches: list[tuple[set[int], list[Factor]]] = []
        for factor in sorted(bucket, key=lambda each: -each.table.size):
            for variables, members in batches:
                if self._cells(variables.union(factor.scope)) <= max(
                    most_cells, self._cells(variables)
                ):
                    variables.update(factor.scope)
                    members.append(factor)
                    break
            else:
                batches.append((set(factor.scope), [factor]))
        # Small tables come first, so that few operations are on large ones.
        return [(tuple(sorted(variables)), members[::-1]) for variables, members in batches]

    def _cells(self, variables: Iterable[int]) -> int:
        """The size of a table over these variables."""
        return math.prod(self._sizes[variable] for variable in variables)

    def _spread(self, factor: Factor, scope: tuple[int, ...]) -> Floats:
        """A factor's table with an axis for each variable of a wider scope."""
        return factor.table[tuple(slice(None) if each in factor.scope else None for each in scope)]

    def least_below(self, limit: float) -> tuple[float, Array] | None:
        """The least value and the variables that have it, or None unless it is below the limit."""
        self._limit = limit * (1 - _TIE)
        self._best = None
        self._extend(np.zeros((0, 1), int), np.zeros(1))
        return self._best

    def _extend(self, choices: Array, closed: Floats) -> None:
        """Try every value of the next variable after each column of `choices`.

        `closed` combines the costs that those choices fix, with floors for the costly terms.
        """
        variable = len(choices)
        grid = [*choices[:, :, None], np.arange(self._sizes[variable])]
        closed = np.broadcast_to(closed[:, None], (len(closed), self._sizes[variable]))
        closed = self._with(closed, (f for f in self._factors if f.scope[-1] == variable), grid)

        known = [each for each in self._estimates if max(each[0].scope, default=0) <= variable]
        still_open = self._with(
            np.zeros(closed.shape), (factor for factor, last in known if last > variable), grid
        )
        terms = [term for term in self._terms if term.last == variable]
        rough = self._with(self._combine(closed, still_open), (t.stand_in for t in terms), grid)
        columns, values = np.nonzero(rough < self._limit)
        if not len(columns):
            return

        choices = np.vstack([choices[:, columns], values])
        closed = closed[columns, values]
        for term in terms:
            closed = self._combine(
                closed, np.maximum(term.floor(choices), term.stand_in.at(choices))
            )
        bounds = self._combine(closed, still_open[columns, values])

        is_complete = len(choices) == len(self._sizes)
        most = _MOST_CHOICES if is_complete else _MOST_CHOICES // self._sizes[variable + 1]
        for chunk in self._promising(bounds, max(most, 1)):
            if is_complete:
                self._judge(choices[:, chunk])
            else:
                self._extend(choices[:, chunk], closed[chunk])

    def _with(self, costs: Floats, factors: Iterable[Factor], choices: Sequence[Array]) -> Floats:
        """Costs combined with those of the factors at these choices."""
        return functools.reduce(self._combine, (factor.at(choices) for factor in factors), costs)

    def _promising(self, bounds: Floats, most: int) -> Iterator[Array]:
        """The places of the bounds that are below the limit, lowest first, in growing chunks.

        The first chunks lower the limit, which then rules out most of the others.
        """
        order = np.argsort(bounds, kind="stable")
        size = 1
        while len(order) and bounds[order[0]] < self._limit:
            chunk = order[:size]
            yield chunk[bounds[chunk] < self._limit]
            order = order[size:]
            size = min(4 * size, most)

    def _judge(self, choices: Array) -> None:
        """Keep the best of these complete choices, if it is the best so far."""
        values = self._with(np.zeros(choices.shape[1]), self._factors, list(choices))
        for term in self._terms:
            values = self._combine(values, term.exact(choices))
        best = values.argmin()
        if values[best] < self._limit:
            self._best = float(values[best]), choices[:, best]
            self._limit = values[best] * (1 - _TIE)
