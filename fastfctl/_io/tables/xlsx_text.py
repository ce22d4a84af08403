"""Text in a workbook, where a character that XML cannot hold is spelled as in `_x000D_`.

This is the type ST_Xstring of ECMA-376. Text that looks like such a code has its first underscore
spelled `_x005F_`.
"""

import re

# XML has no such characters, but for CR, which its readers turn into LF.
_NOT_XML = "\x00-\x08\x0b-\x1f\ufffe\uffff"
# The code of a character after `_x0041` would supply the closing underscore.
_NEEDS_CODE = re.compile(f"[{_NOT_XML}]|_(?=x[0-9A-Fa-f]{{4}}[_{_NOT_XML}])")
# Only the codes that a writer has a reason to use: controls, the underscore and non-characters.
# Any other, such as `_x2024_`, is text from a program that does not escape its underscores.
_CODE = re.compile("_x((?i:00[0189][0-9A-F]|007F|005F|FFF[EF]))_")


def escaped(text: str) -> str:
    """The text as a workbook stores it."""
    return _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescaped(stored: str) -> str:
    """The text that a workbook's stored string stands for."""
    return _CODE.sub(lambda found: chr(int(found[1], 16)), stored)
