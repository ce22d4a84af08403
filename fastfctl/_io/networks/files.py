"""Reads a street network from a file of any format, and writes a plan in that format."""

import os
import re
import sys
import zlib
from collections.abc import Iterable
from typing import TypeAlias

from fastfctl._io.files import atomic_output, check_output
from fastfctl._io.networks.toml.read import read_toml
from fastfctl._io.networks.utdf.read import read_utdf
from fastfctl._io.networks.utdf.write import Stored
from fastfctl._io.tables.delimited import decoded, lossless_codec
from fastfctl._io.utdf_text import is_utdf
from fastfctl._util.validate import flag
from fastfctl.traffic._retiming.api import Retiming
from fastfctl.traffic._retiming.origin import origin_of
from fastfctl.traffic._streets.layout import Streets

Path: TypeAlias = str | os.PathLike[str]

# A chosen limit on a network file or a UTDF export: thirty times that of a city of 200 signals.
MAX_BYTES = 64_000_000

# So much of a file tells whether it is XML, and which kind. SUMO starts with a long comment.
_HEAD = 100_000
_ROOT = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<([\w:!-]+)", re.DOTALL)


def read_network(
    path: Path,
    *,
    routes: Path | Iterable[Path] | None = None,
    mean_greens: bool = False,
    encoding: str | None = None,
) -> Streets:
    """Read a network file, a Synchro UTDF export or a SUMO network. The content tells which.

    Parameters
    ----------
    path : str or path
        The file, or "-" for standard input.
    routes : str, path or list of them, optional
        The routes, trips or flows of a SUMO network, which needs the extra `networks`.
    mean_greens : bool
        Give the actuated controllers of a UTDF export their mean greens, and not their splits.
    encoding : str, optional
        Of a file that is not UTF-8 or UTF-16.

    Returns
    -------
    Streets
        Its `notes` say what was assumed. A group that could not be read has a `problem`.

    Raises
    ------
    ValueError
        If the file as a whole cannot be read. It names the place.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.traffic.read_network("examples/corridor.toml")  # doctest: +SKIP
    <Streets of 6 lane groups and 5 links>
    """
    path = os.fspath(path)
    mean_greens = flag("mean_greens", mean_greens)
    if isinstance(routes, str | os.PathLike):
        routes = [routes]
    route_paths = [os.fspath(it) for it in routes or ()]

    data = _bytes_of(path)
    root = _xml_root(data)
    if root is None and route_paths:
        raise ValueError(f"routes are for a SUMO network, and {path} is none")
    if root is not None:
        streets = _read_xml(path, root, route_paths)
    else:
        streets = _read_text(data, encoding, mean_greens)
    origin = streets._origin
    if mean_greens and not origin.has_mean_greens:
        raise ValueError(f"only a UTDF export has mean greens, and {path} is none")
    origin.paths = tuple(it if it == "-" else os.path.abspath(it) for it in (path, *route_paths))
    return streets


def write_plan(plan: Retiming, path: Path) -> None:
    """Write a plan in the format that its network was read from.

    A network file or a UTDF export is written whole, with only its timing changed. For SUMO it is
    an additional file, for ``sumo -a``. The file appears whole or not at all.

    Parameters
    ----------
    plan : Retiming
        What `retime` returned for a network from `read_network`.
    path : str or path
        The new file, or "-" for standard output.

    Raises
    ------
    ValueError
        If the path is that of an input, or the network was not read from a file.

    Examples
    --------
    >>> import fastfctl as ff
    >>> streets = ff.traffic.read_network("examples/corridor.toml")  # doctest: +SKIP
    >>> ff.traffic.write_plan(ff.traffic.retime(streets), "better.toml")  # doctest: +SKIP
    """
    if not isinstance(plan, Retiming):
        raise TypeError(f"plan must be what retime returns, got a {type(plan).__name__}")
    origin = origin_of(plan.given)
    origin.check_writable()
    content = origin.written(plan._changes, plan.streets)
    write_beside(plan.given, path, content)


def write_beside(streets: Streets, path: Path, content: bytes) -> None:
    """Write a file, unless it is one that the network was read from."""
    path = os.fspath(path)
    check_output(path)
    for source in origin_of(streets).paths:
        check_output(path, source)
    with atomic_output(path) as file:
        file.write(content)


def _bytes_of(path: str) -> bytes:
    """A file or standard input, to one byte past the limit so that an excess shows."""
    if path == "-":
        return sys.stdin.buffer.read(MAX_BYTES + 1)
    with open(path, "rb") as file:
        return file.read(MAX_BYTES + 1)


def _xml_root(data: bytes) -> str | None:
    """The name of the root element of an XML file, which may be compressed. Else None."""
    head = data[:_HEAD]
    is_packed = head.startswith(b"\x1f\x8b")
    if is_packed:
        try:
            # The 16 asks for gzip's header.
            head = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, _HEAD)
        except zlib.error as error:
            raise ValueError(f"the file cannot be unpacked: {error}") from None
    found = _ROOT.match(head)
    if is_packed and not found:
        raise ValueError("the file is compressed with gzip: unpack it")
    return found[1].decode() if found else None


def _read_xml(path: str, root: str, routes: list[str]) -> Streets:
    """A SUMO network."""
    from fastfctl._io.networks.sumo.read import read_sumo

    if root != "net":
        raise ValueError(
            f"the file is XML that starts with <{root}>: of a SUMO scenario, give the network "
            "(.net.xml), and the route files with --routes"
        )
    if not routes:
        raise ValueError("a SUMO network has no traffic: give its routes or trips with --routes")
    if not os.path.isfile(path):
        raise ValueError("a SUMO network must be a file, and cannot come through a pipe")
    return read_sumo(path, routes)


def _read_text(data: bytes, encoding: str | None, mean_greens: bool) -> Streets:
    """A UTDF export, or else a network file."""
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"the file is past the limit of {MAX_BYTES:,} bytes: "
            "build so large a network with ff.traffic.Streets"
        )
    if data.startswith(b"PK\x03\x04"):
        raise ValueError("the file is a workbook or a zip archive: save the export as CSV")
    text, notes = decoded(data, encoding)
    if is_utdf(text):
        stored = Stored(data, lossless_codec(data, encoding))
        streets = read_utdf(text, mean_greens=mean_greens, stored=stored)
    else:
        streets = read_toml(text)
    return Streets(streets.groups, streets.links, notes=[*notes, *streets.notes])._from(
        streets._origin
    )
