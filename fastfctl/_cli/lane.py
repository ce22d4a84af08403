"""Load, delay and queues of one lane group, beside Webster's delay and the HCM's."""

import argparse
import math
from collections.abc import Mapping
from typing import Any

import fastfctl as ff
from fastfctl import plot, traffic
from fastfctl._cli.console import Exit, print_aligned, print_json
from fastfctl._cli.lane_options import ARGUMENTS, add_lane_options
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl.traffic._analysis import AFTER_STATUS
from fastfctl.traffic._permitted import lane_groups

EXAMPLE = """\
fastfctl lane --flow 650 --saturation-flow 1800 --green 40 --cycle 100
fastfctl lane --flow 1400 --saturation-flow 3600 --lanes 2 --green 40 --cycle 90 --plot lane.png"""

_FIGURE_INCHES = (9.0, 6.5)

# The keys before these have their places for good.
_KEYS_AFTER_STATUS = (
    "platoon_ratio",
    "permitted_green",
    "permitted_saturation_flow",
    "red_saturation_flow",
    "storage",
    "stop_delay",
    *AFTER_STATUS,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the command."""
    add_lane_options(parser)
    add_plot_option(parser, "the queue through the cycle, and the laws of the queue and the delay")


def run(arguments: argparse.Namespace) -> int:
    """Analyse the lane group, report, and draw it if asked."""
    given = {name: getattr(arguments, name) for name in (*ARGUMENTS, "turning")}
    if arguments.plot and lane_groups(given).has_windows.any():
        raise ValueError(
            "--plot draws one green with even arrivals: leave it out, or leave out the platoon "
            "ratio, the permitted green and the turns on red"
        )
    found = traffic.analyze(**given)
    is_overloaded = bool(found["load"] >= 1)
    if arguments.json:
        keys = {**given, **found, "status": "over capacity" if is_overloaded else "ok"}
        later = {name: keys.pop(name) for name in _KEYS_AFTER_STATUS}
        print_json(keys | later)
    else:
        _print_report(arguments, found)
    if arguments.plot:
        _draw(given, arguments, is_overloaded)
    return Exit.OK


def _title(lane: argparse.Namespace) -> str:
    """The lane group in one line, without the options that have their default."""
    parts = [
        f"Flow {lane.flow:,g} veh/h",
        f"saturation flow {lane.saturation_flow:,g} veh/h",
        f"green {lane.green:g} s of a {lane.cycle:g} s cycle",
    ]
    if lane.lanes != 1:
        parts.append(f"{lane.lanes:g} lanes")
    if lane.turning:
        parts.append("turning")
    if lane.dispersion != 1:
        parts.append(f"dispersion {lane.dispersion:g}")
    if lane.platoon_ratio != 1:
        parts.append(f"platoon ratio {lane.platoon_ratio:g}")
    if lane.permitted_green > 0:
        rate = lane.permitted_saturation_flow
        parts.append(f"{lane.permitted_green:g} s permitted at {rate:,g} veh/h")
    if lane.red_saturation_flow > 0:
        parts.append(f"{lane.red_saturation_flow:,g} veh/h on red")
    if lane.stop_delay > 0:
        parts.append(f"{lane.stop_delay:g} s a stop")
    return ", ".join(parts)


def _print_report(lane: argparse.Namespace, found: Mapping[str, Any]) -> None:
    """Print the columns of `traffic.analyze` as a table in words."""

    def row(what: str, name: str, digits: int, unit: str, remark: str = "") -> tuple[str, str, str]:
        """The label, the value and the unit of the column `name`."""
        value = 100 * found[name] if unit == "%" else found[name]
        if not math.isfinite(value):
            return what, "unbounded" if value > 0 else "none", ""
        if lane.lanes > 1 and "queue_p" in name:
            remark = f"{value / lane.lanes:,.1f} a lane"
        if remark:
            unit = f"{unit}  ({remark})"
        return what, f"{value:,.{digits}f}", unit

    period = f"{lane.period / 60:g} min"
    level = f"level of service {found['level_of_service']}"
    spills = f"  cycles that pass a bay of {lane.storage:g} a lane"
    print(_title(lane), end="\n\n")
    rows = [
        row("Capacity", "capacity", 0, "veh/h"),
        row("Load (flow / capacity)", "load", 3, ""),
        ("Back of the queue",),
        row("  50th percentile", "back_of_queue_p50", 0, "veh"),
        row("  95th percentile", "back_of_queue_p95", 0, "veh"),
        row(f"  95th, after {period} from no queue", "period_back_of_queue_p95", 0, "veh"),
        *([] if math.isnan(lane.storage) else [row(spills, "prob_spillback", 1, "%")]),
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
            "\nAt or over capacity: the queue grows for as long as this flow lasts. "
            f"Use the delays for {period}."
            f"\nSize a bay by the back of the queue after {period}, at its 95th percentile."
        )
    else:
        print("\nSize a bay by the 95th percentile of the back of the queue.")


def _draw(given: Mapping[str, Any], lane: argparse.Namespace, is_overloaded: bool) -> None:
    """Save a figure of the steady state, or of the growing queue where there is none."""
    units, model = lane_groups(given).single_model()
    with saved_figure(lane.plot, _FIGURE_INCHES) as figure:
        figure.suptitle(_title(lane))
        if is_overloaded:
            _draw_growth(model, lane, figure.subplots())
            return
        solution = ff.solve(model)
        axes = figure.subplot_mosaic([["cycle", "cycle"], ["queue", "delay"]])
        plot.queue_cycle(solution, slot=units.slot, ax=axes["cycle"])
        plot.queue_law(solution, ax=axes["queue"])
        plot.delay_law(solution, slot=units.slot, ax=axes["delay"])


def _draw_growth(model: ff.FCTL, lane: argparse.Namespace, ax: Any) -> None:
    """Show how the overflow builds up in the period, from no queue."""
    cycles = math.ceil(lane.period / lane.cycle)
    overflows = list(ff.transient(model, cycles).overflow)
    minutes = [count * lane.cycle / 60 for count in range(len(overflows) + 1)]
    means = [0, *(overflow.mean() for overflow in overflows)]
    low = [0, *(overflow.ppf(0.05) for overflow in overflows)]
    high = [0, *(overflow.ppf(0.95) for overflow in overflows)]

    ax.plot(minutes, means, label="mean")
    ax.fill_between(minutes, low, high, alpha=0.2, linewidth=0, label="5% to 95% of periods")
    ax.set_xlabel("Time since there was no queue (min)")
    ax.set_ylabel("Queue left when green ends (vehicles)")
    ax.margins(0)
    ax.legend(loc="upper left")
