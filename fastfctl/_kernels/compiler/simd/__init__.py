"""Formulas written in plain Python and emitted as LLVM vector instructions.

Numba's loops vectorise only when every call in them inlines, and its typing of a long formula takes seconds. Here a
formula runs once, at compile time, on `lanes.Vector` values that record their arithmetic, so the vectors are certain and
only LLVM does any work. `tracing.traced` makes such a formula callable from a kernel.
"""
