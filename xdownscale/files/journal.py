"""The record of a write in progress, kept inside its store.

``.xdownscale/write.json`` is written before any array, and is the last file removed. Beside it,
``done`` holds an empty file for each finished region, ``owner`` names the one call that may write,
and ``next-*`` is the store that an overwrite builds.
"""

from __future__ import annotations

import json
from typing import Any

from ..inputs import formats
from ..inputs.messages import InputError
from .targets import Place

FOLDER = ".xdownscale"
RECORD, OWNER, DRAFT = "write.json", "owner", "next-"
#: The root attribute that holds the record too, and alone once the store is complete.
ATTRIBUTE = "xdownscale_write"
MIXED = (
    "was written by two calls at once, and may hold parts of both. Give overwrite=True "
    "(--overwrite) to write it again."
)


def _parsed(text: Any) -> dict[str, Any] | None:
    if text is None:
        return None
    record = dict(json.loads(text))
    formats.need_readable("write", record.get("version"))
    return record


def read_attribute(store: Place) -> dict[str, Any] | None:
    """Return the record in the attributes of the root."""
    for name in ("zarr.json", ".zattrs"):
        if (store / name).exists():
            content = json.loads((store / name).read())
            return _parsed(content.get("attributes", content).get(ATTRIBUTE))
    return None


def read(store: Place) -> dict[str, Any] | None:
    """Return the record of a store, or None if xdownscale did not write it."""
    if store.local and not store.fs.isdir(store.path):
        return None
    file = store / FOLDER / RECORD
    return _parsed(file.read()) if file.exists() else read_attribute(store)


def save(store: Place, record: dict[str, Any]) -> None:
    """Replace the record of a write in progress."""
    (store / FOLDER / RECORD).write(json.dumps(record).encode())


def done(store: Place, task: str) -> Place:
    """Return the folder that marks the finished regions of a task."""
    return store / FOLDER / "done" / task


def need_finished(store: Place) -> None:
    """Refuse a store whose missing chunks would pass for NaN."""
    record = read(store)
    if record is not None and record["state"] == "mixed":
        raise InputError(f"this store {MIXED}")
    if record is not None and record["state"] != "complete":
        raise InputError(
            "this store is unfinished: its write is running or was interrupted. Repeat the call "
            "with resume=True (--resume) to complete it."
        )


def drafts(store: Place) -> list[str]:
    """Name the stores that overwrites have begun."""
    return sorted(name for name in (store / FOLDER).names() if name.startswith(DRAFT))


def abandon(draft: Place) -> None:
    """Keep a draft that is about to lose files from being resumed."""
    save(draft, {"version": formats.VERSIONS["write"], "state": "abandoned", "layout": None})


def tidy(store: Place) -> None:
    """Remove the marks, drafts and temporary files."""
    for name in (store / FOLDER).names() - {RECORD, OWNER}:
        if name.startswith(DRAFT):
            abandon(store / FOLDER / name)
        (store / FOLDER / name).remove()
