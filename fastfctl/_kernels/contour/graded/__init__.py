"""The graded rule, which serves every form: a trapezoid rule whose nodes crowd towards θ = 0.

`nodes` places the nodes, `rule` integrates a measure on them and `gradient` its derivatives.
`plain` is the rule on even nodes, and `batch` runs the measures over many points. The symbols are
those of the `contour` package.
"""
