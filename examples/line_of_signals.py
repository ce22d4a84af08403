"""Redraw Figure 5 of Boon and van Leeuwaarden (2016): the queue through the cycle, along a road.

Run `python examples/line_of_signals.py [FILE]`; the picture goes to line_of_signals.png unless a
file is named.
"""

import sys

from matplotlib.figure import Figure

import fastfctl as ff

CYCLE = 20
SHOWN = (2, 8)


def line(travel: int) -> ff.Network:
    """Section 4.2 of the paper: a main road that a side road joins after each signal."""
    net = ff.Network(CYCLE)
    net.add_signal(1, green=10, arrivals=ff.Poisson(0.15))
    for signal in range(2, max(SHOWN) + 1):
        side = f"side {signal - 1}"
        net.add_signal(side, green=3, start=15, arrivals=ff.Poisson(1 / 30))
        net.add_signal(signal, green=10)
        net.add_link(signal - 1, signal, travel)
        net.add_link(side, signal, travel)
    return net


def draw() -> Figure:
    figure = Figure((10, 7), layout="constrained")
    slots = range(CYCLE)
    for travel, panels in zip((0, 5), figure.subplots(2, 2), strict=True):
        net = line(travel)
        solved = net.solve()
        simulated = ff.simulate(net, 200_000)
        for signal, panel in zip(SHOWN, panels, strict=True):
            means = [solved[signal].queue(slot).mean() for slot in slots]
            panel.plot(slots, means, label="decomposition")
            panel.plot(slots, simulated[signal].mean_queue_by_slot.value, "ko", label="simulation")
            panel.set(title=f"Signal {signal}, travel time {travel}", xticks=slots[::5], ylim=0)
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("Slots since the start of green")
    figure.supylabel("Mean queue (vehicles)")
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1] if len(sys.argv) > 1 else "line_of_signals.png", dpi=120)
