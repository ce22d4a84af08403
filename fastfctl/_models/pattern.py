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
from fastfctl._util.validate import MAX_TABLE, probabilities, require, scalar, whole, whole_values

__all__ = ["Pattern"]

MAX_CYCLE = 10_000
MAX_LISTED = 100_000
MAX_SLOT_MEAN = 1000.0


def one_law(name: str, given: object) -> Law:
    """The argument as the law of one slot of a pattern, whose probabilities fit in a table."""
    law = as_one_law(name, given)
    if not (law.mean <= MAX_SLOT_MEAN and law.var <= max(law.mean * MAX_TABLE / 1000, 0.0)):
        raise ValueError(
            f"{name} must have a mean of at most {MAX_SLOT_MEAN:g} and a variance of at most {MAX_TABLE // 1000} times "
            f"that, the limit of a pattern, and no NaN, got {law!r}"
        )
    return law


def _slots(name: str, given: Any) -> list[Law]:
    """A component's laws, from a list of them or from one law that holds an array with an entry a slot."""
    if hasattr(given, "support"):  # a law of SciPy
        given = as_law(name, given)
    if isinstance(given, Law) and given._deferred:
        from fastfctl._util.labelled import without_labels

        given = without_labels(given)
    if isinstance(given, Law) and np.ndim(given.mean) == 1:
        shape = np.shape(given.mean)
        whole("the number of slots of a pattern", shape[0], 1, MAX_CYCLE)
        given = [given._at(shape, slot) for slot in range(shape[0])]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must give a list with a law for each slot, got {given!r}")
    return [one_law(f"slot {k} of {name}", law) for k, law in enumerate(given, 1)]


class Pattern(Correlated):
    """The arrivals of one cycle as a mixture, drawn anew each cycle, of components whose slots are independent.

    Slot 1 is the first green slot of the signal that the pattern is given to. `p + q` merges two independent streams,
    and `q` may also be a law.

    Parameters
    ----------
    components : list of (weight, laws)
        The weights sum to 1. `laws` lists a law for each slot of the cycle, or is one law that holds such an array.

    Examples
    --------
    A platoon of two, in three cycles out of four:

    >>> from fastfctl import Bernoulli
    >>> platoon = Pattern([(0.75, Bernoulli([1, 1, 0, 0])), (0.25, Bernoulli([0, 0, 0, 0]))])
    >>> platoon.shift(3).mean
    array([0.75, 0.  , 0.  , 0.75])
    """

    _trellis: Trellis
    _cycle: int

    def __init__(self, components: Iterable[tuple[float, Any]]) -> None:
        listed = (
            list(components)
            if isinstance(components, Iterable) and not isinstance(components, str)
            else None
        )
        if listed is None or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in listed
        ):
            raise TypeError(
                f"components must be a list of (weight, [law for each slot]), got {components!r:.200}"
            )
        if not listed:
            raise ValueError("components must hold at least one (weight, [law for each slot])")
        weights = probabilities("the weights of components", [weight for weight, _ in listed])
        require(weights == weights, "the weights of components", weights, "be numbers")
        rows = []
        for k, (_, given) in enumerate(listed):
            rows.append(_slots(f"the component at index {k}", given))
            # Known from the first row on, and millions of laws take minutes to read.
            trellis.check_links(len(listed) * len(rows[0]))
        for k, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise ValueError(
                    f"components must have one length, but index 0 has {len(rows[0])} slots and index {k} {len(row)}"
                )
        whole("the number of slots of a pattern", len(rows[0]), 1, MAX_CYCLE)
        index: dict[tuple[Any, ...], tuple[int, Law]] = {}
        numbered = [
            [index.setdefault(law_key(law), (len(index), law))[0] for law in row] for row in rows
        ]
        laws = [trellis.slot_law(law) for _, law in index.values()]
        self._hold(trellis.of_components(weights.tolist(), numbered, laws))
        self.__dict__["components"] = tuple(zip(weights.tolist(), map(tuple, rows), strict=True))

    def _hold(self, held: Trellis) -> None:
        total = math.fsum((held.mass * held.means[held.law])[1:].tolist())
        self.__dict__.update(_trellis=held, _cycle=trellis.cycle_of(held), _total_mean=total)

    @property
    def cycle(self) -> int:
        """The number of slots."""
        return self._cycle

    @property
    def mean(self) -> Floats:
        """The mean arrivals in each slot."""
        held = self._trellis
        return np.add.reduceat(held.mass * held.means[held.law], held.layer[1:-1])

    @functools.cached_property
    def components(self) -> tuple[tuple[float, tuple[Law, ...]], ...]:
        """The mixture written out, as given or else with `Empirical` laws. Refused past 100,000 components."""
        held = self._trellis
        counts = spread(
            np.eye(1, len(held.law))[0], held.source, held.target, np.ones(len(held.source))
        )
        if (count := counts[held.layer[-2] :].sum()) > MAX_LISTED:
            raise ValueError(
                f"this pattern has {count:.3g} components, past the limit of {MAX_LISTED:,} for a list"
            )
        laws = [Empirical(law.table) for law in trellis.laws_of(held)]
        paths: list[tuple[float, int, tuple[Law, ...]]] = [(1.0, 0, ())]
        for _ in range(self._cycle):
            paths = [
                (weight * held.chance[e], held.target[e], (*row, laws[held.law[held.target[e]]]))
                for weight, state, row in paths
                for e in range(held.edge[state], held.edge[state + 1])
            ]
        return tuple((float(weight), row) for weight, _, row in paths)

    def shift(self, slots: int) -> "Pattern":
        """The same arrivals `slots` later, round the cycle. A negative number makes them earlier."""
        return holding(trellis.shift(self._trellis, whole_slots("slots", slots, self._cycle)))

    def thin(self, share: float) -> "Pattern":
        """The stream that is left when each vehicle stays with chance `share`."""
        return holding(trellis.thin(self._trellis, scalar("share", share, high=1.0, scale=1.0)))

    def __add__(self, other: Any) -> "Pattern":
        if not isinstance(other, Pattern | Law) and not hasattr(other, "pmf"):
            return NotImplemented
        return holding(
            trellis.merge(self._trellis, trellis_of("the added stream", other, self._cycle))
        )

    def __radd__(self, other: Any) -> "Pattern":
        # `sum` starts from 0.
        return self if type(other) is int and other == 0 else self.__add__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        given = {name: value for name, value in self.__dict__.items() if name == "components"}
        return holding, (self._trellis,), given

    def __repr__(self) -> str:
        return f"<Pattern of {self._cycle} slots, {self._total_mean:.6g} vehicles a cycle>"

    def _check_signal(self, model: FCTL) -> None:
        if variants := model._variants_used():
            raise ValueError(
                f"{variants[0]} needs independent slots: it cannot be combined with a Pattern"
            )
        green: Any = whole_values("green, with a Pattern,", model.green, self._cycle)
        cycle = green + whole_values("red, with a Pattern,", model.red, self._cycle)
        rule = f"be the {self._cycle} slots of the pattern"
        require(np.logical_not(abs(cycle - self._cycle) > 0), "green + red", cycle, rule)


def law_key(law: Law) -> tuple[Any, ...]:
    """Equal for equal scalar laws."""
    return law._kind, law.mean, law._shape, law._single, law._table.tobytes()


def whole_slots(name: str, given: object, cycle: int) -> int:
    """A whole number of either sign, but for the rounding of times within a cycle."""
    return whole(name, given, -(2.0**53), 2.0**53, scale=cycle)


def holding(held: Trellis) -> Pattern:
    """The pattern of a trellis."""
    pattern = Pattern.__new__(Pattern)
    pattern._hold(held)
    return pattern


def checked_stream(name: str, given: object, cycle: int) -> Pattern | Law:
    """A pattern of this cycle, or one law for every slot."""
    if not isinstance(given, Pattern):
        return one_law(name, given)
    if given.cycle != cycle:
        raise ValueError(
            f"{name} must have a cycle of {cycle} slots, got a Pattern of {given.cycle}"
        )
    return given


def trellis_of(name: str, given: object, cycle: int) -> Trellis:
    stream = checked_stream(name, given, cycle)
    return stream._trellis if isinstance(stream, Pattern) else trellis.steady(stream, cycle)
