"""The lattice paths by which a queue clears: the sets G(j,l) of Boon and van Leeuwaarden (2016).

G(j,l) holds the arrivals ``(n_1, ..., n_j)`` in j green slots with which a queue of l is first
empty after the last.
"""

from fastfctl._kernels.records import Array as _Array
from fastfctl._solvers.lattice import paths as _paths
from fastfctl._util.validate import whole as _whole

__all__ = ["count", "paths"]

# The size limit, a choice. A count has about 0.6·j digits.
_MAX_SLOTS = 100_000


def count(j: int, l: int) -> int:  # noqa: E741
    """Count the paths in G(j,l), exactly.

    Parameters
    ----------
    j : int
        The number of green slots, at most 100,000.
    l : int
        The queue at the start of green.

    Returns
    -------
    int
        ``(l/j)·C(2j - l - 1, j - 1)`` for ``1 ≤ l ≤ j``. Otherwise 0, but G(0,0) has one path.

    Raises
    ------
    ValueError
        If an argument is negative or not whole, or `j` is past its limit.

    References
    ----------
    Boon and van Leeuwaarden (2016), Section 3.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.lattice.count(4, 2), ff.lattice.count(0, 0), ff.lattice.count(3, 0)
    (5, 1, 0)
    >>> ff.lattice.count(40, 1)
    680425371729975800390
    """
    return _paths.set_size(_whole("j", j, high=_MAX_SLOTS), _whole("l", l))


def paths(j: int, l: int) -> _Array:  # noqa: E741
    """List the paths in G(j,l).

    Parameters
    ----------
    j : int
        The number of green slots, at most 100,000.
    l : int
        The queue at the start of green.

    Returns
    -------
    numpy.ndarray
        Integers, with a row for each path and a column for each slot, in lexicographic order.

    Raises
    ------
    ValueError
        If an argument is negative or not whole, if `j` is past its limit, or if the array would
        have over 250 million entries.

    References
    ----------
    Boon and van Leeuwaarden (2016), Algorithm 5.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.lattice.paths(4, 2)
    array([[0, 1, 1, 0],
           [0, 2, 0, 0],
           [1, 0, 1, 0],
           [1, 1, 0, 0],
           [2, 0, 0, 0]])
    """
    return _paths.listed(_whole("j", j, high=_MAX_SLOTS), _whole("l", l))
