"""`--plot FILE`, for every command that draws."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fastfctl._io.files import atomic_output, check_output
from fastfctl._util.extras import optional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def add_plot_option(parser: argparse.ArgumentParser, what: str, name: str = "--plot") -> None:
    """Add an option for a picture, whose help says that it draws `what`."""
    parser.add_argument(
        name, type=_picture_path, metavar="FILE", help=f"draw {what} (.png, .svg or .pdf)"
    )


def _format_of(path: str) -> str:
    """The suffix of a file's name, as Matplotlib names the format."""
    return Path(path).suffix.removeprefix(".").lower()


def _picture_path(path: str) -> str:
    """Check the option as it is read, so that no work is lost to a bad name or no Matplotlib."""
    try:
        if _format_of(path) not in _FORMATS:
            raise ValueError(f"{path}: the name should end in .{', .'.join(_FORMATS)}")
        check_output(path)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None
    optional("matplotlib", "plot")
    return path


@contextlib.contextmanager
def saved_figure(path: str, size: tuple[float, float] = (7.0, 4.5)) -> Iterator[Figure]:
    """A figure of this size in inches that needs no display, saved when the block ends."""
    figure = optional("matplotlib.figure", "plot").Figure(size, layout="constrained")
    yield figure
    with atomic_output(path) as file:
        figure.savefig(file, format=_format_of(path), dpi=150)
