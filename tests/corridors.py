"""The networks of Boon and van Leeuwaarden (2016), at any size."""

import fastfctl as ff


def line(travel, signals=10, cycle=20, green=10, main=0.15, side=1 / 30, side_green=3, side_start=15, share=1.0):
    """A main road, joined after each signal by a side road with its own signal. The defaults are those of Table 2."""
    net = ff.Network(cycle)
    net.add_signal(1, green, arrivals=ff.Poisson(main))
    for k in range(2, signals + 1):
        net.add_signal(k, green)
        net.add_link(k - 1, k, travel, share)
        if side:
            net.add_signal(f"side {k - 1}", side_green, side_start, ff.Poisson(side))
            net.add_link(f"side {k - 1}", k, travel)
    return net


# Table 2: the mean queue at each signal of the main road, by travel time.
SIMULATED = {
    0: [0.493, 0.232, 0.260, 0.293, 0.335, 0.395, 0.491, 0.665, 1.046, 2.192],
    5: [0.493, 0.359, 1.161, 0.821, 1.549, 1.287, 1.984, 1.939, 2.814, 3.829],
}
DECOMPOSED = {
    0: [0.493, 0.231, 0.260, 0.292, 0.333, 0.386, 0.464, 0.588, 0.810, 1.323],
    5: [0.493, 0.359, 1.159, 0.819, 1.534, 1.273, 1.920, 1.835, 2.478, 2.858],
}
