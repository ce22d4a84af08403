"""One reader for every command that takes a table."""

import sys
from collections.abc import Sequence

from fastfctl._io.tables import limits
from fastfctl._io.tables.delimited import lossless_codec, read_delimited
from fastfctl._io.tables.field import Field
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.table import Table
from fastfctl._io.tables.workbook import read_workbook
from fastfctl._io.utdf_text import is_utdf

# The first bytes of formats that are not read. An xlsx workbook is a zip archive.
_ZIP = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}
# So many bytes show whether a file has the sections of a UTDF export.
_HEAD = 10_000


def read_table(
    path: str,
    fields: Sequence[Field],
    *,
    helpers: Sequence[Field] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, or standard input for "-".

    The content tells the format, not the name. A bad cell is a problem of its row. What spoils the
    whole table is a `ValueError` that starts with the path. `helpers` are read on request, by
    `Table.read`.
    """
    try:
        data = _bytes_of(path)
        search = HeaderSearch(fields, helpers)
        for start, what in _FOREIGN.items():
            if data.startswith(start):
                raise ValueError(f"this is {what}: save it as plain CSV or xlsx")
        if is_utdf(data[:_HEAD].decode(lossless_codec(data, None), "replace")):
            raise ValueError("this is a Synchro UTDF export: give it to fastfctl network")
        if data.startswith(_ZIP):
            found = read_workbook(data, search, sheet)
        else:
            found = read_delimited(data, search, encoding)
        del data  # frees the file's bytes before the columns are built
        return Table(found, search, decimal)
    except ValueError as error:
        source = "standard input" if path == "-" else path
        raise ValueError(f"{source}: {error}") from None


def _bytes_of(path: str) -> bytes:
    """The content of a file, or of standard input for "-"."""
    if path == "-":
        data = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
    else:
        with open(path, "rb") as file:
            data = file.read(limits.MAX_BYTES + 1)
    limits.within(len(data), limits.MAX_BYTES, "bytes")
    return data
