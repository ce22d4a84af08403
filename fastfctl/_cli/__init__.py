"""The command line: runs a command, and turns what goes wrong into one line and an exit status.

A command is a module of this package, imported only when it is called. Its docstring is its help,
`EXAMPLE` holds command lines, `add_arguments(parser)` declares its options (`--json` is added
here), and `run(arguments)` returns the exit status. It refuses input by raising `ValueError`,
`TypeError` or `OSError`.
"""

import argparse
import contextlib
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import fastfctl
from fastfctl._cli.console import Exit, VisibleOutput, notice

_COMMANDS = {
    "lane": "load, delay and queues of one lane group",
    "batch": "the same for every row of a table",
    "sweep": "the same over all combinations of some ranges",
    "optimize": "the cycle and greens with the least delay, beside Webster's plan",
    "network": "queues and delays in a street network, from its own, Synchro's or SUMO's files",
    "retime": "new cycles, splits and offsets for such a network",
    "compare": "the contour, roots and matrix methods side by side",
    "compile": "compile the kernels ahead of their first use",
}
_EXAMPLE = """\
fastfctl lane --flow 650 --saturation-flow 1800 --green 40 --cycle 100
fastfctl batch --help"""


class _Parser(argparse.ArgumentParser):
    """A parser whose help ends with an example, and which raises its errors."""

    def __init__(self, prog: str, description: str | None, example: str) -> None:
        epilog = "example:\n" + "\n".join(f"  {line}" for line in example.splitlines())
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, description=description, epilog=epilog, formatter_class=layout, allow_abbrev=False
        )

    def error(self, message: str) -> NoReturn:
        """Refuse the command line. The base class would print its usage and exit."""
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""
    _prepare_streams()
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return int(status)
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.CLOSED_PIPE
    except KeyboardInterrupt:
        notice("interrupted")
        return Exit.INTERRUPTED
    except Exception as error:
        if os.environ.get("FASTFCTL_TRACEBACK"):
            raise
        if isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError):
            notice(f"error: {_described(error)}")
            return Exit.REFUSED
        notice(f"internal error: {error!r} (set FASTFCTL_TRACEBACK=1 to see where)")
        return Exit.FAULT


def _prepare_streams() -> None:
    """Make sure that the standard streams exist, and that any text can be printed."""
    # A closed stream is None, and `print` would then send notices into the table.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _described(error: Exception) -> str:
    """The cause of an error, without Python's error numbers."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    return str(error)


def _dispatch(words: list[str]) -> int:
    """Run the command that the first word names, and return its exit status."""
    try:
        name = _command_name(words[:1])
        command = importlib.import_module(f"fastfctl._cli.{name}")
        parser = _Parser(f"fastfctl {name}", command.__doc__, command.EXAMPLE)
        command.add_arguments(parser)
        parser.add_argument(
            "--json", action="store_true", help="write JSON, with null for what is not finite"
        )
        arguments = parser.parse_args(words[1:])
    except SystemExit:  # after --help or --version
        return Exit.OK
    # Only here, since it imports Numba, which `fastfctl --help` does without.
    from fastfctl._kernels.compiler.notice import announcing_at_once

    with announcing_at_once(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
        with contextlib.redirect_stdout(VisibleOutput(sys.stdout)):
            return command.run(arguments)


def _command_name(words: list[str]) -> str:
    """The command that the first word names. Without a word, the help is printed."""
    listed = "\n".join(f"  {name:<10}{summary}" for name, summary in _COMMANDS.items())
    description = f"Exact queues and delays at fixed-cycle traffic lights.\n\ncommands:\n{listed}"
    parser = _Parser("fastfctl", description, _EXAMPLE)
    parser.add_argument(
        "command", choices=_COMMANDS, metavar="COMMAND", help="one of the commands above"
    )
    parser.add_argument("--version", action="version", version=f"fastfctl {fastfctl.__version__}")
    return parser.parse_args(words or ["--help"]).command
