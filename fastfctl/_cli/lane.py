"""Load, delay and queues of one lane group, beside Webster's and the Highway Capacity Manual's delay."""

import argparse
import math
from collections.abc import Mapping
from typing import Any

import fastfctl as ff
from fastfctl import plot, traffic
from fastfctl._cli.console import Exit, print_aligned, print_json
from fastfctl._cli.lane_options import ARGUMENTS, add_lane_options
from fastfctl._cli.plot_option import add_plot_option, saved_figure

EXAMPLE = """\
fastfctl lane --flow 650 --saturation-flow 1800 --green 40 --cycle 100
fastfctl lane --flow 1400 --saturation-flow 3600 --lanes 2 --green 40 --cycle 90 --plot lane.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lane_options(parser)
    add_plot_option(parser, "the queue through the cycle, and the laws of the queue and the delay")


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in (*ARGUMENTS, "turning")}
    found = traffic.analyze(**given)
    if arguments.json:
        print_json({**given, **found, "status": "over capacity" if found["load"] >= 1 else "ok"})
    else:
        _print_report(arguments, found)
    if arguments.plot:
        _draw(arguments, found["load"])
    return Exit.OK


def _title(lane: argparse.Namespace) -> str:
    flows = f"{lane.flow:,g} veh/h, saturation flow {lane.saturation_flow:,g} veh/h"
    extras = [f"{lane.lanes:g} lanes"] * (lane.lanes != 1) + ["turning"] * lane.turning
    extras += [f"dispersion {lane.dispersion:g}"] * (lane.dispersion != 1)
    return ", ".join([f"Flow {flows}, green {lane.green:g} s of a {lane.cycle:g} s cycle", *extras])


def _print_report(lane: argparse.Namespace, found: Mapping[str, Any]) -> None:
    def row(what: str, name: str, digits: int, unit: str, remark: str = "") -> tuple[str, str, str]:
        value = 100 * found[name] if unit == "%" else found[name]
        if not math.isfinite(value):
            return what, "unbounded" if value > 0 else "none", ""
        if lane.lanes > 1 and f"{name}_per_lane" in found:
            remark = f"{found[f'{name}_per_lane']:,.1f} a lane"
        return what, f"{value:,.{digits}f}", f"{unit}  ({remark})" if remark else unit

    period = f"{lane.period / 60:g} min"
    level = f"level of service {found['level_of_service']}"
    print(_title(lane), end="\n\n")
    rows = [
        row("Capacity", "capacity", 0, "veh/h"),
        row("Load (flow / capacity)", "load", 3, ""),
        ("Delay per vehicle",),
        row("  exact mean, in the long run", "mean_delay_s", 2, "s"),
        row(f"  exact mean, {period} from no queue", "period_delay_s", 2, "s"),
        row("  Webster's formula", "webster_delay_s", 2, "s"),
        row(f"  HCM formula, {period}", "hcm_delay_s", 2, "s", level),
        row("  95th percentile", "delay_p95_s", 0, "s"),
        ("Queue at the start of green",),
        row("  50th percentile", "queue_p50", 0, "veh"),
        row("  95th percentile", "queue_p95", 0, "veh"),
        row("Mean queue left when green ends", "mean_overflow", 2, "veh"),
        row("Greens that leave a queue", "prob_overflow", 1, "%"),
        row("Vehicles that stop", "share_stopped", 1, "%"),
    ]
    print_aligned(rows, "<><")
    if found["load"] >= 1:
        print(
            f"\nAt or over capacity: the queue grows for as long as this flow lasts. Use the delays for {period}."
        )


def _draw(lane: argparse.Namespace, load: float) -> None:
    slot, mean = 3600 / lane.saturation_flow, lane.flow / lane.saturation_flow
    law = ff.fit(mean, lane.dispersion * mean)
    model = ff.FCTL(law, lane.green / slot, (lane.cycle - lane.green) / slot, turning=lane.turning)
    with saved_figure(lane.plot, (9.0, 6.5)) as figure:
        figure.suptitle(_title(lane))
        if load >= 1:
            _draw_growth(model, lane, figure.subplots())
            return
        solution, axes = (
            ff.solve(model),
            figure.subplot_mosaic([["cycle", "cycle"], ["queue", "delay"]]),
        )
        plot.queue_cycle(solution, slot=slot, ax=axes["cycle"])
        plot.queue_law(solution, ax=axes["queue"])
        plot.delay_law(solution, slot=slot, ax=axes["delay"])


def _draw_growth(model: ff.FCTL, lane: argparse.Namespace, ax: Any) -> None:
    """Without a steady state, show how the queue builds up in the period."""
    queues = list(ff.transient(model, math.ceil(lane.period / lane.cycle)).overflow)
    minutes = [count * lane.cycle / 60 for count in range(len(queues) + 1)]
    low, high = ([0, *(queue.ppf(chance) for queue in queues)] for chance in (0.05, 0.95))
    ax.plot(minutes, [0, *(queue.mean() for queue in queues)], label="mean")
    ax.fill_between(minutes, low, high, alpha=0.2, linewidth=0, label="5% to 95% of periods")
    ax.set(
        xlabel="Time since there was no queue (min)", ylabel="Queue left when green ends (vehicles)"
    )
    ax.margins(0)
    ax.legend(loc="upper left")
