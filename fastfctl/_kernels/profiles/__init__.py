"""A quick, smooth model of a street network, for the search of a signal plan.

As in Robertson's TRANSYT (1969), traffic is a fluid whose flow through the cycle is its *profile*,
and a formula adds the queue that randomness and overload leave. Its delays are rough, and serve
only to rank plans. Times are in seconds, and flows in vehicles a second.

records   The arrays that describe a network, and those that hold a plan with its profiles.
groups    The profiles and the cost of one lane group.
search    The local search for the timing of one controller.
"""
