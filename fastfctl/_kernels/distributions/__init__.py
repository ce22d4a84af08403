"""Whole laws of the delay and of the transient queue, and quantiles."""
