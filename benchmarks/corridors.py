"""The networks of Boon and van Leeuwaarden (2016), at any size."""

import fastfctl as ff


def line(
    travel,
    signals=10,
    cycle=20,
    green=10,
    main=0.15,
    side=1 / 30,
    side_green=3,
    side_start=15,
    share=1.0,
):
    """A main road, joined after each signal by a side road with its own signal.

    The defaults are those of Table 2.
    """
    net = ff.Network(cycle)
    net.add_signal(1, green, arrivals=ff.Poisson(main))
    for k in range(2, signals + 1):
        net.add_signal(k, green)
        net.add_link(k - 1, k, travel, share)
        if side:
            net.add_signal(f"side {k - 1}", side_green, side_start, ff.Poisson(side))
            net.add_link(f"side {k - 1}", k, travel)
    return net
