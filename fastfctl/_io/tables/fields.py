"""The numeric columns that a command asks for, and how a header may spell them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Field(NamedTuple):
    """A column of numbers that are finite and not negative.

    Without a `default` it is required; with one, the column may be missing and a cell may be empty.
    The range `usual` is a generous guess and is not enforced: it tells 1.800 from 1,800 where
    nothing else does. A column that is named after the `topic`, and is not read as this field, gets
    a notice.
    """

    name: str
    aliases: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    default: float | None = None
    positive: bool = False
    whole: bool = False
    yes_or_no: bool = False
    usual: tuple[float, float] = (0.0, math.inf)
    topic: str = ""

    def has_unit(self, unit: str) -> bool:
        """Whether this is a spelling of the field's unit."""
        return squashed(unit) in map(squashed, self.units)

    def unit_complaint(self, column: object, unit: object) -> str:
        """The message for a column that is in another unit."""
        wanted = f"{self.name} must be in {self.units[0]}"
        advice = "convert the column, or correct its header"
        return f"column {column!r} is in {unit!r}, and {wanted}: {advice}"

    def resembles(self, column: str) -> bool:
        """Whether a name is the field's, or its topic, but for a last word or a remark."""
        before_brackets = re.split(r"[(\[]", column)[0]
        words = re.findall(r"[^\W_]+", before_brackets)
        all_words = squashed("".join(words))
        all_but_the_last = squashed("".join(words[:-1]))
        return squashed(self.topic or self.name) in (all_words, all_but_the_last)


_VEHICLES = ("veh", "vehs", "vehicles", "v", "pcu", "pce", "pc")
_HOUR = ("h", "hr", "hour", "per h", "per hr", "per hour", "ph", "h-1")
VEHICLES_AN_HOUR = (
    *(f"{what}/{hour}" for what in _VEHICLES for hour in _HOUR),
    "vphg",
    "veh/hg",
    "per hour",
)
SECONDS = ("s", "sec", "secs", "second", "seconds")

FLOW = Field(
    "flow",
    (
        "volume",
        "vol",
        "demand",
        "flow rate",
        "traffic flow",
        "traffic volume",
        "hourly volume",
        "arrival rate",
    ),
    VEHICLES_AN_HOUR,
    usual=(0, 50_000),
)
SATURATION_FLOW = Field(
    "saturation_flow",
    (
        "sat flow",
        "satd flow",
        "sat",
        "saturation",
        "saturation flow rate",
        "sat flow rate",
        "saturation rate",
    ),
    VEHICLES_AN_HOUR,
    positive=True,
    usual=(100, 20_000),
)
GREEN = Field(
    "green",
    ("green time", "effective green", "effective green time", "eff green"),
    SECONDS,
    positive=True,
    usual=(0, 999),
)
CYCLE = Field("cycle", ("cycle length", "cycle time"), SECONDS, positive=True, usual=(0, 999))
LANES = Field(
    "lanes",
    ("number of lanes", "no of lanes", "num lanes", "# lanes", "lanes #", "n lanes", "lane count"),
    default=1.0,
    positive=True,
    whole=True,
    usual=(1, 99),
)
DISPERSION = Field(
    "dispersion",
    ("index of dispersion", "dispersion index", "dispersion var/mean"),
    default=1.0,
    usual=(0, 99),
)
TURNING = Field(
    "turning", ("turning y/n", "turning yes/no", "turning 0/1"), default=0.0, yes_or_no=True
)
# A bare "period" is too often a label, such as AM or 2, to be read as seconds.
PERIOD = Field(
    "period_s",
    ("period sec", "period seconds", "analysis period"),
    SECONDS,
    default=900.0,
    positive=True,
    topic="period",
)

# These signs change the meaning of a name: "green %" is not "green".
_SIGNS = str.maketrans({"%": "percent", "#": "number"})
_BRACKETED = re.compile(r"(?P<name>[^(\[]*)[(\[](?P<unit>[^)\]]*)[)\]]\s*")

# How much of a row an error message quotes.
_CELLS_SHOWN = 12
_CHARACTERS_SHOWN = 30


def squashed(text: object) -> str:
    """The letters and digits of a text, in one case, so that spellings can be compared."""
    folded = unicodedata.normalize("NFKC", str(text)).casefold()
    return "".join(filter(str.isalnum, folded.translate(_SIGNS)))


class _Candidate(NamedTuple):
    """A row that was tried as the header, and how many of the required fields it names."""

    fields_found: int
    line: int
    cells: Sequence[object]


class HeaderSearch:
    """Tries rows as the header, and remembers the nearest miss for the error."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = fields
        self._spellings = {
            squashed(name + unit): field
            for field in fields
            for name in (field.name, *field.aliases)
            for unit in ("", *field.units)
        }
        self._nearest = _Candidate(fields_found=0, line=0, cells=())

    def accepts(self, line: int, cells: Sequence[object]) -> bool:
        """Whether a row names every required field."""
        missing = self._missing(cells)
        found = sum(field.default is None for field in self.fields) - len(missing)
        if found > self._nearest.fields_found or not self._nearest.cells:
            self._nearest = _Candidate(found, line, cells)
        return not missing

    def matches(self, field: Field, cells: Sequence[object]) -> list[int]:
        """The positions of the cells that name a field."""
        return [
            place
            for place, cell in enumerate(cells)
            if self._spellings.get(squashed(cell)) is field
        ]

    def places(self, cells: Sequence[object]) -> dict[str, int]:
        """The position of each field that the header has. A field's own name wins over an alias."""
        places = {}
        for field in self.fields:
            matches = self.matches(field, cells)
            own = [place for place in matches if squashed(cells[place]) == squashed(field.name)]
            matches = own or matches
            if len(matches) > 1:
                rivals = " and ".join(f"{place + 1} ({cells[place]!r})" for place in matches[:2])
                raise ValueError(
                    f"columns {rivals} could both be {field.name}: rename or remove one"
                )
            if matches:
                places[field.name] = matches[0]
                continue
            complaint = self._wrong_unit(field, cells)
            if complaint:
                raise ValueError(complaint)
        return places

    def failure(self) -> ValueError:
        """The error for a table without a header, which quotes the nearest miss."""
        cells = self._nearest.cells
        if not cells:
            return ValueError("the table is empty")
        missing = self._missing(cells)
        for field in missing:
            complaint = self._wrong_unit(field, cells)
            if complaint:
                return ValueError(complaint)
        shown = [repr(str(cell)[:_CHARACTERS_SHOWN]) for cell in cells[:_CELLS_SHOWN]]
        if len(cells) > _CELLS_SHOWN:
            shown.append("...")
        names = ", ".join(field.name for field in missing)
        nearest = f"line {self._nearest.line}, with {', '.join(shown)}"
        return ValueError(f"no column for {names}: the nearest thing to a header is {nearest}")

    def _missing(self, cells: Sequence[object]) -> list[Field]:
        """The required fields that a row does not name."""
        found = {self._spellings.get(squashed(cell)) for cell in cells}
        return [field for field in self.fields if field.default is None and field not in found]

    def _wrong_unit(self, field: Field, cells: Sequence[object]) -> str:
        """The complaint about a cell such as "green (min)", or "" if there is none."""
        if not field.units:
            return ""
        for cell in cells:
            parts = _BRACKETED.fullmatch(str(cell))
            if parts and self._spellings.get(squashed(parts["name"])) is field:
                return field.unit_complaint(cell, parts["unit"])
        return ""
