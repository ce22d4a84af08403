"""Users' text in a picture. Matplotlib would read what stands between two dollars as a formula."""

import re
from typing import Any

import numpy as np

from fastfctl._io.visible import visible_lines
from fastfctl._util.extras import optional

# Pandoc's rule for telling a formula from prices: no space just inside the dollars, and no digit
# after the second.
_FORMULA = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")


def literal(name: object) -> str:
    """What to give Matplotlib for it to show a name as it was typed."""
    settings = optional("matplotlib", "plot").rcParams
    text = visible_lines(str(name))
    reads_dollars = settings["text.parse_math"] or settings["text.usetex"]
    return text.replace("$", r"\$") if reads_dollars else text


def literal_ticks(coordinates: np.ndarray) -> np.ndarray:
    """The coordinates of an axis. Those that are text become its tick labels."""
    if all(isinstance(value, str) for value in coordinates):
        return np.array([literal(value) for value in coordinates])
    return coordinates


def with_safe_label(style: dict[str, Any]) -> dict[str, Any]:
    """Keywords for Matplotlib whose `label` is shown as typed, unless it has a valid formula."""
    if style.get("label") is None:
        return style
    label = str(style["label"])
    return style if _is_markup(label) else {**style, "label": literal(label)}


def _is_markup(label: str) -> bool:
    """Whether a label has dollars, and each is escaped or belongs to a valid formula."""
    if "$" not in label or "$" in _FORMULA.sub("", label.replace(r"\$", "escaped")):
        return False
    if optional("matplotlib", "plot").rcParams["text.usetex"]:
        return True  # only TeX can tell
    parser = optional("matplotlib.mathtext", "plot").MathTextParser("path")
    try:
        for line in label.split("\n"):
            if "$" in line:
                parser.parse(line)
    except ValueError:
        return False
    return True
