"""The arguments that choose a signal's variant."""

import numbers

import numpy as np

from fastfctl._kernels.records import MAX_SLOTS, Variant
from fastfctl._util.validate import whole


def checked_turning(given: object) -> bool | int:
    """The argument `turning`: False, True for one vehicle, or a whole number from 2 on."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if not isinstance(given, numbers.Real):
        raise TypeError(
            "turning must be True or False, or the number of vehicles that pass an empty queue "
            f"in a slot, got {given!r}"
        )
    if given == 0:
        # As a number it would let none pass, and as a flag all.
        raise ValueError("turning must be at least 1, or False to let all vehicles pass, got 0")
    passing = whole("turning", given, low=1, high=MAX_SLOTS)
    return True if passing == 1 else passing


def signal_variant(turning: bool | int, red_replaced: bool) -> Variant:
    """The rules of a signal with a checked `turning`."""
    return Variant(turning=bool(turning), red_replaced=red_replaced, passing=max(int(turning), 1))
