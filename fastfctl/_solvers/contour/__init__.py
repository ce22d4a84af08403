"""The contour method, which integrates round the unit disk and needs no roots.

`method` has the solver. It runs the corrected rule through `corrected`, and the graded rule for
every other form. `derivatives`, `quantiles` and `power_sums` are loaded on first use.
"""
