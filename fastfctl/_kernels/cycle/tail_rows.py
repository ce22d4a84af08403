"""A queue through the slots of a cycle in place, as rows of its tails P(X > k).

This is the slot step of `slots` once more, for work that needs only a modest absolute error and
cannot afford an allocation a slot. For tails every step is one convolution:

    red     P(X + A > k)            = Σ P(A = j)·P(X > k - j)
    green   P(X > 0, X - 1 + A > k) = Σ P(A = j)·P(X > max(k + 1 - j, 0))

So the rules differ only in what stands before the row. That is 1 in a red, and P(X > 0) in a green.
A turning lane's green, max(X + A - 1, 0), has 1 there too.
"""

from typing import Any

from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import spread, where

# The tails that one pass keeps in registers. The width of a row is a multiple of it.
STRIDE = 2 * WIDTH


def _convolve(buffer: Any, rows: Any, pmf: Any, before: Any, shift: int, weight: Any) -> None:
    """Add `weight` times Σ pmf[j]·source[k + shift - j] to (1 - weight) times the target."""
    source, target, width = rows
    with each(0, pmf.shape[0], WIDTH) as back:
        buffer[source - WIDTH - back] = spread(before, WIDTH)
    with each(0, width, STRIDE) as k:
        total = Variable(0.0, STRIDE)
        with each(0, pmf.shape[0]) as j:
            total.value += pmf[j] * buffer.load(source + shift + k - j, STRIDE)
        if weight is not None:
            total.value = weight * total.value + (1.0 - weight) * buffer.load(target + k, STRIDE)
        buffer[target + k] = total.value


def _before_green(buffer: Any, source: Any, turning: Any) -> Any:
    return where(turning, 1.0, buffer[source])


# In all of these `rows` is (source, target, width). The first two are the places in the buffer of
# the tails at k = 0. Before the source lie len(pmf) + WIDTH entries that may be overwritten.


@traced()
def add_arrivals(buffer: Any, rows: Any, pmf: Any) -> None:
    """Fill the target with the source's tails after a count with this pmf has joined."""
    _convolve(buffer, rows, pmf, 1.0, 0, None)


@traced()
def mix_in_arrivals(buffer: Any, rows: Any, pmf: Any, weight: Any) -> None:
    """Replace the share `weight` of the target by what `add_arrivals` gives."""
    _convolve(buffer, rows, pmf, 1.0, 0, weight)


@traced()
def serve(buffer: Any, rows: Any, pmf: Any, turning: Any) -> None:
    """Fill the target with the tails after a green slot. It reads one entry past the width."""
    _convolve(buffer, rows, pmf, _before_green(buffer, rows[0], turning), 1, None)


@traced()
def add_row(buffer: Any, rows: Any) -> None:
    """Add the source to the target, entry by entry."""
    source, target, width = rows
    with each(0, width, STRIDE) as k:
        buffer[target + k] = buffer.load(target + k, STRIDE) + buffer.load(source + k, STRIDE)
