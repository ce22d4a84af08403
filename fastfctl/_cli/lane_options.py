"""The arguments of `traffic.analyze` as options, read by the rules of a table's cells."""

import argparse
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from fastfctl._io.tables import fields, numbers
from fastfctl._io.tables.field import Field


class Argument(NamedTuple):
    """An argument of `traffic.analyze`: its column in a table, its unit, and its help."""

    field: Field
    unit: str
    meaning: str


ARGUMENTS = {
    "flow": Argument(fields.FLOW, "veh/h", "arrivals of the whole lane group"),
    "saturation_flow": Argument(
        fields.SATURATION_FLOW, "veh/h", "departures of the whole group from a standing queue"
    ),
    "green": Argument(fields.GREEN, "s", "effective green"),
    "cycle": Argument(fields.CYCLE, "s", "cycle length"),
    "lanes": Argument(fields.LANES, "", "lanes in the group, for the queues and storage a lane"),
    "dispersion": Argument(fields.DISPERSION, "", "variance over mean of the arrivals in a cycle"),
    "period": Argument(fields.PERIOD, "s", "length of the peak period"),
    "platoon_ratio": Argument(
        fields.PLATOON_RATIO, "", "the share that arrives on green, over green/cycle"
    ),
    "permitted_green": Argument(
        fields.PERMITTED_GREEN, "s", "a green at a lower rate, after the protected one"
    ),
    "permitted_saturation_flow": Argument(
        fields.PERMITTED_SATURATION_FLOW, "veh/h", "departures in the permitted green"
    ),
    "red_saturation_flow": Argument(fields.RED_SATURATION_FLOW, "veh/h", "turns on red"),
    "storage": Argument(fields.STORAGE, "veh", "the vehicles that one lane of the bay holds"),
    "stop_delay": Argument(fields.STOP_DELAY, "s", "added for each stop, for the acceleration"),
}
OPTIONAL = tuple(name for name, each in ARGUMENTS.items() if each.field.default is not None)


def number(field: Field, text: str) -> float:
    """The number in an option's text, read as a cell of that column would be."""
    # An empty option is a slip, as of an unset shell variable, so it gets no default.
    field = field._replace(default=None)
    readings = numbers.readings(text, field)
    value, problem = numbers.value_of(text, readings, field, ".", forced=True)
    if math.isnan(value):
        raise argparse.ArgumentTypeError(problem)
    return value


def add_lane_options(
    parser: argparse.ArgumentParser,
    names: Iterable[str] = ARGUMENTS,
    read: Callable[[Field, str], Any] = number,
) -> None:
    """Declare an option for each named argument, which `read` parses, and --turning."""
    for name in names:
        field, unit, meaning = ARGUMENTS[name]
        if field.default is not None and not math.isnan(field.default):
            meaning += f" (default: {field.default:g})"
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=functools.partial(read, field),
            required=field.default is None,
            default=field.default,
            metavar=unit.upper() or "N",
            help=meaning,
        )
    parser.add_argument(
        "--turning", action="store_true", help="at most one vehicle a slot passes an empty queue"
    )


def add_measures_option(
    parser: argparse.ArgumentParser, offered: Sequence[str], default: Sequence[str]
) -> None:
    """Declare --measures, a list of some of the offered names."""

    def listed(text: str) -> list[str]:
        """The names between the commas, each once."""
        names = list(dict.fromkeys(name.strip() for name in text.split(",")))
        for name in names:
            if name not in offered:
                raise argparse.ArgumentTypeError(
                    f"there is no measure {name!r}: choose from {', '.join(offered)}"
                )
        return names

    by_default = "all" if default == offered else ", ".join(default)
    meaning = f"with commas, from {', '.join(offered)} (default: {by_default})"
    parser.add_argument(
        "--measures", type=listed, default=list(default), metavar="NAMES", help=meaning
    )
