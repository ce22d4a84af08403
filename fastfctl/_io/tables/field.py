"""What a column of numbers is: its names, its units and the rules for its cells."""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

# These signs change the meaning of a name: "green %" is not "green".
_SIGNS = str.maketrans({"%": "percent", "#": "number"})


class Unit(NamedTuple):
    """A unit that a column may be in.

    A value in it, times `factor` and the row's value of the field `times`, is in the field's own
    unit. A column with one of the `headings` is in this unit without saying so.
    """

    name: str
    spellings: tuple[str, ...]
    factor: float = 1.0
    times: Any = None
    headings: tuple[str, ...] = ()


class Field(NamedTuple):
    """A column of finite numbers, which are not negative unless it is `signed`.

    Without a `default` it is required; with one, the column may be missing and a cell may be empty.
    A default of NaN stands for none. The range `usual` is a generous guess and is not enforced: it
    tells 1.800 from 1,800 where nothing else does.

    Of several columns that fit, a `preferred` name wins over the field's own, that over the
    `aliases`, and those over the `fallbacks`. `units` spell its own unit. A column that is named
    after the `topic`, and is not read as this field, gets advice on its name.

    A `lenient` field is one that tables also keep for other ends. A dash or "n/a" is then an empty
    cell, and a column that cannot be read as the field is left unused rather than refused.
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
    preferred: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    other_units: tuple[Unit, ...] = ()
    signed: bool = False
    lenient: bool = False

    def unit_named(self, spelling: object) -> Unit | None:
        """The unit, its own or another, that is spelled like this."""
        return _units_by_spelling(self.units, self.other_units).get(squashed(spelling))

    def in_unit(self, unit: Unit | None) -> "Field":
        """The field as a column in this unit holds it."""
        if unit is None or unit not in self.other_units:
            return self
        low, high = self.usual
        usual = (low / unit.factor, high / unit.factor)
        return self._replace(units=unit.spellings, other_units=(), usual=usual)

    def unit_complaint(self, column: object, unit: object) -> str:
        """The message for a column that is in a unit which cannot be converted."""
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


def squashed(text: object) -> str:
    """The letters and digits of a text, in one case, so that spellings can be compared."""
    folded = unicodedata.normalize("NFKC", str(text)).casefold()
    return "".join(filter(str.isalnum, folded.translate(_SIGNS)))


@functools.cache
def _units_by_spelling(own: tuple[str, ...], others: tuple[Unit, ...]) -> dict[str, Unit]:
    """A field's units under each of their squashed spellings."""
    units = [*others, Unit(own[0], own)] if own else others
    return {squashed(spelling): unit for unit in units for spelling in unit.spellings}


def listed(spellings: str) -> tuple[str, ...]:
    """The spellings between the commas."""
    return tuple(spelling.strip() for spelling in spellings.split(","))
