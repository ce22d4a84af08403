"""A queue whose arrivals and service may differ from step to step of a cycle.

`schedule` describes the cycle and holds the rule of one step. `transitions` multiplies steps out,
and `chain` finds the steady state at the cycle's start. The other modules take a law at that start
through the cycle. Every sum is of positive terms, so probabilities keep their digits down to the
argument `floor`. A kernel with the argument `stop` gives up when `stop[0]` is set.
"""
