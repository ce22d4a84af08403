"""The networks of Boon and van Leeuwaarden (2016), and what the paper prints for them."""

from benchmarks.corridors import line

__all__ = ["DECOMPOSED", "SIMULATED", "line"]

# Table 2: the mean queue at each signal of the main road, by travel time.
SIMULATED = {
    0: [0.493, 0.232, 0.260, 0.293, 0.335, 0.395, 0.491, 0.665, 1.046, 2.192],
    5: [0.493, 0.359, 1.161, 0.821, 1.549, 1.287, 1.984, 1.939, 2.814, 3.829],
}
DECOMPOSED = {
    0: [0.493, 0.231, 0.260, 0.292, 0.333, 0.386, 0.464, 0.588, 0.810, 1.323],
    5: [0.493, 0.359, 1.159, 0.819, 1.534, 1.273, 1.920, 1.835, 2.478, 2.858],
}
