"""What tells a text for one of Synchro's exports. The readers of tables ask that too."""

import re

SECTIONS = ("network", "nodes", "links", "lanes", "timeplans", "phases")

# A section's line. Spreadsheets pad it with their delimiter, and may quote it.
_SECTION_LINE = re.compile(rf'^[ "]*\[({"|".join(SECTIONS)})\][ "]*[,;\t" ]*$', re.I | re.M)
_HEADER_LINE = re.compile(r'^[ "]*(?:RECORDNAME|INTID)[ "]*([,;\t])', re.I | re.M)


def is_utdf(text: str) -> bool:
    """Whether a text, or the start of one, has a section of UTDF and a header of its kind."""
    text = plain(text)
    return bool(_SECTION_LINE.search(text) and _HEADER_LINE.search(text))


def plain(text: str) -> str:
    """The text with plain line ends, and without byte-order marks or DOS's end of file."""
    return re.sub("\r\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\0")


def delimiter_of(text: str) -> str:
    """The character between the cells."""
    found = _HEADER_LINE.search(plain(text))
    return found[1] if found else ","
