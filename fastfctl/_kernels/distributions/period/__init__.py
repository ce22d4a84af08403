"""The mean delay and the last queue of a peak period from empty, for fixed cycles without stalls.

`transient.delay_from_empty` defines this delay, serves every model, and is the check on this
package. The kernels here follow only what ten digits of it need, and take far less time to run and
to compile. Each gives NaN at the points that it declines.

last_cycle  The back of the queue in the period's last cycle.
total       The sum over the cycles, and the wait of those who are left at the end.
by_cycles   Poisson arrivals that do not turn, a whole cycle in one step.
by_slots    Any law and turning lanes, slot by slot.
"""
