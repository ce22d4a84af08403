"""The coefficients of a real power series from its values on a circle.

The transform is written out because NumPy's FFT cannot be called from a kernel.
"""

import math
from typing import Any

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each, traced
from fastfctl._kernels.compiler.simd.vectors import counting, where
from fastfctl._kernels.records import Floats

# The rows of an array of complex numbers.
REAL, IMAGINARY = range(2)


def angles_from(first: Any, size: Any) -> Any:
    """The vector of angles (4j + 1)·π/size from j = `first` on, brought between -π and π.

    They are every other one of `size` midpoint nodes. The rest are their conjugates, and no node
    meets the real axis.
    """
    multiple = 4.0 * (first + counting(WIDTH)) + 1.0
    return where(multiple > size, multiple - 2.0 * size, multiple) * (math.pi / size)


@traced()
def _fill_twiddles(twiddles: Any) -> None:
    """Put e^(-iπn/size) in each column n of `size`."""
    size = twiddles.shape[1]
    with each(0, size, WIDTH) as first:
        turn = elementary.rotation((first + counting(WIDTH)) * (-math.pi / size))
        twiddles[REAL][first] = turn.cos
        twiddles[IMAGINARY][first] = turn.sin


@kernel
def coefficients(values: Floats) -> Floats:
    """The aliased coefficients of Σ a[n]·e^(inθ), from its values at `angles_from`.

    Each is Σ (-1)^j·a[n + j·size] over j. The size is twice the number of values, and a power of
    two. `values` has the rows REAL and IMAGINARY, and is overwritten.
    """
    re = values[REAL]
    im = values[IMAGINARY]
    half = values.shape[1]
    twiddles = np.empty((2, 2 * half))
    _fill_twiddles(twiddles)

    # A radix-2 FFT in place, by decimation in frequency, which leaves its result in bit-reversed
    # order. Unsigned indices spare Numba's test for negative ones.
    span = uintp(half // 2)
    while span:
        for k in range(span):
            column = k * (uintp(2 * half) // span)
            cos = twiddles[REAL, column]
            sin = twiddles[IMAGINARY, column]
            for low in range(k, uintp(half), span + span):
                high = low + span
                difference_re = re[low] - re[high]
                difference_im = im[low] - im[high]
                sum_re = re[low] + re[high]
                sum_im = im[low] + im[high]
                re[low] = sum_re
                im[low] = sum_im
                re[high] = difference_re * cos - difference_im * sin
                im[high] = difference_re * sin + difference_im * cos
        span >>= uintp(1)

    # Turned back by the first node's angle, entry n is a[n] + i·a[n + half], as aliased.
    found = np.empty(2 * half)
    scale = 1.0 / half
    reversed_n = 0
    for n in range(half):
        cos = twiddles[REAL, n]
        sin = twiddles[IMAGINARY, n]
        found[n] = (re[reversed_n] * cos - im[reversed_n] * sin) * scale
        found[n + half] = (re[reversed_n] * sin + im[reversed_n] * cos) * scale
        # Add 1 to the reversed index, with the carry running downwards.
        bit = half >> 1
        while reversed_n & bit:
            reversed_n ^= bit
            bit >>= 1
        reversed_n |= bit
    return found
