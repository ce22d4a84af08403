"""φ of any form, for the graded rule and for whole laws.

`factors` lays the form out, `real_axis` tilts it to a circle and finds the saddle and the pole,
`extended` restores the digits of a large ln φ, and `on_circle` evaluates it at the nodes.
"""
