"""The record of a write in progress, kept inside its store.

``.xdownscale/write.json`` is the first file written and the last removed. Beside it, ``done``
holds an empty file for each finished region.
"""

from __future__ import annotations

import json
from typing import Any

from ..inputs.messages import InputError
from . import formats
from .locations import Location

FOLDER = ".xdownscale"
#: The root attribute that holds the record too, and alone once the store is complete.
ATTRIBUTE = "xdownscale_write"


def _in_attributes(store: Location) -> Any:
    for name in ("zarr.json", ".zattrs"):
        if (store / name).exists():
            content = json.loads((store / name).read())
            return content.get("attributes", content).get(ATTRIBUTE)
    return None


def read(store: Location) -> dict[str, Any] | None:
    """Return the record of a store, or None if xdownscale did not write it."""
    if store.local and not store.fs.isdir(store.path):
        return None
    file = store / FOLDER / "write.json"
    text = file.read() if file.exists() else _in_attributes(store)
    if text is None:
        return None
    record = dict(json.loads(text))
    formats.need_readable("write", record.get("version"))
    return record


def save(store: Location, record: dict[str, Any]) -> None:
    """Replace the record of a write in progress."""
    (store / FOLDER / "write.json").write(json.dumps(record).encode())


def done(store: Location, task: str) -> Location:
    """Return the folder that marks the finished regions of a task."""
    return store / FOLDER / "done" / task


def need_finished(store: Location) -> None:
    """Refuse a store whose missing chunks would pass for NaN."""
    record = read(store)
    if record is not None and record["state"] != "complete":
        raise InputError(
            "this store is unfinished: its write is running or was interrupted. Repeat the call "
            "with resume=True (--resume) to complete it."
        )
