"""Plan the layouts that an array passes through on its way from old blocks to new ones.

Going from n blocks in time to n in space at once takes n * n reads. A layout half way between
them cuts that to 2 * n * sqrt(n), at the price of writing and reading the array once more.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inputs import chunks as working

Chunks = tuple[tuple[int, ...], ...]

#: How many bytes could be written and read back in the time that one more request takes.
LOCAL_REQUEST_BYTES = 16 * 2**10
REMOTE_REQUEST_BYTES = 256 * 2**10
MOST_LEVELS = 4


def edges(chunks: Chunks) -> list[Any]:
    """Return the edges of the blocks along each axis."""
    return [np.cumsum([0, *sizes]) for sizes in chunks]


def requests(layouts: Sequence[Chunks]) -> tuple[int, int]:
    """Count the files written and the ranges read in passing through `layouts`."""
    writes = sum(math.prod(map(len, chunks)) for chunks in layouts[:-1])
    reads = sum(
        math.prod(len(np.union1d(a, b)) - 1 for a, b in zip(edges(old), edges(new), strict=True))
        for old, new in itertools.pairwise(layouts)
    )
    return writes, reads


def _gathered(old: Chunks, new: Chunks, itemsize: int) -> Chunks:
    """Merge small source blocks, along the axes that are to be merged anyway, into fewer files."""
    chunks = list(old)
    for axis, (sizes, wanted) in enumerate(zip(old, new, strict=True)):
        count = working.CHUNK_BYTES // (math.prod(map(max, chunks)) * itemsize)
        if len(sizes) > len(wanted) and count > 1:
            chunks[axis] = tuple(sum(sizes[k : k + count]) for k in range(0, len(sizes), count))
    return tuple(chunks)


def _between(old: tuple[int, ...], new: tuple[int, ...], share: float) -> tuple[int, ...]:
    """Join the finer blocks of an axis, up to a weighted geometric mean of the two lengths.

    So no block on the way is larger than the largest at either end.
    """
    limit = max(old) ** (1 - share) * max(new) ** share * (1 + 1e-12)
    first, *rest = min(new, old, key=max)
    sizes = [first]
    for size in rest:
        if sizes[-1] + size <= limit:
            sizes[-1] += size
        else:
            sizes.append(size)
    return tuple(sizes)


def plan(old: Chunks, new: Chunks, itemsize: int, local: bool) -> list[Chunks]:
    """List the layouts of the cheapest way: one for each level of files, and then `new`."""
    first = _gathered(old, new, itemsize)
    nbytes = math.prod(map(sum, old)) * itemsize
    price = LOCAL_REQUEST_BYTES if local else REMOTE_REQUEST_BYTES

    def way(levels: int) -> list[Chunks]:
        middle = (
            tuple(_between(a, b, level / levels) for a, b in zip(first, new, strict=True))
            for level in range(1, levels)
        )
        return [first, *middle, new]

    return min(
        map(way, range(1, MOST_LEVELS + 1)),
        key=lambda layouts: len(layouts) * nbytes + sum(requests(layouts)) * price,
    )
