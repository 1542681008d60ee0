"""Errors and warnings for the user."""

from __future__ import annotations

import inspect
import numbers
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
#: Seconds without a mention after which a warning counts as one of another computation.
_QUIET = 60
_said: dict[Hashable, float] = {}
_lock = threading.RLock()


class InputError(ValueError):
    """Input that xdownscale cannot use. The message names the argument, the cause and the cure."""


def _is_library(frame: Any) -> bool:
    module = str(frame.f_globals.get("__name__")).partition(".")[0]
    return frame.f_code.co_filename.startswith(_PACKAGE) or module in ("xarray", "dask")


def _on_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):
        return False
    return True


def warn(message: str) -> None:
    """Warn at the user's line, or from a cluster's worker in the user's process."""
    if _on_worker():
        sys.modules["distributed"].warn(message, UserWarning)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_library(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def was_said(topic: Hashable) -> bool:
    """Tell whether this process has warned of a topic in the computation that is going on."""
    with _lock:
        now = time.monotonic()
        if topic not in _said or now - _said[topic] > _QUIET:
            return False
        _said[topic] = now
        return True


def warn_once(topic: Hashable, message: str) -> None:
    """Warn of what many blocks may find. A warning that is raised as an error is raised by all."""
    with _lock:
        if not was_said(topic):
            warn(message)
            _said[topic] = time.monotonic()


def forget(which: Callable[[Any], bool]) -> None:
    """Let some topics be warned of again, for a new call."""
    with _lock:
        for topic in list(filter(which, _said)):
            del _said[topic]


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
