"""Street networks in seconds: their layout, their flows, and their queues.

layout      The public classes that describe a network.
flows       The mean flow at each group, where overloaded groups meter what they pass on.
lights      The cycles, as the simulator's kernel plays them.
leaps       How many ticks it plays of one cluster of groups at a time.
drift       The error that comes of unrelated cycles.
simulator   The network as the kernel reads it, and its blocks of replicas.
effort      How long it is simulated.
steady      The steady state, simulated to a tolerance.
peak        The peak period, likewise.
exact       The figures of groups with random arrivals.
analysis    The public function, which puts these together.
"""
