"""Arrivals that depend on each other within a cycle."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastfctl._kernels.laws.trellis import Trellis, spread
from fastfctl._kernels.records import Floats
from fastfctl._models import trellis
from fastfctl._models.convert import as_law, as_one_law
from fastfctl._models.laws import Empirical, Law
from fastfctl._models.queues import FCTL, Correlated
from fastfctl._models.trellis_layout import (
    MAX_CYCLE,
    SlotLaw,
    check_links,
    cycle_of,
    laws_of,
    slot_law,
)
from fastfctl._util.validate import MAX_TABLE, probabilities, require, scalar, whole, whole_values

__all__ = ["Pattern"]

# The size limits, a choice: on the components written out, and the mean of a slot.
MAX_LISTED = 100_000
MAX_SLOT_MEAN = 1000.0
# A negative binomial tail falls by a factor e in about variance/mean entries, and a table is
# followed down to 1e-300, which is 691 such factors. So 1000 of them leave it room.
_MAX_DISPERSION = MAX_TABLE // 1000
# Past this, floats skip whole numbers.
_LARGEST_WHOLE = 2.0**53


class Pattern(Correlated):
    """The arrivals of one cycle, as a mixture of components whose slots are independent.

    The component is drawn anew each cycle. Slot 1 is the first green slot of the signal that the
    pattern is given to. ``p + q`` merges two independent streams, and ``q`` may also be a law.

    Parameters
    ----------
    components : list of (weight, laws)
        The weights sum to 1. ``laws`` lists a law for each slot of the cycle, or is one law that
        holds an array with an entry for each slot.

    Attributes
    ----------
    cycle
    mean
    components

    Raises
    ------
    TypeError
        If `components` is no list of such pairs.
    ValueError
        If the weights are no probabilities, the components differ in length, or the pattern is past
        a size limit: 10,000 slots, 5 million slots in all components, a mean of 1,000 in a slot.

    References
    ----------
    Boon and van Leeuwaarden (2016), Section 3.

    Examples
    --------
    A platoon of two, in three cycles out of four:

    >>> import fastfctl as ff
    >>> two, none = ff.Bernoulli([1, 1, 0, 0]), ff.Bernoulli([0, 0, 0, 0])
    >>> platoon = ff.Pattern([(0.75, two), (0.25, none)])
    >>> platoon.shift(3).mean
    array([0.75, 0.  , 0.  , 0.75])
    """

    _trellis: Trellis

    def __init__(self, components: Iterable[tuple[float, Any]]) -> None:
        pairs = _checked_pairs(components)
        name = "the weights of components"
        weights = probabilities(name, [weight for weight, _ in pairs])
        require(~np.isnan(weights), name, weights, "be numbers")
        rows = _checked_rows([laws for _, laws in pairs])
        self._hold(_trellis_of_rows(weights.tolist(), rows))
        self.__dict__["components"] = tuple(zip(weights.tolist(), map(tuple, rows), strict=True))

    def _hold(self, held: Trellis) -> None:
        """Become the pattern of this trellis."""
        # State 0 is the start, and brings nothing.
        total_mean = math.fsum(_state_means(held)[1:].tolist())
        self.__dict__.update(_trellis=held, _cycle=cycle_of(held), _total_mean=total_mean)

    @property
    def cycle(self) -> int:
        """The number of slots."""
        return self._cycle

    @property
    def mean(self) -> Floats:
        """The mean arrivals in each slot."""
        return np.add.reduceat(_state_means(self._trellis), self._trellis.layer[1:-1])

    @functools.cached_property
    def components(self) -> tuple[tuple[float, tuple[Law, ...]], ...]:
        """The mixture written out: as given, or else with `Empirical` laws, if at most 100,000."""
        held = self._trellis
        count = _count_components(held)
        if count > MAX_LISTED:
            raise ValueError(
                f"this pattern has {count:.3g} components, past the limit of {MAX_LISTED:,} for a "
                "list"
            )
        laws = [Empirical(law.table) for law in laws_of(held)]

        # Each path so far: its probability, its last state, and its laws.
        paths: list[tuple[float, int, tuple[Law, ...]]] = [(1.0, 0, ())]
        for _ in range(self._cycle):
            longer = []
            for weight, state, row in paths:
                for link in range(held.edge[state], held.edge[state + 1]):
                    target = held.target[link]
                    law = laws[held.law[target]]
                    longer.append((weight * held.probability[link], target, (*row, law)))
            paths = longer
        return tuple((float(weight), row) for weight, _, row in paths)

    def shift(self, slots: int) -> "Pattern":
        """Move the arrivals later, round the cycle.

        Parameters
        ----------
        slots : int
            By how many slots. A negative number makes them earlier.

        Returns
        -------
        Pattern
            The moved arrivals. Those that pass the end of the cycle come at its start.

        Raises
        ------
        ValueError
            If `slots` is not whole, or the result is past the size limit.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.Pattern([(1, ff.Poisson([0.5, 0.25, 0]))]).shift(2).mean
        array([0.25, 0.  , 0.5 ])
        """
        slots = whole_slots("slots", slots, self._cycle)
        return holding(trellis.shift(self._trellis, slots))

    def thin(self, share: float) -> "Pattern":
        """Keep a random share of the vehicles.

        Parameters
        ----------
        share : float
            The probability that a vehicle stays, independently of the others.

        Returns
        -------
        Pattern
            The stream of the vehicles that stay.

        Raises
        ------
        ValueError
            If `share` is not between 0 and 1.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.Pattern([(1, ff.Bernoulli([1, 1, 0]))]).thin(0.25).mean
        array([0.25, 0.25, 0.  ])
        """
        share = scalar("share", share, high=1.0, scale=1.0)
        return holding(trellis.thin(self._trellis, share))

    def __add__(self, other: object) -> "Pattern":
        """Merge with an independent stream: a pattern of this cycle, or one law for every slot."""
        if not isinstance(other, Pattern | Law) and not hasattr(other, "pmf"):
            return NotImplemented
        added = trellis_of("the added stream", other, self._cycle)
        return holding(trellis.merge(self._trellis, added))

    def __radd__(self, other: object) -> "Pattern":
        """Merge with a stream on the left, or with the 0 that `sum` starts from."""
        if type(other) is int and other == 0:
            return self
        return self.__add__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the trellis, and the components if they have been written out."""
        state = {name: value for name, value in self.__dict__.items() if name == "components"}
        return holding, (self._trellis,), state

    def __repr__(self) -> str:
        return f"<Pattern of {self._cycle} slots, {self._total_mean:.6g} vehicles a cycle>"

    def _check_signal(self, model: FCTL) -> None:
        """Raise a `ValueError` unless the signal is in whole slots, and of this cycle."""
        if model.red_arrivals is not None:
            raise ValueError(
                "red_arrivals cannot be combined with a Pattern, which has its own for the red"
            )
        green: Any = whole_values("green, with a Pattern,", model.green, self._cycle)
        red = whole_values("red, with a Pattern,", model.red, self._cycle)
        cycle = green + red
        # Written so that NaN is let through.
        fits = np.logical_not(abs(cycle - self._cycle) > 0)
        require(fits, "green + red", cycle, f"be the {self._cycle} slots of the pattern")


def holding(held: Trellis) -> Pattern:
    """The pattern of a trellis. Pickles name this function."""
    pattern = Pattern.__new__(Pattern)
    pattern._hold(held)
    return pattern


def _state_means(held: Trellis) -> Floats:
    """What each state adds to the mean arrivals."""
    return held.mass * held.means[held.law]


def _count_components(held: Trellis) -> float:
    """The number of paths through a trellis."""
    paths_to = np.zeros(len(held.law))
    paths_to[0] = 1.0
    spread(paths_to, held.source, held.target, np.ones(len(held.source)))
    return paths_to[held.layer[-2] :].sum()


def law_key(law: Law) -> tuple[object, ...]:
    """A key that is equal for equal scalar laws.

    The laws' own hash would do, but takes several times as long, since it converts each argument
    through NumPy. A pattern can hold millions of laws.
    """
    return law._kind, law.mean, law._shape, law._single, law._table.tobytes()


def _trellis_of_rows(weights: list[float], rows: list[list[Law]]) -> Trellis:
    """The trellis of a mixture, in which equal laws share one table."""
    number_of: dict[tuple[object, ...], int] = {}
    tables: list[SlotLaw] = []
    numbered_rows = []
    for row in rows:
        numbers = []
        for law in row:
            number = number_of.setdefault(law_key(law), len(number_of))
            if number == len(tables):
                tables.append(slot_law(law))
            numbers.append(number)
        numbered_rows.append(numbers)
    return trellis.of_components(weights, numbered_rows, tables)


def _checked_pairs(components: object) -> list[Any]:
    """The argument of `Pattern` as a list of one or more pairs."""
    if isinstance(components, Iterable) and not isinstance(components, str):
        pairs = list(components)
        if not pairs:
            raise ValueError("components must hold at least one (weight, [law for each slot])")
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            return pairs
    raise TypeError(
        f"components must be a list of (weight, [law for each slot]), got {components!r:.200}"
    )


def _checked_rows(given: list[object]) -> list[list[Law]]:
    """The laws of all components, in rows of one length that are within the size limits."""
    rows = []
    for index, laws in enumerate(given):
        rows.append(_checked_row(f"the component at index {index}", laws))
        # Known from the first row on, and millions of laws take minutes to read.
        check_links(len(given) * len(rows[0]))
    cycle = len(rows[0])
    for index, row in enumerate(rows):
        if len(row) != cycle:
            raise ValueError(
                f"components must have one length, but index 0 has {cycle} slots and index {index} "
                f"{len(row)}"
            )
    _check_cycle(cycle)
    return rows


def _checked_row(name: str, given: Any) -> list[Law]:
    """A component's laws, from a list of them or from one law with an entry for each slot."""
    if hasattr(given, "support"):  # a law of SciPy
        given = as_law(name, given)
    if isinstance(given, Law) and given._deferred:
        from fastfctl._util.labelled import without_labels

        given = without_labels(given)
    if isinstance(given, Law) and np.ndim(given.mean) == 1:
        shape = np.shape(given.mean)
        _check_cycle(shape[0])
        given = [given._at(shape, slot) for slot in range(shape[0])]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must give a list with a law for each slot, got {given!r}")
    return [checked_slot_law(f"slot {slot} of {name}", law) for slot, law in enumerate(given, 1)]


def _check_cycle(slots: int) -> None:
    """Raise a `ValueError` unless a pattern can have so many slots."""
    whole("the number of slots of a pattern", slots, 1, MAX_CYCLE)


def checked_slot_law(name: str, given: object) -> Law:
    """The argument as the law of one slot of a pattern, whose probabilities fit in a table."""
    law = as_one_law(name, given)
    largest_var = max(law.mean * _MAX_DISPERSION, 0.0)
    if not (law.mean <= MAX_SLOT_MEAN and law.var <= largest_var):
        raise ValueError(
            f"{name} must have a mean of at most {MAX_SLOT_MEAN:g} and a variance of at most "
            f"{_MAX_DISPERSION} times that, the limit of a pattern, and no NaN, got {law!r}"
        )
    return law


def whole_slots(name: str, given: object, cycle: int) -> int:
    """The argument as a whole number of either sign, up to the rounding of times in a cycle."""
    return whole(name, given, -_LARGEST_WHOLE, _LARGEST_WHOLE, scale=cycle)


def checked_stream(name: str, given: object, cycle: int) -> Pattern | Law:
    """The argument as a pattern of this cycle, or as one law for every slot."""
    if not isinstance(given, Pattern):
        return checked_slot_law(name, given)
    if given.cycle != cycle:
        raise ValueError(
            f"{name} must have a cycle of {cycle} slots, got a Pattern of {given.cycle}"
        )
    return given


def trellis_of(name: str, given: object, cycle: int) -> Trellis:
    """The trellis of an argument that `checked_stream` accepts."""
    stream = checked_stream(name, given, cycle)
    if isinstance(stream, Pattern):
        return stream._trellis
    return trellis.steady(stream, cycle)
