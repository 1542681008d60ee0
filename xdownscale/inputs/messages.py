"""Errors and warnings for the user."""

from __future__ import annotations

import inspect
import numbers
import os
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_said: set[Hashable] = set()
_lock = threading.RLock()


class InputError(ValueError):
    """Input that xdownscale cannot use. The message names the argument, the cause and the cure."""


class DownscaleWarning(UserWarning):
    """Any warning that xdownscale gives. Filter this class for all kinds, or one of those below."""


class AssumptionWarning(DownscaleWarning):
    """An input does not say something, such as its units, and the likeliest reading was taken."""


class LeftOutWarning(DownscaleWarning):
    """Some variables, columns, rows, values or cells of an input are missing from the result."""


class SuspectInputWarning(DownscaleWarning):
    """An input looks wrong: it has impossible values, say, or contradicts its own attributes."""


class ReliabilityWarning(DownscaleWarning):
    """The inputs are sound, but too short or ill suited for the method to give a good result."""


def _is_library(frame: Any) -> bool:
    module = str(frame.f_globals.get("__name__")).partition(".")[0]
    return frame.f_code.co_filename.startswith(_PACKAGE) or module in ("xarray", "dask")


def _on_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):
        return False
    return True


def warn(message: str, kind: type[DownscaleWarning] = DownscaleWarning) -> None:
    """Warn at the user's line, or from a cluster's worker in the user's process."""
    if _on_worker():
        sys.modules["distributed"].warn(message, kind)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_library(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def was_said(topic: Hashable) -> bool:
    """Tell whether this process has warned of a topic since the call that it belongs to.

    A cluster's workers do not see calls, so a topic must name the input that it is about.
    """
    with _lock:
        return topic in _said


def warn_once(
    topic: Hashable, message: str, kind: type[DownscaleWarning] = SuspectInputWarning
) -> None:
    """Warn of a fault that many blocks may find. If that raises an error, all of them raise it."""
    with _lock:
        if not was_said(topic):
            warn(message, kind)
            _said.add(topic)


def forget(which: Callable[[Any], bool]) -> None:
    """Let some topics be warned of again, for a new call."""
    with _lock:
        _said.difference_update(list(filter(which, _said)))


def listed(items: Iterable[Any], most: int = 8) -> str:
    """Quote the first few items."""
    words = [repr(str(item)) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def one_of(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Refuse a value that is not among those allowed."""
    if not isinstance(value, str | None) or value not in allowed:
        raise InputError(
            f"{name}={value!r} is unknown. Use one of {', '.join(map(repr, allowed))}."
        )


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1, or refuse it."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1; got {value!r}.")
    return float(value)


def year_span(name: str, value: Any) -> tuple[int, int]:
    """Return (first year, last year), or refuse it."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair of years, (first, last); got {value!r}.")
    first, last = (whole(name, int(y) if str(y).isdigit() else y, 0) for y in value)
    if last < first:
        raise InputError(f"{name} must be (first, last), but {first} is after {last}.")
    return first, last


def names(value: Any) -> tuple[str, ...]:
    """Read None, one name or several as a tuple."""
    return () if value is None else (value,) if isinstance(value, str) else tuple(value)


def one_line(text: object) -> str:
    """Keep text from users' files from steering the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(str(text).split()))
