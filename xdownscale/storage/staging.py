"""Change an array's layout in bounded memory, through temporary files.

Each source block becomes one file, which holds its pieces of the new blocks one after another.
A new block is then one range of each file that it touches.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from ..inputs import chunks as working
from . import scheduling
from .locations import Location

Index = tuple[int, ...]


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
        for blocks, lows, region in self._pieces(self.new, index, self.old):
            piece, start = out[region], 0
            whole = [e[k + 1] - e[k] for e, k in zip(self.old, blocks, strict=True)]
            for axis, (edges, k, low) in enumerate(zip(self.old, blocks, lows, strict=True)):
                start += (
                    math.prod(piece.shape[:axis]) * (low - edges[k]) * math.prod(whole[axis + 1 :])
                )
            path, first = (self.folder / block_name(blocks)).path, int(start) * out.itemsize
            raw = self.folder.fs.cat_file(path, start=first, end=first + piece.nbytes)
            piece[...] = np.frombuffer(raw, self.dtype).reshape(piece.shape)
        return out


def blockwise_tasks(array: Any, name: str, call: Any, finished: set[str]) -> tuple[Any, list[Any]]:
    """Return an array of tasks ``call(block, index)``, and the keys of those not `finished`."""
    from dask.task_spec import Task, TaskRef

    tasks = {
        (name, *index): Task((name, *index), call, TaskRef((array.name, *index)), np.array(index))
        for index in np.ndindex(*array.numblocks)
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[array])
    missing = [key for key in tasks if block_name(key[1:]) not in finished]
    return dask.array.Array(graph, name, array.chunks, meta=array._meta), missing


def _gathered(source: Any, chunks: Any) -> Any:
    """Merge small source blocks, along the axes that are to be merged anyway, into fewer files."""
    for axis, (old, new) in enumerate(zip(source.chunks, chunks, strict=True)):
        count = working.CHUNK_BYTES // (math.prod(source.chunksize) * source.itemsize)
        if len(old) > len(new) and count > 1:
            source = source.rechunk(
                {axis: tuple(sum(old[k : k + count]) for k in range(0, len(old), count))}
            )
    return source


def _with_layers(array: Any, layers: dict[str, Any]) -> Any:
    """Return an array whose graph has `layers` in place of those of the same names."""
    graph = array.dask
    used = {name: layer for name, layer in layers.items() if name in graph.layers}
    needs = {**graph.dependencies, **{name: set() for name in used}}
    graph = HighLevelGraph({**graph.layers, **used}, needs).cull_layers([array.name])
    return dask.array.Array(graph, array.name, array.chunks, meta=array._meta)


def through_files(
    arrays: dict[Any, Any], folder: Location, progress: bool | None
) -> dict[Any, Any]:
    """Carry out the large changes of layout that arrays depend on; return arrays that read them."""
    from dask.task_spec import Task

    present = {name for array in arrays.values() for name in array.dask.layers}
    marks = {mark.name: mark for mark in list(working.Relayout.live) if mark.name in present}
    large = [mark for mark in marks.values() if mark.source.nbytes > 2 * working.CHUNK_BYTES]
    layers: dict[str, Any] = {}
    for mark in sorted(large, key=lambda mark: (len(mark.source.dask.layers), mark.name)):
        source = _gathered(_with_layers(mark.source, layers), mark.chunks)
        edges = (
            [np.cumsum([0, *each]) for each in chunks] for chunks in (source.chunks, mark.chunks)
        )
        stage = _Stage(folder / mark.name[-32:], next(edges), next(edges), source.dtype)
        tasks, missing = blockwise_tasks(
            source,
            f"stage-{dask.base.tokenize(mark.name, str(folder))}",
            stage.write,
            stage.folder.names(),
        )
        scheduling.run([tasks], missing, source.npartitions, "Changing layout", progress)
        layers[mark.name] = {
            (mark.name, *index): Task((mark.name, *index), stage.read, np.array(index))
            for index in np.ndindex(*map(len, mark.chunks))
        }
    return {name: _with_layers(array, layers) for name, array in arrays.items()}
