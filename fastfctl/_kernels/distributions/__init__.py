"""Whole laws of the delay and of the transient queue, and quantiles.

positions      Where a vehicle joins the queue, in the green slots that it needs.
delay          Those positions for every slot of a cycle, and the delay law.
departures     From positions to delays, where all cycles are equally long.
renewals       The same where cycles differ in length.
back           The back of the queue.
transient      The queue cycle by cycle, at any load.
costs          Rough costs of the delay law and the transient queue.
whole_laws     Quantiles and tails of many points, from those laws.
period/        The delay over a period, quickly, for the usual lane groups.
lane_groups    The same for any model, and what an empty turning lane holds up.

Most quantiles and tails come sooner from the first tails of the overflow, without whole laws:

quick_queues     The tails of the queue at each of the `places`, with `quick_back` for its back.
quick_delay      The tails of the delay, and its quantiles.
quick_quantiles  The quantiles of the queue.
quick_tails      One tail probability, to a relative error.
one_point        All of these for a single model.
"""
