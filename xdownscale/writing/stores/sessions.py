"""Write to an Icechunk session. Its commit is all or nothing, so it needs no journal."""

from __future__ import annotations

from typing import Any

import dask.array
import dask.base
from dask.highlevelgraph import HighLevelGraph

from ...files.targets import Keys, Place, wait
from ...inputs.messages import InputError
from ..staging import scheduling
from . import regions
from .layout import Layout


def session_of(store: Place) -> Any:
    """Return the Icechunk session of a store, or None."""
    held = getattr(store, "held", None)
    return getattr(held, "session", None) if type(held).__name__ == "IcechunkStore" else None


def write(session: Any, layout: Layout, record: dict[str, Any], progress: bool | None) -> None:
    """Replace what a session holds. A fork takes the changes until they are complete."""
    if layout.zarr_format == 2:
        raise InputError("Icechunk holds only Zarr format 3. Leave out zarr_format.")
    files = layout.skeleton(record | {"state": "complete"}, 3)
    here, forks = regions.in_this_process(), not session.has_uncommitted_changes
    if not forks and (not here or Keys(session.store).names() - {"zarr.json"}):
        raise InputError(
            "The Icechunk session has uncommitted changes, which this write could not keep safe. "
            "Commit or discard them, and give a new session."
        )
    fork = session.fork() if forks else session
    store = Keys(fork.store)
    for name in store.names() - {"zarr.json"}:
        wait(fork.store.delete_dir(name))
    if (store / "zarr.json").exists():
        (store / "zarr.json").remove()
    for name in sorted(files, key=lambda name: name.count("/")):  # arrays before their chunks
        (store / name).write(files[name])
    copies = []
    with regions.staged(store, layout, progress) as arrays:
        writers, keys = regions.tasks(store, layout, arrays, None)
        if here:
            scheduling.run(writers, keys, len(keys), "Writing", progress)
        elif keys:
            graph = dask.array.optimize(HighLevelGraph.merge(*(w.dask for w in writers)), keys)
            copies = [each.held.session for each in dask.base.get_scheduler()(graph, keys)]
    if forks:
        session.merge(fork, *copies)
