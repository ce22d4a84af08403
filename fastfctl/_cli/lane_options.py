"""The arguments of `traffic.analyze` as options, read by the rules of a table's cells."""

import argparse
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fastfctl._io.tables import fields, numbers
from fastfctl._io.tables.fields import Field

# By the name of the argument: its column, its unit and its help.
ARGUMENTS = {
    "flow": (fields.FLOW, "veh/h", "arrivals of the whole lane group"),
    "saturation_flow": (
        fields.SATURATION_FLOW,
        "veh/h",
        "departures of the whole group from a standing queue",
    ),
    "green": (fields.GREEN, "s", "effective green"),
    "cycle": (fields.CYCLE, "s", "cycle length"),
    "lanes": (fields.LANES, "", "lanes in the group; it only divides the per-lane queues"),
    "dispersion": (fields.DISPERSION, "", "variance over mean of the arrivals in a cycle"),
    "period": (fields.PERIOD, "s", "length of the peak period"),
}
OPTIONAL = ("lanes", "dispersion", "period")


def number(field: Field, text: str) -> float:
    field = field._replace(default=None)  # an empty option is a slip, as of an unset shell variable
    value, problem = numbers.value_of(text, numbers.readings(text, field), field, ".", forced=True)
    if math.isnan(value):
        raise argparse.ArgumentTypeError(problem)
    return value


def add_lane_options(
    parser: argparse.ArgumentParser,
    names: Iterable[str] = ARGUMENTS,
    read: Callable[[Field, str], Any] = number,
) -> None:
    for name in names:
        field, unit, meaning = ARGUMENTS[name]
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=functools.partial(read, field),
            required=field.default is None,
            default=field.default,
            metavar=unit.upper() or "N",
            help=meaning if field.default is None else f"{meaning} (default: {field.default:g})",
        )
    parser.add_argument(
        "--turning", action="store_true", help="at most one vehicle a slot passes an empty queue"
    )


def add_measures_option(
    parser: argparse.ArgumentParser, offered: Sequence[str], default: Sequence[str]
) -> None:
    def listed(text: str) -> list[str]:
        names = list(dict.fromkeys(name.strip() for name in text.split(",")))
        for name in names:
            if name not in offered:
                raise argparse.ArgumentTypeError(
                    f"there is no measure {name!r}: choose from {', '.join(offered)}"
                )
        return names

    meaning = f"with commas, from {', '.join(offered)} (default: {'all' if default == offered else ', '.join(default)})"
    parser.add_argument(
        "--measures", type=listed, default=list(default), metavar="NAMES", help=meaning
    )
