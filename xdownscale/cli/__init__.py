"""The ``xdownscale`` command."""

from __future__ import annotations

import argparse
import contextlib
import gc
import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from .._version import VERSION
from ..accessors.base import late
from ..inputs.datasets import LOG
from ..inputs.messages import InputError, one_line

__all__ = ["main"]
_COMMANDS = ("demo", "adjust", "study", "skill", "climdex", "inspect")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new flag must not break a short form

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser(first: str | None = None) -> argparse.ArgumentParser:
    """Load all commands, or only the one that the `first` argument names."""
    parser = _Parser(
        prog="xdownscale", description="Bias adjustment, downscaling and skill scores."
    )
    parser.add_argument("--version", action="version", version=f"xdownscale {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [first] if first in _COMMANDS else _COMMANDS:
        module = late(f"cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _say(kind: str, message: object) -> None:
    print(f"xdownscale: {kind}: {one_line(message)}", file=sys.stderr)


@contextlib.contextmanager
def _telling() -> Iterator[None]:
    """Print, once each, what the library decides for the user."""
    said, level = set(), LOG.level

    def tell(record: logging.LogRecord) -> bool:
        if (text := one_line(record.getMessage())) not in said:
            said.add(text)
            print(text)
        return False

    LOG.addFilter(tell)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeFilter(tell)
        LOG.setLevel(level)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for bad input, with one line saying why."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may be beyond the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as notes, _telling():
            warnings.simplefilter("always", UserWarning)
            words = sys.argv[1:] if arguments is None else arguments
            parsed = _parser(*words[:1]).parse_args(words)
            parsed.run(parsed)
    except (ValueError, OSError, ImportError) as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        again = "A study goes on when it is run again."
        _say("error", f"interrupted. A Zarr store can be completed with --resume. {again}")
        return 130
    for message in dict.fromkeys(str(note.message) for note in notes):
        _say("warning", message)
    return 0


def command() -> int:
    """Run the command as a process of its own, which then ends without a search for garbage."""
    status = main()
    gc.freeze()
    return status
