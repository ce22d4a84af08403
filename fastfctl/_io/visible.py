"""Users' text made safe to show, in a terminal or a picture."""

import re

_HIDDEN = re.compile(
    "["
    "\x00-\x1f\x7f-\x9f"  # the C0 and C1 controls, which a terminal obeys
    "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # Unicode's Bidi_Control: they reorder a line
    "\u2028\u2029"  # line and paragraph separators
    "\ud800-\udfff\ufffe\uffff"  # not characters, as for the stray bytes of a file's name
    "]"
)


def visible(text: str) -> str:
    r"""The text on one line, with each control character spelled out as in Python.

    >>> print(visible("Café\x1b[2J\n"))
    Café\x1b[2J\n
    """
    return _HIDDEN.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def visible_lines(text: str) -> str:
    """The text with its line feeds kept, and every other control character spelled out."""
    return "\n".join(visible(line) for line in text.split("\n"))
