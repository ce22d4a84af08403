"""Redraw Figure 1 of Boon et al. (2019): green 20, red 30, Poisson arrivals.

Run `python examples/figure_1.py [FILE]`; the picture goes to figure_1.png unless a file is named.
"""

import sys

from matplotlib.figure import Figure

import fastfctl as ff

GREEN = 20
RED = 30
COLORS = {0.5: "tab:blue", 0.75: "tab:orange", 0.9: "tab:green", 0.95: "tab:red"}


def draw() -> Figure:
    figure = Figure((11, 7.5), layout="constrained")
    cycle, queue, green, delay = figure.subplots(2, 2).flat
    for load, color in COLORS.items():
        solution = ff.solve(ff.FCTL(ff.Poisson(load * GREEN / (GREEN + RED)), GREEN, RED))
        style = {"color": color, "label": f"load {load}"}
        ff.plot.queue_cycle(solution, band=None, ax=cycle, **style)
        ff.plot.queue_law(solution, ax=queue, **style)
        ff.plot.effective_green(solution, ax=green, **style)
        if load >= 0.9:
            ff.plot.delay_law(solution, 10, ax=delay, **style)
    cycle.set(title="(a) Mean queue through the cycle")
    queue.set(title="(b) Queue at the start of green", xlim=(-1, 50))
    green.set(title="(c) Green slots that start with a queue", xlabel="Slots")
    delay.set(title="(d) Delay of a vehicle that arrives in slot 10", xlim=(-1, 120))
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1] if len(sys.argv) > 1 else "figure_1.png", dpi=120)
