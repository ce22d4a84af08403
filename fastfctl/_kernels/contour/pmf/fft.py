"""Coefficients of a real power series from its values on a circle. NumPy's FFT cannot be called from a kernel."""

import math
from typing import Any

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each, traced
from fastfctl._kernels.compiler.simd.vectors import counting, where
from fastfctl._kernels.records import Floats


def angles_from(first: Any, size: Any) -> Any:
    """Every other one of `size` midpoint nodes. The rest are their conjugates, and no node meets the real axis."""
    place = 4.0 * (first + counting(WIDTH)) + 1.0
    return where(place > size, place - 2.0 * size, place) * (math.pi / size)


@traced()
def _fill_turns(turns: Any) -> None:
    with each(0, turns.shape[1], WIDTH) as first:
        turn = elementary.rotation((first + counting(WIDTH)) * (-math.pi / turns.shape[1]))
        turns[0][first], turns[1][first] = turn.cos, turn.sin


@kernel
def coefficients(values: Floats) -> Floats:
    """The aliased coefficients, from the real and the imaginary row of values at `angles_from`, which it overwrites.

    Each is Σ (-1)^j·a[n + j·size], where the size is twice the number of values, and a power of two.
    """
    re, im, half = values[0], values[1], values.shape[1]
    turns = np.empty((2, 2 * half))
    _fill_turns(turns)
    span = uintp(half // 2)
    while span:
        for k in range(span):
            at = k * (uintp(2 * half) // span)
            cos, sin = turns[0, at], turns[1, at]
            for low in range(k, uintp(half), span + span):
                high = low + span
                apart_re, apart_im = re[low] - re[high], im[low] - im[high]
                re[low], im[low] = re[low] + re[high], im[low] + im[high]
                re[high], im[high] = (
                    apart_re * cos - apart_im * sin,
                    apart_re * sin + apart_im * cos,
                )
        span >>= uintp(1)
    found, reversed_n, scale = np.empty(2 * half), 0, 1.0 / half
    for n in range(half):
        found[n] = (re[reversed_n] * turns[0, n] - im[reversed_n] * turns[1, n]) * scale
        found[n + half] = (re[reversed_n] * turns[1, n] + im[reversed_n] * turns[0, n]) * scale
        bit = half >> 1
        while reversed_n & bit:
            reversed_n, bit = reversed_n ^ bit, bit >> 1
        reversed_n |= bit
    return found
