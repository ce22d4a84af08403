"""The solvers of a signal that a `Pattern` feeds."""
