"""A network file with a new plan. Its comments, its order and all other values stay."""

from collections.abc import Sequence
from typing import Any

from fastfctl._util.extras import optional
from fastfctl.traffic._retiming.controllers import DECIMALS, Change, Controller
from fastfctl.traffic._retiming.origin import Origin
from fastfctl.traffic._streets.layout import Streets


class TomlOrigin(Origin):
    """The text of a network file, and its format version."""

    def __init__(self, text: str, version: int, slot: float) -> None:
        self._text = text
        self.version = version
        self.slot = slot

    def check_writable(self) -> None:
        optional("tomlkit", "networks")

    def written(self, changes: Sequence[tuple[Controller, Change]], streets: Streets) -> bytes:
        document = optional("tomlkit", "networks").parse(self._text)
        cycles = {group.cycle for group in streets.groups}
        if len(cycles) > 1:
            _set(document, "version", 2)
        elif "cycle" in document:
            _set(document, "cycle", *cycles)

        for signal, group in zip(document["signal"], streets.groups, strict=True):
            _set(signal, "cycle", group.cycle, default=document.get("cycle"))
            for table, green in zip(signal.get("greens", [signal]), group.greens, strict=True):
                if (table.get("start", 0) - green.start) % group.cycle or _is_outside(
                    table, group.cycle
                ):
                    _set(table, "start", green.start)
                _set(table, "green", green.length)
        return document.as_string().encode()


def _is_outside(table: Any, cycle: float) -> bool:
    """Whether a start is further from 0 than the file allows in this cycle."""
    return abs(table.get("start", 0)) > cycle


def _set(table: Any, key: str, number: float, default: float | None = None) -> None:
    """Give a key this value, unless it has it already or by default."""
    number = round(number, DECIMALS)
    if table.get(key, default) != number:
        table[key] = int(number) if number % 1 == 0 else number
