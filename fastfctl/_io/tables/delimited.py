"""CSV and TSV in any encoding, with any delimiter and line ends."""

import codecs
import csv
import functools
import io
from collections.abc import Iterator

from fastfctl._io.tables import limits
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.layouts.find import find_table, upright
from fastfctl._io.tables.quotes import QuoteCheck
from fastfctl._io.tables.rows import Rows, Sheet

# In the order in which they are tried.
_DELIMITERS = ",;\t| "
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Read after the last line. It comes out as a row of its own unless a quote was left open.
_END = "\0"

# Python's own codec refuses the five bytes that Windows passes through.
_WINDOWS_1252 = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}
# The same for the bytes that "surrogateescape" has kept, each as U+DC00 plus its value (PEP 383).
_ESCAPED_WINDOWS_1252 = {0xDC00 + byte: letter for byte, letter in _WINDOWS_1252.items()}


def read_delimited(data: bytes, search: HeaderSearch, encoding: str | None) -> Sheet:
    """Read a text table, with the first delimiter under which a header appears."""
    text, notes = decoded(data, encoding)
    # Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("this is not a text file: save it as CSV or xlsx, or give its --encoding")
    limits.within(max(text.count("\n"), text.count("\r")), limits.MAX_LINES, "lines")
    # StringIO would hold four bytes a character.
    plain = text.encode(errors="replace")
    faults = []
    # Split at its spaces, a header with another delimiter can look like the nearest miss.
    has_others = any(delimiter in text for delimiter in _DELIMITERS.strip())
    for delimiter in _DELIMITERS:
        quoted = delimiter != " " or not has_others
        rows = functools.partial(_rows, plain, delimiter, padded=True)
        try:
            limits.within(plain.count(delimiter.encode()), limits.MAX_CELLS, "cells")
            found = find_table(rows(), rows, search, quoted=quoted)
        except ValueError as fault:
            faults.append(fault)
            continue
        if found is not None:
            sheet = _checked(plain, delimiter, search) or found
            return sheet._replace(notes=[*notes, *sheet.notes], delimiter=delimiter)
    raise faults[0] if faults else search.failure()


def _checked(plain: bytes, delimiter: str, search: HeaderSearch) -> Sheet | None:
    """The table, read with a check for stray quotes.

    Spaces after a delimiter belong to the cell, unless the header is padded in that way too.
    """
    sheet = None
    if delimiter != " ":
        sheet = upright(_rows(plain, delimiter, padded=False), search)
    padded = sheet is None or all(name.startswith(" ") for name in sheet.header[1:])
    if padded:
        sheet = upright(_rows(plain, delimiter, padded), search)
    # The check needs the header's columns, and the header needs the check, so start again.
    check = QuoteCheck(sheet.header if sheet else [], search, delimiter, padded)
    rows = functools.partial(_rows, plain, delimiter, padded, check)
    return find_table(rows(), rows, search)


def _rows(plain: bytes, delimiter: str, padded: bool, check: QuoteCheck | None = None) -> Rows:
    """Each record with its first line. `padded` drops the spaces after a delimiter."""
    typed: list[str] = []  # the lines of the record that is being read

    def lines() -> Iterator[str]:
        for text in io.TextIOWrapper(io.BytesIO(plain), "utf-8", newline=""):
            typed.append(text)
            yield text
        yield _END

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=padded)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise ValueError(f"line {line} opens a quote that is never closed")
            if check:
                cells = check.checked_cells(line, typed, cells)
            typed.clear()
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        longest = f"{csv.field_size_limit():,} characters"
        raise ValueError(
            f"line {line} has a cell past the limit of {longest}, or a quote that is not closed"
        ) from None


def decoded(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was a guess."""
    known = encoding or _marked_encoding(data)
    try:
        return data.decode(known or "utf-8"), []
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if known:
            raise ValueError(
                f"line {line} is not {known} text: give the file's --encoding"
            ) from None
    # Digits are the same in every code page, so a wrong guess can only garble a name.
    guess = f"line {line} is not UTF-8, so it is read as Windows-1252"
    return _as_windows_1252(data), [f"{guess}; if names look wrong, give its --encoding"]


def lossless_codec(data: bytes, encoding: str | None) -> str:
    """A codec that shows the ASCII of a text, and with "surrogateescape" loses no byte."""
    name = codecs.lookup(encoding or _marked_encoding(data) or "utf-8").name
    if name in ("utf-16", "utf-32"):
        is_big_endian = data.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
        return f"{name}-{'be' if is_big_endian else 'le'}"
    return name if name.startswith(("utf-16", "utf-32")) else "utf-8"


def _as_windows_1252(data: bytes) -> str:
    """Decode as Windows-1252: all bytes, or only the stray ones if the rest is mostly UTF-8."""
    escaped = data.decode(errors="surrogateescape")
    valid = data.decode(errors="ignore")
    stray_bytes = len(escaped) - len(valid)
    letters_beyond_ascii = len(valid) - len(valid.encode("ascii", "ignore"))
    if letters_beyond_ascii > stray_bytes:
        return escaped.translate(_ESCAPED_WINDOWS_1252)
    return data.decode("latin-1").translate(_WINDOWS_1252)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of UTF-16. Else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # ASCII in UTF-16 has a zero in every other byte. The margins are a rule of thumb: at least
    # half of the zeros expected on one side, and ten times fewer on the other.
    start = data[:1000]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
