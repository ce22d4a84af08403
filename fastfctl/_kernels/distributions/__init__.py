"""Whole laws of the delay and of the transient queue, and quantiles.

positions      Where a vehicle joins the queue, in the green slots that it needs.
delay          Those positions for every slot of a cycle, and the delay law.
departures     From positions to delays, where all cycles are equally long.
renewals       The same where cycles differ in length.
back           The back of the queue.
transient      The queue cycle by cycle, at any load.
costs          Rough costs of the delay law and the transient queue.
quantiles      Quantiles of many points, from whole laws.
period/        The delay over a period, quickly, for the usual lane groups.
lane_groups    The same for any model, and what an empty turning lane holds up.

`quick_quantiles` and `quick_delay` give most quantiles sooner, from tails of a modest accuracy, and
`one_quantile` calls them for a single model.
"""
