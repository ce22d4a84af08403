"""`--plot FILE`, for every command that draws."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastfctl._io.files import atomic_output, check_output
from fastfctl._util.extras import optional

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--plot", type=_picture_path, metavar="FILE", help=f"draw {what} (.png, .svg or .pdf)"
    )


def _picture_path(path: str) -> str:
    """Checked as the options are read, so that no work is lost to a wrong name or a missing library."""
    try:
        if Path(path).suffix[1:].lower() not in _FORMATS:
            raise ValueError(f"{path}: the name should end in .{', .'.join(_FORMATS)}")
        check_output(path)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None
    optional("matplotlib", "plot")
    return path


@contextlib.contextmanager
def saved_figure(path: str, size: tuple[float, float] = (7.0, 4.5)) -> Iterator[Any]:
    """A figure that needs no display, saved when the block ends."""
    figure = optional("matplotlib.figure", "plot").Figure(size, layout="constrained")
    yield figure
    with atomic_output(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=150)
