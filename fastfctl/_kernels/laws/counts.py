"""Operations on a `Count` of any kind.

Each goes to the module of that kind, as `kinds` describes.
"""

import math
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.dispatch import switch
from fastfctl._kernels.compiler.simd.tracing import when
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.laws.kinds import KINDS
from fastfctl._kernels.laws.pmf import constant, convolve, trimmed
from fastfctl._kernels.records import ONE, PANJER, ZERO, Count, Floats


def _kind_that_answers(law: Any) -> Any:
    """A law with mean zero is the constant 0 whatever its kind, and `panjer` allows for that."""
    return where(law.mean == 0.0, PANJER, law.kind)


def _by_kind(operation: str) -> Callable[..., Any]:
    return switch(_kind_that_answers, [getattr(kind, operation) for kind in KINDS])


cumulants = switch(_kind_that_answers, [kernel(kind.cumulants) for kind in KINDS])
thinned = _by_kind("thinned")
least = _by_kind("least")
largest = _by_kind("largest")
reach = _by_kind("reach")
crowding = _by_kind("crowding")
log_radius = _by_kind("log_radius")
log_pgf = _by_kind("log_pgf")
entry_weights = _by_kind("entry_weights")
_probabilities = _by_kind("probabilities")

MODULUS_FALLS = tuple(kind.MODULUS_FALLS for kind in KINDS)


def kind_of(law: Any) -> Iterator[ModuleType]:
    """In a traced formula, ``for kind in kind_of(law):`` runs its body with that law's module.

    The body is compiled once for each kind, and runs only for the one that matches. `law` is a
    `Count` or a factor.
    """
    for number, kind in enumerate(KINDS):
        with when(law.kind == number):
            yield kind


@kernel
def pmf_of(law: Count, slots: float, floor: float) -> Floats:
    """The probabilities of the total over `slots` slots, down to about `floor`.

    A fraction of a slot is one more slot, thinned to that fraction.
    """
    if law.mean == 0.0 or slots == 0.0:
        return constant(ZERO)
    if panjer.is_poisson(law):
        # A thinned Poisson slot is Poisson's again, so one recursion serves the whole total.
        return panjer.one_factor_pmf(slots * law.mean, 0.0, floor)
    whole_slots = math.floor(slots)
    pmf = _probabilities(law, whole_slots, floor) if whole_slots else constant(ZERO)
    if slots > whole_slots:
        pmf = convolve(pmf, _probabilities(thinned(law, slots - whole_slots), ONE, floor))
    return trimmed(pmf, floor)
