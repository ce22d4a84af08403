"""Formulas written in plain Python and emitted as LLVM vector instructions.

Numba's loops vectorise only when every call in them inlines, and its typing of a long formula takes
seconds. A *traced formula* avoids both. It is an ordinary Python function that runs once, while a
kernel that calls it is being compiled. Its arguments hold no numbers then. They are stand-ins
(`vectors.Vector`), and each ``+`` or ``*`` on them appends one instruction to the kernel.

How to read a traced formula
----------------------------
Read the arithmetic as you would NumPy's. A value is one number or a vector of `tracing.WIDTH`
*elements*, mostly one for each node of a quadrature rule or each point of a batch, and the two
broadcast. Only what depends on a value at run time is spelled differently:

    x if c else y            where(c, x, y)        both sides are computed, element by element
    a and b, a or b, not a   a & b, a | b, ~a
    if c:                    with when(c):         c is one boolean, and no vector
    while c:                 with as_long_as(lambda: c):
    for i in range(a, b):    with each(a, b) as i:
    x = ... in such a block  x = Variable(first) before the block, and x.value = ... in it
    the sum of the elements  total(x)

Python's own ``if``, ``for``, calls, lists and classes act while tracing, and leave nothing behind.
So a ``for`` is unrolled, an ``if`` keeps one branch, and a helper or a NamedTuple costs nothing at
run time. LLVM drops whatever is computed and not used. Traced values are annotated as `Any`.

An example
----------
This sums 1 + 4 + ... + n², a vector of terms at a time:

>>> from fastfctl._kernels.compiler.compile import kernel
>>> from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
>>> from fastfctl._kernels.compiler.simd.vectors import counting, total, where
>>> @traced(1)  # kernels may call it, and it returns one float
... def squares(n):
...     sums = Variable(0.0, WIDTH)  # a running sum in each element
...     with each(1, n + 1, WIDTH) as first:  # first = 1, 9, 17, ...
...         k = first + counting(WIDTH)  # first, first + 1, ..., first + 7
...         sums.value += where(k <= n, k * k, 0.0)  # the last vector may reach past n
...     return total(sums.value)
>>> @kernel
... def sum_of_squares(n):
...     return squares(n)
>>> sum_of_squares(10)
385.0

The modules
-----------
`vectors` has the values and their operations, and `tracing` the arrays, variables, loops and
branches. On them stand `elementary` (exp, log, sin, cos, atan), `complexes` and `double_double`.
"""
