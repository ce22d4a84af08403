"""Lane groups with platoons, a permitted green or turns on red, checked and cut into windows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastfctl._util.validate import common_shape, real, require, rounding_of
from fastfctl.traffic._groups import LaneGroups, positive, within_cycle
from fastfctl.traffic._windows import protected_permitted_and_red

# The arguments of `analyze` that need windows, each with the value that stands for none.
_DEFAULTS = {
    "platoon_ratio": 1.0,
    "permitted_green": None,
    "permitted_saturation_flow": None,
    "red_saturation_flow": 0.0,
}


def lane_groups(arguments: Mapping[str, Any]) -> LaneGroups:
    """The lane groups of the arguments of `analyze` that broadcast. Any None may be left out."""
    arguments = {**_DEFAULTS, **arguments}
    usual = {name: value for name, value in arguments.items() if name not in _DEFAULTS}
    if all(_is(arguments[name], default) for name, default in _DEFAULTS.items()):
        return LaneGroups(**usual)

    given = _checked(arguments)
    shape = common_shape(**given)
    given = {name: np.broadcast_to(values, shape) for name, values in given.items()}
    permitted = np.nan_to_num(given["permitted_green"], nan=0.0)
    permitted_flow = np.where(permitted > 0, given["permitted_saturation_flow"], 0.0)
    is_permitted = permitted > 0
    require((given["green"] != 0) | is_permitted, "green", given["green"], "be positive")
    if arguments["permitted_saturation_flow"] is None:
        rule = "come with a permitted_saturation_flow"
        require(~is_permitted, "permitted_green", permitted, rule)
    rule = "be positive where there is a permitted_green"
    require(
        (permitted_flow != 0) | ~is_permitted, "permitted_saturation_flow", permitted_flow, rule
    )

    rounding = max(rounding_of(arguments[name]) for name in ("green", "permitted_green", "cycle"))
    green = within_cycle("green", given["green"], given["cycle"], rounding)
    both = within_cycle("green plus permitted_green", green + permitted, given["cycle"], rounding)

    durations = green.ravel(), permitted.ravel(), (given["cycle"] - both).ravel()
    flows = given["saturation_flow"], permitted_flow, given["red_saturation_flow"]
    windows = protected_permitted_and_red(
        durations,
        (flows[0].ravel(), flows[1].ravel(), flows[2].ravel()),
        given["platoon_ratio"].ravel(),
    )
    saturation_flow, green = (values.reshape(shape) for values in windows.as_one_green())
    # The product with zero passes on a NaN.
    flow = given["flow"] + 0 * given["platoon_ratio"]
    usual |= {"flow": flow, "saturation_flow": saturation_flow}
    return LaneGroups(**usual | {"green": np.minimum(green, given["cycle"])}, windows=windows)


def _is(given: Any, default: float | None) -> bool:
    """Whether an argument is its default, and no array."""
    return given is default or (isinstance(given, int | float) and given == default)


def _checked(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments as numbers that are not negative, with NaN for None."""
    checked = {}
    for name, given in arguments.items():
        if name in ("saturation_flow", "cycle"):
            checked[name] = positive(name, given)
        elif given is None and name in ("permitted_green", "permitted_saturation_flow", "storage"):
            checked[name] = math.nan
        else:
            scale = arguments["saturation_flow"] if name == "flow" else None
            checked[name] = real(name, given, scale=scale)
    return checked
