"""The tables of a TOML file, whose values are checked as they are read."""

import difflib
import re
import tomllib
import unicodedata
from typing import Any

_MAX_NUMBER_AS_NAME = 1e18

# The most characters of the file that an error repeats or matches against the known keys.
_VALUE_SHOWN = 60
_LINE_SHOWN = 80
_KEY_MATCHED = 40


def shown(value: object) -> str:
    """A value of the file, short enough for an error."""
    try:
        return repr(value)[:_VALUE_SHOWN]
    except ValueError:
        return "a number too long to print"


class Entry:
    """One table of the file. Its errors call it `place`."""

    def __init__(self, table: dict[str, Any], place: str, keys: tuple[str, ...]) -> None:
        self.table = table
        self.place = place
        for key in table:
            if key not in keys:
                close = difflib.get_close_matches(key[:_KEY_MATCHED].lower(), keys, 1)
                hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(keys)}"
                raise ValueError(f"{place} has the unknown key {shown(key)}: {hint}")

    def _get(self, key: str, default: float | None = None) -> Any:
        """The value of a key, which is required unless it has a default."""
        if key not in self.table and default is None:
            raise ValueError(f"{self.place} needs the key {key}")
        return self.table.get(key, default)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        """A number from `low` to `high`."""
        value = self._get(key, default)
        if type(value) not in (int, float):
            raise ValueError(
                f"{key} of {self.place} must be a number, without quotes or a unit, "
                f"got {shown(value)}"
            )
        if not low <= value <= high:
            raise ValueError(
                f"{key} of {self.place} must be from {low:.10g} to {high:.10g}, got {shown(value)}"
            )
        return float(value)

    def flag(self, key: str) -> bool:
        """True or false, and false if the key is left out."""
        value = self.table.get(key, False)
        if type(value) is not bool:
            raise ValueError(f"{key} of {self.place} must be true or false, got {shown(value)}")
        return value

    def name(self, key: str) -> str:
        """A text or a whole number as a name, spelled so that names which look alike are equal."""
        value = self._get(key)
        is_number = type(value) is int and abs(value) < _MAX_NUMBER_AS_NAME
        text = ""
        if is_number or type(value) is str:
            text = " ".join(str(value).split())
        has_control_character = any(unicodedata.category(letter) == "Cc" for letter in text)
        if not text or has_control_character:
            raise ValueError(f"{key} of {self.place} must be a name in quotes, got {shown(value)}")
        return unicodedata.normalize("NFC", text)

    def entries(self, key: str, keys: tuple[str, ...]) -> list["Entry"]:
        """The tables under the headings [[key]], each of which may have the given keys."""
        tables = self.table.get(key, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise ValueError(
                f"each {key} must be a table under its own heading [[{key}]], in double brackets"
            )
        return [
            Entry(table, f"{key} number {count}", keys) for count, table in enumerate(tables, 1)
        ]


def plain(text: str) -> str:
    """A text without the marks, no-break spaces and line ends that editors leave in it."""
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0")
    return re.sub("\r+\n?", "\n", text)


def parsed(text: str) -> dict[str, Any]:
    """The document in a `plain` text."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("the file is not a network: its brackets are nested too deeply") from None
    except ValueError as error:
        message = f"the file is not valid TOML: {error}"
        place = re.search(r"at line (?P<line>\d+)", str(error))
        if place:
            line = text.split("\n")[int(place["line"]) - 1]
            message += f": {line[:_LINE_SHOWN]!r}"
        raise ValueError(message) from None
