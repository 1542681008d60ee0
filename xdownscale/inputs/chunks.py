"""Working chunks: whole in time, and as many cells as fit."""

from __future__ import annotations

import math
import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import xarray as xr

from .series import Series

#: The most that one working chunk of one series holds.
CHUNK_BYTES = 32 * 2**20
Plan = dict[Hashable, int]


class Relayout:
    """Marks the step of a graph that turns chunks in time into chunks in space.

    Dask does that step with most of the array in memory. The Zarr writer finds these marks and
    takes the step through a temporary store instead.
    """

    live: ClassVar[weakref.WeakSet[Relayout]] = weakref.WeakSet()

    def __init__(self, source: Any = None, chunks: Any = None, name: str = "") -> None:
        self.source, self.chunks, self.name = source, chunks, name

    def __call__(self, block: Any) -> Any:
        """Pass a block on."""
        return block

    def __reduce__(self) -> tuple[type[Relayout], tuple[()]]:
        return Relayout, ()  # workers need no second copy of the source's graph


def plan_chunks(
    series: Sequence[Series], cell_bytes: int = 0, fixed: Mapping[Hashable, int] | None = None
) -> Plan | None:
    """Choose a chunk size for each dimension of cells, or None if nothing is lazy.

    The inputs' own chunks are kept where they fit.
    """
    if all(each.data.chunks is None for each in series):
        return None
    plan: Plan = {}
    for each in series:
        sizes = each.data.variable.chunksizes
        for dim in each.cell_dims:
            size = max(sizes[dim]) if sizes else each.data.sizes[dim]
            plan[dim] = max(1, min(size, plan.get(dim, size)))
        cell_bytes = max(cell_bytes, each.length * each.data.dtype.itemsize)
    return shrink(plan, cell_bytes, fixed)


def shrink(plan: Plan, cell_bytes: int, fixed: Mapping[Hashable, int] | None = None) -> Plan:
    """Halve the longest side of a chunk, other than the `fixed` ones, until it fits."""
    fixed = {dim: size for dim, size in (fixed or {}).items() if dim in plan}
    plan = {**plan, **fixed}
    while math.prod(plan.values()) * cell_bytes > CHUNK_BYTES:
        free = [dim for dim in plan if dim not in fixed and plan[dim] > 1]
        if not free:
            break
        longest = max(free, key=plan.__getitem__)
        plan[longest] = -(-plan[longest] // 2)
    return plan


def conform(series: Series, plan: Plan | None) -> xr.Variable:
    """Return a series' values in working chunks."""
    variable = series.data.variable
    if plan is None:
        return variable
    return rechunk(
        variable, {dim: -1 if dim in series.core else plan[dim] for dim in variable.dims}
    )


def rechunk(variable: xr.Variable, chunks: Mapping[Any, int]) -> xr.Variable:
    """Chunk a variable anew, with a mark if that both merges and splits its chunks."""
    chunked = variable.chunk(chunks)
    old, new = variable.chunksizes, chunked.chunksizes
    merged = any(len(old[dim]) > len(new[dim]) for dim in old)
    if not (merged and any(len(old[dim]) < len(new[dim]) for dim in old)):
        return chunked
    mark = Relayout(variable.data, chunked.chunks, f"relayout-{chunked.data.name}")
    Relayout.live.add(mark)
    marked = chunked.data.map_blocks(mark, name=mark.name, meta=chunked.data._meta)
    mark.name = marked.name
    return chunked.copy(data=marked)
