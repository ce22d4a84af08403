"""The simulator: many independent replicas of a model, one in each element of a vector.

The rules of the queues are written out again here on purpose. They are an independent check on the
solvers, so they must share no code with them.

replicas    The vector of replicas, and the arrays that hold its state.
draws       Random numbers, and counts drawn from tables.
cycles      One queue whose cycles differ from one another.
slots       Signals with a common cycle of whole slots, alone or in a network.
streets     A street network, whose lights switch at any time.
"""
