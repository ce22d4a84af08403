"""Matplotlib pictures.

Each function draws on the `ax` that it is given, or else in a new figure, and returns the axes.
"""

from fastfctl._io.plots.corridor import corridor
from fastfctl._io.plots.heat_map import heat_map
from fastfctl._io.plots.queues import delay_law, effective_green, queue_cycle, queue_law

__all__ = ["corridor", "delay_law", "effective_green", "heat_map", "queue_cycle", "queue_law"]
