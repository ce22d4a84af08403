"""The solvers, behind the one interface of `base.Solver`. `select.select` chooses among them.

`contour`, `roots` and `matrix` solve the characteristic form of a model with independent arrivals,
and share `method.Method`. `lattice` solves a signal that a `Pattern` feeds. Each folder is named as
its kernels are. What a solver returns from `solve` is in `solutions`.
"""
