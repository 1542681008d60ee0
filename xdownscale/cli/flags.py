"""The flags of the methods' options, derived from their declarations."""

from __future__ import annotations

import argparse
import typing
from collections.abc import Sequence
from typing import Any

from ..accessors.parameters import DOWNSCALE
from ..methods.catalogue import Option, every_option


def _reader(kinds: Sequence[Any]) -> Any:
    """Read a number where only numbers are allowed, else text; and 'none' where None is."""
    kind = next((each for each in (str, float, int) if each in kinds), str)

    def read(text: str) -> Any:
        return None if text.lower() == "none" and type(None) in kinds else kind(text)

    read.__name__ = kind.__name__
    return read


def _flag(option: Option) -> dict[str, Any] | None:
    """Say how argparse reads an option; None where a flag cannot hold it."""
    if option.kinds == (bool,):
        return {"action": argparse.BooleanOptionalAction if option.default else "store_true"}
    if pairs := option.of_origin(tuple):
        end = typing.get_args(pairs[0])[0]
        return {
            "type": _reader(typing.get_args(end) or [end]),
            "nargs": 2,
            "metavar": ("LOW", "HIGH"),
        }
    if option.of_origin(Sequence):
        return {"nargs": "+", "metavar": "NAME"}
    if option.choices or {str, float, int} & set(option.kinds):
        return {"type": _reader(option.kinds)}
    return None


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of any method."""
    group = parser.add_argument_group("options of the method ('none' stands for None)")
    for name, option in sorted(every_option().items()):
        if how := _flag(option):
            words = DOWNSCALE[name].replace("`", "").replace("%", "%%")
            flag = f"--{name.replace('_', '-')}"
            group.add_argument(flag, default=argparse.SUPPRESS, help=words, **how)


def given(parsed: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given."""
    return {name: getattr(parsed, name) for name in every_option() if hasattr(parsed, name)}
