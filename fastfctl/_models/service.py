"""The chances to leave in each slot of a cycle, as the models without a form give them."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.counts import largest, pmf_of
from fastfctl._kernels.periodic.schedule import ALL_PASS, CLEARS, TURNS
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.convert import as_one_law
from fastfctl._models.laws import Law
from fastfctl._models.trellis_layout import MAX_CYCLE, TINY
from fastfctl._util.validate import whole

# The most vehicles that may leave in a slot, a choice. It keeps the table of a cycle to 80 MB.
MAX_SERVICE = 1000


class Service(NamedTuple):
    """The service of a cycle.

    Attributes
    ----------
    table, rules, busy_from
        As `service`, `rules` and `busy_from` of the kernels' `Schedule`.
    mean
        The mean service in a whole cycle.
    end
        The number of slots up to and including the last with any service, or all if none has.
    """

    table: Floats
    rules: Array
    busy_from: Array
    mean: float
    end: int

    def is_plain_green(self) -> bool:
        """Whether the cycle starts with its only green, under the rules of the plain `FCTL`."""
        green = slice(self.end)
        if self.table.shape[1] != 2 or not (self.table[green] == [0.0, 1.0]).all():
            return False
        return int(self.rules[0]) in (CLEARS, ALL_PASS)

    def from_end_of_green(self) -> "Service":
        """The same cycle, begun after its last slot with any service."""
        slots = np.arange(self.end - len(self.rules), self.end)
        rules = self.rules[slots]
        return Service(self.table[slots], rules, self.busy_from[slots], self.mean, len(rules))


def checked_service(given: object) -> tuple[int | Law, ...]:
    """The argument `service` of a periodic signal, as whole numbers and finite laws."""
    is_list = isinstance(given, Iterable) and getattr(given, "ndim", 1) == 1
    if not is_list or isinstance(given, str | bytes | Mapping | Set):
        raise TypeError(
            "service must be a list with a whole number or a law for each slot, such as "
            f"[1] * 20 + [0] * 30, got {given!r:.200}"
        )
    entries = given.tolist() if hasattr(given, "tolist") else list(given)  # type: ignore[call-overload]
    whole("the number of slots of service", len(entries), 1, MAX_CYCLE)
    return tuple(
        entry if type(entry) is int and 0 <= entry <= MAX_SERVICE else _checked_entry(index, entry)
        for index, entry in enumerate(entries)
    )


def _checked_entry(index: int, given: object) -> int | Law:
    """The service of one slot."""
    name = f"service at index {index}"
    if isinstance(given, bool | np.bool_):
        return int(given)
    if isinstance(given, numbers.Real) and 0 < float(given) < 1:
        raise ValueError(
            f"{name} must be a whole number or a law, got {given!r}: "
            f"a slot in which one vehicle leaves with that probability is ff.Bernoulli({given})"
        )
    if not (isinstance(given, Law) or hasattr(given, "pmf")):
        return whole(name, given, high=MAX_SERVICE)
    law = as_one_law(name, given)
    if math.isnan(law.mean + law._shape) or not largest(law._count()) <= MAX_SERVICE:
        raise ValueError(
            f"{name} must be a finite law such as ff.Bernoulli or ff.Empirical, of at most "
            f"{MAX_SERVICE:,} vehicles and without NaN, got {law!r}"
        )
    return law


def service_of_slots(entries: tuple[int | Law, ...], turning: bool) -> Service:
    """The service of a periodic signal, from its checked arguments."""
    # A list such as [law] * 20 holds one object, whose probabilities are found once.
    laws = {id(entry): entry for entry in entries if isinstance(entry, Law)}
    pmfs = {key: pmf_of(law._count(), 1.0, TINY) for key, law in laws.items()}
    busy_from = np.array([len(pmfs[id(s)]) - 1 if id(s) in pmfs else s for s in entries], np.int64)

    table = np.zeros((len(entries), busy_from.max() + 1))
    table[np.arange(len(entries)), busy_from] = 1.0
    means = busy_from.tolist()
    for slot, entry in enumerate(entries if laws else ()):
        if isinstance(entry, Law):
            table[slot, : busy_from[slot] + 1] = pmfs[id(entry)]
            means[slot] = entry.mean

    rules = np.full(len(entries), TURNS if turning else CLEARS, np.int64)
    end = len(entries) - int(np.argmax(busy_from[::-1] > 0))
    return Service(table, rules, busy_from, math.fsum(means), end)


def service_of_green(green: int, red: int, stall: float, turning: int) -> Service:
    """The service of an `FCTL` in whole slots. A vehicle that meets no queue never stalls."""
    is_green = np.arange(green + red) < green
    table = np.where(is_green[:, None], [stall, 1.0 - stall], [1.0, 0.0])
    rules = np.where(is_green, int(turning) or ALL_PASS, TURNS).astype(np.int64)
    return Service(table, rules, is_green.astype(np.int64), green * (1.0 - stall), green or red)
