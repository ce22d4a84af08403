"""Whole laws of the delay and of the transient queue, and quantiles.

positions      Where a vehicle joins the queue, in the green slots that it needs.
delay          Those positions for every slot of a cycle, and the delay law.
departures     From positions to delays, where all cycles are equally long.
renewals       The same where cycles differ in length.
transient      The queue cycle by cycle, at any load.
costs          Rough costs of the delay law and the transient queue.
quantiles      Quantiles of many points, from whole laws.
lane_groups    The delay over a period and the share stopped, of many points.

`quick_quantiles` and `quick_delay` give most quantiles sooner, from tails of a modest accuracy, and
`one_quantile` calls them for a single model.
"""
