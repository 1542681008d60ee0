"""Change an array's layout in bounded memory, through temporary files.

Each source block becomes one file, which holds its pieces of the new blocks one after another.
A new block is then one range of each file that it touches. Where those ranges would be many and
small, the step is taken in several levels.
"""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from ...files.locations import Location
from ...inputs import chunks as working
from ...inputs.parts import originals
from . import layouts, scheduling

Index = tuple[int, ...]
Marks = list[tuple[working.Relayout, Any]]
#: How many ranges one task asks of an object store at a time.
CONCURRENT_READS = 32
#: An array of no more working chunks than this changes its layout in memory.
IN_MEMORY = 4


def block_name(index: Sequence[Any]) -> str:
    """Name a block's file."""
    return "b" + ".".join(map(str, index))


def _overlaps(own: Any, block: int, other: Any) -> list[tuple[int, int, int]]:
    """List the blocks of `other` that meet one of `own`, with the range that they share."""
    low, high = own[block], own[block + 1]
    blocks = range(np.searchsorted(other, low, "right") - 1, np.searchsorted(other, high))
    return [(k, max(low, other[k]), min(high, other[k + 1])) for k in blocks]


@dataclass(frozen=True)
class _Stage:
    """The files of one array, with the edges of its old and new blocks along each axis."""

    folder: Location
    old: list[Any]
    new: list[Any]
    dtype: np.dtype[Any]

    def _pieces(self, own: list[Any], index: Index, other: list[Any]) -> Iterator[tuple[Any, ...]]:
        along = map(_overlaps, own, index, other)
        for parts in itertools.product(*along):
            blocks, lows, highs = zip(*parts, strict=True)
            corner = [edges[k] for edges, k in zip(own, index, strict=True)]
            yield (
                blocks,
                lows,
                tuple(map(slice, np.subtract(lows, corner), np.subtract(highs, corner))),
            )

    def write(self, block: NDArray[Any], index: Index) -> None:
        flat, at = np.empty(block.size, self.dtype), 0
        for _, _, region in self._pieces(self.old, index, self.new):
            piece = block[region]
            flat[at : at + piece.size].reshape(piece.shape)[...] = piece
            at += piece.size
        (self.folder / block_name(index)).write(flat.view(np.uint8).data)

    def read(self, index: Index) -> NDArray[Any]:
        out = np.empty([e[k + 1] - e[k] for e, k in zip(self.new, index, strict=True)], self.dtype)
        pieces, ranges = [], []
        for blocks, lows, region in self._pieces(self.new, index, self.old):
            piece, start = out[region], 0
            if not piece.size:
                continue
            whole = [e[k + 1] - e[k] for e, k in zip(self.old, blocks, strict=True)]
            for axis, (edges, k, low) in enumerate(zip(self.old, blocks, lows, strict=True)):
                start += (
                    math.prod(piece.shape[:axis]) * (low - edges[k]) * math.prod(whole[axis + 1 :])
                )
            path, first = (self.folder / block_name(blocks)).path, int(start) * out.itemsize
            pieces.append(piece)
            ranges.append((path, first, first + piece.nbytes))
        for piece, raw in zip(pieces, _fetch(self.folder.fs, ranges), strict=True):
            piece[...] = np.frombuffer(raw, self.dtype).reshape(piece.shape)
        return out

    def missing(self) -> bool:
        """Whether any file is still to be written."""
        indices = np.ndindex(*(len(edges) - 1 for edges in self.old))
        return not self.folder.names().issuperset(map(block_name, indices))

    def reads(self, name: str) -> dict[Any, Any]:
        """Return a layer of tasks that read the new blocks."""
        from dask.task_spec import Task

        return {
            (name, *index): Task((name, *index), self.read, np.array(index))
            for index in np.ndindex(*(len(edges) - 1 for edges in self.new))
        }


def _fetch(fs: Any, ranges: list[tuple[str, int, int]]) -> Iterator[bytes]:
    """Read ranges of files, concurrently where the file system can."""
    if not (fs.async_impl and ranges):
        yield from (fs.cat_file(path, start=start, end=end) for path, start, end in ranges)
        return
    paths, starts, ends = map(list, zip(*ranges, strict=True))
    for raw in fs.cat_ranges(paths, starts, ends, batch_size=CONCURRENT_READS):
        if isinstance(raw, BaseException):
            raise raw
        yield raw


def blockwise_tasks(array: Any, name: str, call: Any, finished: set[str]) -> tuple[Any, list[Any]]:
    """Return an array of tasks ``call(block, index)``, and the keys of those not `finished`."""
    from dask.task_spec import Task, TaskRef

    tasks = {
        (name, *index): Task((name, *index), call, TaskRef((array.name, *index)), np.array(index))
        for index in np.ndindex(*array.numblocks)
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[array])
    missing = [key for key in tasks if block_name(key[1:]) not in finished]
    return dask.array.Array(graph, name, array.chunks, meta=working.meta_of(array)), missing


def _with_layers(array: Any, layers: dict[str, Any]) -> Any:
    """Return an array whose graph has `layers` in place of those of the same names."""
    graph = array.dask
    used = {name: layer for name, layer in layers.items() if name in graph.layers}
    needs = {**graph.dependencies, **{name: set() for name in used}}
    graph = HighLevelGraph({**graph.layers, **used}, needs).cull_layers([array.name])
    return dask.array.Array(graph, array.name, array.chunks, meta=working.meta_of(array))


def _levels(source: Any, mark: working.Relayout, folder: Location) -> Generator[Any, None, Any]:
    """Yield the tasks that write each missing level of files; return the layer that reads the last.

    Each level must be written before the next is asked for.
    """
    way = layouts.plan(source.chunks, mark.chunks, source.itemsize, folder.local)
    stages = []
    for old, new in itertools.pairwise(way):
        # The name says how the bytes are arranged, so files of another plan are never read.
        about = repr((mark.name, source.dtype.str, [list(map(int, each)) for each in old + new]))
        place = folder / f"level-{hashlib.sha256(about.encode()).hexdigest()[:32]}"
        stages.append(_Stage(place, layouts.edges(old), layouts.edges(new), source.dtype))
    # A level is removed once the next is whole, so the last whole one is where to go on from.
    start = next((k + 1 for k in reversed(range(len(stages))) if not stages[k].missing()), 0)
    for level, stage in enumerate(stages):
        if level >= start:
            token = dask.base.tokenize(str(stage.folder))
            if level:
                name = f"staged-{token}"
                layer = stages[level - 1].reads(name)
                blocks = dask.array.Array(layer, name, way[level], meta=working.meta_of(source))
            else:
                blocks = source.rechunk(way[0], method="tasks")
            yield blockwise_tasks(blocks, f"stage-{token}", stage.write, stage.folder.names())
        if level:
            stages[level - 1].folder.remove()
    return stages[-1].reads(mark.name)


def _staged(group: Marks, folder: Location, progress: bool | None) -> dict[str, Any]:
    """Stage arrays side by side, so that a block that they share is read once; return layers."""
    running = {mark.name: _levels(source, mark, folder) for mark, source in group}
    layers: dict[str, Any] = {}
    while len(layers) < len(running):
        arrays, keys = [], []
        for name in [name for name in running if name not in layers]:
            try:
                tasks, missing = next(running[name])
            except StopIteration as end:
                layers[name] = end.value
            else:
                arrays.append(tasks)
                keys += missing
        total = sum(array.npartitions for array in arrays)
        scheduling.run(arrays, keys, total, "Changing layout", progress)
    return layers


def through_files(
    arrays: dict[Any, Any], folder: Location, progress: bool | None
) -> dict[Any, Any]:
    """Carry out the large changes of layout that arrays depend on; return arrays that read them.

    A small one goes with a large one that reads the same files, as a period does with its run.
    """
    marks = [each for each in working.relayouts(arrays.values()) if not each[1].dtype.hasobject]
    layers: dict[str, Any] = {}
    for mark, source in marks:
        if mark.name in layers or source.nbytes <= IN_MEMORY * working.CHUNK_BYTES:
            continue
        waiting = {each.name for each, _ in marks} - layers.keys()
        files = originals(_with_layers(source, layers))
        group = [
            (each, _with_layers(other, layers))
            for each, other in marks
            if each is mark
            or (
                each.name in waiting
                and files & originals(other)
                and waiting.isdisjoint(other.dask.layers)
            )
        ]
        layers |= _staged(group, folder, progress)
    return {name: _with_layers(array, layers) for name, array in arrays.items()}
