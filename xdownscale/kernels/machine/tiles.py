"""Run a kernel over cells, a few at a time, so that it always sees contiguous float64 series."""

from __future__ import annotations

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .compile import Floats, Ints, entry
from .gathers import turn_eight
from .vector import LANES, prefetch, prefetch_far

_CELLS = 16  # of float32, one cache line of an array stored time first
_TILE_VALUES = 2**21
_local = threading.local()
_Made = TypeVar("_Made")


def scratch(
    name: str, shape: tuple[int, ...], dtype: DTypeLike, make: Callable[[int], Any] | None = None
) -> NDArray[Any]:
    """Return this thread's buffer `name`, which lasts from one tile to the next."""
    held = _local.buffers
    buffer, view = held.get(name, (None, None))
    if view is None or view.shape != shape:
        size = math.prod(shape)
        if buffer is None or buffer.size < size:
            buffer = make(size) if make else np.empty(size, dtype)
        view = buffer[:size].reshape(shape)
        held[name] = buffer, view
    return view  # type: ignore[no-any-return]


def prepared(make: Callable[..., _Made], *sizes: Hashable) -> _Made:
    """Return ``make(*sizes)``, which this thread keeps for as long as the sizes stay the same."""
    known, made = _local.prepared.get(make, (None, None))
    if known != sizes:
        _local.prepared[make] = sizes, (made := make(*sizes))
    return cast(_Made, made)


@entry
def _load(source: NDArray[Any], rows: Ints, scale: float, offset: float, tile: Floats) -> None:
    """Copy rows in blocks that fit the cache, converting units; infinities become NaN."""
    for start in range(0, tile.shape[1], 8):
        stop = min(start + 8, tile.shape[1])
        for t in range(start + 32, stop + 32):
            prefetch(source, (rows[0], t))
            prefetch(source, (rows[-1], t))
        for i in range(rows.size):
            row = np.uint64(rows[i])
            for t in range(np.uint64(start), np.uint64(stop)):
                value = source[row, t] * scale + offset
                tile[i, t] = value if abs(value) < 1e300 else np.nan


@entry
def _load_neighbours(
    source: NDArray[Any], first: int, scale: float, offset: float, tile: Floats
) -> None:
    """Do the same for rows from `first` on, which lie side by side: at least eight by eight."""
    rows, size = tile.shape
    for k in range((size + LANES - 1) // LANES):
        start = min(k * LANES, size - LANES)
        for t in range(start + 96, start + 96 + LANES):
            prefetch_far(source, (first, t))
            prefetch_far(source, (first + rows - 1, t))
        for i in range(rows):
            prefetch(tile, (i, start + 32))
        for j in range((rows + LANES - 1) // LANES):
            i = min(j * LANES, rows - LANES)
            turn_eight(source, first + i, start, scale, offset, tile, i)


@entry
def _load_rows(source: NDArray[Any], rows: Ints, scale: float, offset: float, tile: Floats) -> None:
    """Do the same for series that are contiguous already."""
    for i in range(rows.size):
        row, out = source[rows[i]], tile[i]
        for t in range(row.size):
            value = row[t] * scale + offset
            out[t] = value if abs(value) < 1e300 else np.nan


def _in_a_row(rows: list[int]) -> bool:
    return rows == [*range(rows[0], rows[0] + len(rows))]


def _fill(source: NDArray[Any], rows: Ints, conversion: tuple[float, float], tile: Floats) -> None:
    if source.flags.c_contiguous:
        _load_rows(source, rows, *conversion, tile)
    elif source.flags.f_contiguous and min(tile.shape) >= LANES and _in_a_row(rows.tolist()):
        _load_neighbours(source, rows[0], *conversion, tile)
    else:
        _load(source, rows, *conversion, tile)


@entry
def _store(tile: NDArray[Any], rows: Ints, result: NDArray[Any]) -> None:
    """Copy a tile to its rows, in one call that leaves the GIL to other threads."""
    for i in range(rows.size):
        row = result[rows[i]]
        for t in range(row.size):
            row[t] = tile[i, t]


def _rows(array: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """View an array as (row, time), whatever its order in memory; give each cell's row."""
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    order = sorted(range(array.ndim - 1), key=lambda axis: -abs(array.strides[axis]))
    moved = array.transpose(*order, -1)
    count = math.prod(moved.shape[:-1])
    rows = np.arange(count).reshape(moved.shape[:-1]).transpose(np.argsort(order).tolist())
    table = moved.reshape(count, moved.shape[-1]).view()
    table.flags.writeable = False
    return table, rows


def _taken(shares: list[deque[tuple[slice, slice]]], own: int) -> Iterator[tuple[slice, slice]]:
    """Take a thread's own tiles in order, then help the others from the far end of theirs.

    Threads on neighbouring tiles would wait for each other at every new page of the result.
    """
    for share in shares[own:] + shares[:own]:
        take = share.popleft if share is shares[own] else share.pop
        with contextlib.suppress(IndexError):
            while True:
                yield take()


def over_cells(
    kernel: Callable[..., None],
    arrays: Sequence[NDArray[Any]],
    conversions: Sequence[tuple[float, float]],
    constants: Sequence[Any],
    size: int,
    dtype: DTypeLike,
    threads: int = 1,
) -> NDArray[Any]:
    """Call ``kernel(*series, *constants, out)`` on all cells of arrays shaped (..., time).

    A tile is shaped (cell, member, time). Members are the axes that the first array lacks; an
    array that does not vary along them is passed with one member.
    """
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    result = np.empty((math.prod(shape), size), dtype)
    if not result.size:
        return result.reshape(*shape, size)
    first = (1,) * (len(shape) + 1 - arrays[0].ndim) + arrays[0].shape[:-1]
    axes = sorted(range(len(shape)), key=lambda axis: first[axis] == 1)
    cells = math.prod(first)

    def by_cell(rows: Ints) -> Ints:
        rows = np.broadcast_to(rows, shape).transpose(axes).reshape(cells, -1)
        return rows[:, :1] if (rows == rows[:, :1]).all() else rows

    sources = [(table, by_cell(rows)) for table, rows in map(_rows, arrays)]
    places = by_cell(np.arange(len(result)).reshape(shape))
    room = max(1, _TILE_VALUES // max(size, *(array.shape[-1] for array in arrays)))
    down = min(_CELLS, room, -(-cells // threads))
    across = max(1, min(2 * _CELLS, room) // down)
    tiles = [
        (slice(i, i + down), slice(j, j + across))
        for i in range(0, cells, down)
        for j in range(0, places.shape[1], across)
    ]
    threads = min(threads, len(tiles))
    each = -(-len(tiles) // threads)
    shares = [deque(tiles[k * each : (k + 1) * each]) for k in range(threads)]

    def work(own: int) -> None:
        _local.buffers, _local.prepared = {}, {}
        try:
            for some, members in _taken(shares, own):
                series = []
                for k, (table, rows) in enumerate(sources):
                    chosen = rows[some, members] if rows.shape[1] > 1 else rows[some]
                    tile = scratch(f"tile{k}", (chosen.size, table.shape[1]), np.float64)
                    _fill(table, chosen.flatten(), conversions[k], tile)
                    series.append(tile.reshape(*chosen.shape, -1))
                out = scratch("out", (*places[some, members].shape, size), np.float64)
                kernel(*series, *constants, out)
                rows = out.reshape(-1, size)
                _store(
                    rows == 1 if result.dtype == bool else rows,
                    places[some, members].flatten(),
                    result,
                )
        finally:
            del _local.buffers, _local.prepared

    if threads == 1:
        work(0)
    else:
        with ThreadPoolExecutor(threads) as pool:
            try:
                for job in [pool.submit(work, own) for own in range(threads)]:
                    job.result()
            finally:
                for share in shares:  # an interrupt stops the other threads after their tile
                    share.clear()
    return result.reshape(*shape, size)
