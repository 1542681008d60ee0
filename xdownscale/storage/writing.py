"""Write to Zarr region by region, so that a write can stop anywhere and go on."""

from __future__ import annotations

import hashlib
import json
import math
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr
import zarr

from .._version import VERSION
from ..inputs import chunks as working
from ..inputs.datasets import Data
from ..inputs.messages import InputError, listed, whole
from . import formats, journal, scheduling
from .locations import Location, sources
from .staging import block_name, blockwise_tasks, through_files


@dataclass(frozen=True)
class _Target:
    """One variable of a store, with the edges of its regions."""

    store: Location
    name: str
    edges: list[Any]

    def _region(self, index: Any) -> tuple[Any, tuple[slice, ...]]:
        array = zarr.open_array(self.store.store(), path=self.name, mode="r+")
        return array, tuple(
            slice(int(e[k]), int(e[k + 1])) for e, k in zip(self.edges, index, strict=True)
        )

    @property
    def marks(self) -> Location:
        return journal.done(self.store, hashlib.sha256(self.name.encode()).hexdigest()[:16])

    def write(self, block: Any, index: Any) -> None:
        array, region = self._region(index)
        array[region] = block
        (self.marks / block_name(index)).write(b"")

    def holds(self, data: Any) -> bool:
        """Compute the first and last finished regions again, and compare."""
        marks = self.marks.names()
        finished = [index for index in np.ndindex(*data.numblocks) if block_name(index) in marks]
        for index in {*finished[:1], *finished[-1:]}:
            array, region = self._region(index)
            if not np.array_equal(array[region], data.blocks[index].compute(), equal_nan=True):
                return False
        return True


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Zarr's notes on our own record, on consolidation and on text labels."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Zarr format 3|Zarr V3|component of a Zarr hierarchy)")
        yield


def _in_regions(variable: xr.Variable, chunks: Mapping[Any, int]) -> xr.Variable:
    """Chunk a variable into regions that hold whole chunks of the store."""
    if variable.chunks is None:
        plan = working.shrink(dict(variable.sizes), variable.dtype.itemsize)
        variable = variable.chunk(plan)
    stored, regions = [], []
    for dim, size, now in zip(variable.dims, variable.shape, variable.data.chunksize, strict=True):
        asked = chunks.get(dim, now)
        stored.append(size if asked == -1 else min(asked, size))
        regions.append(size if now == size else max(1, now // stored[-1]) * stored[-1])
    if math.prod(regions) * variable.dtype.itemsize > 2 * working.CHUNK_BYTES:
        regions = stored
    variable = working.rechunk(variable, dict(zip(variable.dims, regions, strict=True)))
    return xr.Variable(variable.dims, variable.data, variable.attrs, {"chunks": tuple(stored)})


def _prepared(data: Data, chunks: Mapping[Any, int]) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return a Dataset without encoding, and the dask arrays that are written by region."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="data" if data.name is None else data.name)
    for dim, size in chunks.items():
        if dim not in data.dims:
            raise InputError(f"chunks names {dim!r}, but the dimensions are {listed(data.dims)}.")
        if size != -1:
            whole(f"chunks[{dim!r}]", size)
    dataset, lazy = data.drop_encoding(), {}
    for name, variable in list(dataset.variables.items()):
        if not isinstance(name, str) or "/" in name or name.startswith(".") or not name:
            raise InputError(f"{name!r} cannot name an array in Zarr. Rename the variable.")
        if (
            (name in dataset.data_vars or variable.chunks is not None)
            and variable.dtype.kind in "fiub"
            and variable.ndim
            and variable.size
        ):
            dataset[name] = _in_regions(variable, chunks)
            lazy[name] = dataset[name].data
        else:
            variable.load()
    return dataset, lazy


def _labels(values: Any) -> Any:
    """List values in a way that does not depend on the resolution that pandas gave their dates."""
    return (values.astype("M8[ms]") if values.dtype.kind == "M" else values).tolist()


def _record(dataset: xr.Dataset, lazy: dict[str, Any], inputs: list[Location]) -> dict[str, Any]:
    """Describe a write by two digests: of all that shows without computing, and of its graph."""

    def digest(parts: Any) -> str:
        text = json.dumps(parts, default=str, sort_keys=True).replace(f"xdownscale {VERSION}", "")
        return hashlib.sha256(text.encode()).hexdigest()

    layout = {
        str(name): [
            v.dims,
            v.attrs,
            (v.chunks, v.encoding, v.dtype) if name in lazy else _labels(v.values),
        ]
        for name, v in dataset.variables.items()
    }
    return {
        "version": formats.VERSIONS["write"],
        "state": "starting",
        "layout": digest([layout, dataset.attrs, sorted({place.stamp() for place in inputs})]),
        "graph": digest([array.name for array in lazy.values()]),
        "software": [VERSION, xr.__version__, dask.__version__, np.__version__],
    }


def _start(store: Location, dataset: xr.Dataset, record: dict[str, Any]) -> None:
    """Clear the store and write its metadata. It counts as unfinished from the first step."""
    journal.save(store, record)
    for name in store.names() - {journal.FOLDER}:
        (store / name).remove()
    for name in (store / journal.FOLDER).names() - {"write.json"}:
        (store / journal.FOLDER / name).remove()
    with _quiet():
        _template(dataset, record).to_zarr(
            store.store(), mode="a", compute=False, consolidated=False
        )
    journal.save(store, record | {"state": "writing"})


def _template(dataset: xr.Dataset, record: dict[str, Any]) -> xr.Dataset:
    """Stand one block of nothing in for each lazy variable, to spare xarray the real graph."""
    template = dataset.assign_attrs({journal.ATTRIBUTE: json.dumps(record)})
    for name, array in dataset.variables.items():
        if array.chunks is not None:
            empty = dask.array.empty(array.shape, dtype=array.dtype, chunks=-1)
            template[name] = array.copy(data=empty)
    return template


def _finish(store: Location, record: dict[str, Any], resumed: bool) -> None:
    journal.save(store, record | {"state": "finishing"})
    if resumed:  # files that a killed writer left half done
        for path in store.fs.find(store.path):
            if path.endswith(".partial"):
                Location(store.fs, path).remove()
    for name in (store / journal.FOLDER).names() - {"write.json"}:
        (store / journal.FOLDER / name).remove()
    with _quiet():
        group = zarr.open_group(store.store(), mode="r+", use_consolidated=False)
        group.attrs[journal.ATTRIBUTE] = json.dumps(record | {"state": "complete"})
        _consolidate(store)
    (store / journal.FOLDER).remove()


def _consolidate(store: Location) -> None:
    """Gather the arrays' metadata in order of name, which Zarr 3.0 leaves to chance."""
    group = zarr.consolidate_metadata(store.store())
    nested = group.metadata.zarr_format == 3
    file = store / ("zarr.json" if nested else ".zmetadata")
    document = json.loads(file.read())
    section = document["consolidated_metadata"] if nested else document
    section["metadata"] = dict(sorted(section["metadata"].items()))
    file.write(json.dumps(document, indent=2).encode())


def _earlier(
    store: Location, inputs: list[Location], resume: bool, overwrite: bool
) -> dict[str, Any] | None:
    """Refuse a store that must not be written to; return the record of one to go on with."""
    if resume and overwrite:
        raise InputError("Give resume=True or overwrite=True, not both.")
    for place in inputs:
        if store.overlaps(place):
            raise InputError(
                f"{store} is also an input ({place}), and is left alone. Write elsewhere."
            )
    names = store.names()
    if not names and not (store.exists() and store.fs.isfile(store.path)):
        return None
    if journal.FOLDER not in names and not store.is_zarr():
        raise InputError(
            f"{store} exists and is not a Zarr store, so it is left alone. Write elsewhere."
        )
    if overwrite:
        return None
    record = journal.read(store)
    if not resume:
        cure = "overwrite=True (--overwrite) to replace it"
        if record and record["state"] != "complete":
            cure = f"resume=True (--resume) to finish it, or {cure}"
        raise InputError(f"{store} exists already. Give {cure}.")
    if record is None and names != {journal.FOLDER}:
        raise InputError(f"{store} was not begun by xdownscale, so it cannot be resumed.")
    return record


def to_zarr(
    data: Data,
    url: Any,
    resume: bool,
    overwrite: bool,
    progress: bool | None,
    chunks: Mapping[Any, int] | None,
    storage_options: Mapping[str, Any] | None,
) -> None:
    """Write a DataArray or a Dataset."""
    store = Location.of(url, storage_options)
    dataset, lazy = _prepared(data, chunks or {})
    inputs = sources(data)
    earlier, record = _earlier(store, inputs, resume, overwrite), _record(dataset, lazy, inputs)
    targets = {
        name: _Target(store, name, [np.cumsum([0, *sizes]) for sizes in array.chunks])
        for name, array in lazy.items()
    }
    if earlier is not None and (earlier["layout"], earlier["graph"]) != (
        record["layout"],
        record["graph"],
    ):
        # Other software names the same graph otherwise; then finished regions are the evidence.
        upgraded = (
            earlier["layout"] == record["layout"] and earlier["software"] != record["software"]
        )
        if not (upgraded and all(targets[name].holds(array) for name, array in lazy.items())):
            raise InputError(
                f"{store} was begun with other inputs or options, so it cannot be resumed. Repeat "
                "the original call, or give overwrite=True (--overwrite) to start again."
            )
    state = earlier["state"] if earlier else "starting"
    if state == "starting":
        with _quiet():  # what Zarr cannot hold is refused before anything is removed
            _template(dataset, record).to_zarr(
                zarr.storage.MemoryStore(), compute=False, consolidated=False
            )
        _start(store, dataset, record)
    if state in ("starting", "writing"):
        arrays, keys = [], []
        for name, array in through_files(lazy, store / journal.FOLDER / "stage", progress).items():
            target = targets[name]
            tasks, missing = blockwise_tasks(
                array, f"write-{uuid.uuid4().hex}", target.write, target.marks.names()
            )
            arrays.append(tasks)
            keys += missing
        scheduling.run(
            arrays, keys, sum(array.npartitions for array in arrays), "Writing", progress
        )
    if state != "complete":
        _finish(store, record, resumed=earlier is not None)
