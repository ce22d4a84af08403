"""A street network in continuous time, but for arrivals, which come at the nearest *tick*.

Time is counted in ticks. Between two ticks each light runs exactly: it may switch at any moment,
and its chances to leave come evenly spaced, from a uniformly random start in each window.

records     The arrays that describe a network, and those that hold a block of replicas.
routing     Sends each vehicle that leaves along a link, unless that is full.
tallies     What is recorded of each cycle, and of the delays of single vehicles.
clusters    The groups that must be played together, tick by tick.
prefetch    Asks for the memory of the group that is played next.
ticks       The rules of a queue from one tick to the next.
"""
