"""The corrected rule: the contour method's fast path, at about twenty nodes a point.

It is the midpoint rule on the circle through the saddle, with the aliasing of the poles at z = 1
and R₀ taken out in closed form. All of it is traced formulas. The set-up runs across a vector of
points, and the sum across a vector of one point's nodes.

`variants` numbers the versions of the kernel, and `integrand` gives φ and β for each, by way of
`fixed_cycle` or `random_cycle`. `rule` places the nodes, `integral` turns their sums into a moment
with its error, and `batch` and `gradient` are the kernels. `overflow_tails` gives the tails behind
most quantiles and tail probabilities, on the nodes of `tail_rule` and with the sums of `sequences`.
`_kernels.contour` has the notation.
"""
