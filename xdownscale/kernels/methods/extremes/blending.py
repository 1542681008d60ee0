"""Put a season's future tail into its mapped days."""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.gathers import gather
from ...machine.lanes import count_of, counting, eight_ints, leading, load, store, to_floats, where
from ...machine.sorting import put
from ...machine.vector import LANES, at
from ...samples import ON_THRESHOLD
from ..options import Options


@helper
def _descend(x: Floats) -> None:
    """Sort values that are nearly in descending order."""
    for n in range(1, x.size):
        value, i = at(x, n), n
        while i > 0 and at(x, i - 1) < value:
            x[np.uint64(i)], i = at(x, i - 1), i - 1
        x[np.uint64(i)] = value


@helper
def _share_among_equals(keys: Floats, x: Floats) -> None:
    """Give values of equal `keys` their mean."""
    first = 0
    while first < x.size:
        if count_of(load(keys, first) == load(keys, first + 1)) == 0:
            first += LANES
            continue
        total, stop = at(x, first), first + 1
        while stop < x.size and at(keys, stop) == at(keys, first):
            total, stop = total + at(x, stop), stop + 1
        total /= stop - first
        while first < stop:
            x[np.uint64(first)], first = total, first + 1


@helper
def blend(
    new: Floats,
    ranks: Ints,
    days: Ints,
    keys: Floats,
    side: int,
    share: float,
    options: Options,
    room: Floats,
    d: Floats,
) -> None:
    """Move the results of `days` to the `new` tail at their `ranks`, in the order of `keys`.

    The move grows from the threshold, and is the whole `share` in the outer half. Dry days stay.
    `ranks`, `days` and `keys` need eight spare places.
    """
    size, trace, low, high = new.size - 1, options.trace, options.low, options.high
    store(days, days.size, eight_ints(0))
    store(ranks, days.size, eight_ints(0))
    n = 0
    for j in range(0, days.size, LANES):
        old, k = side * gather(d, days, j), to_floats(load(ranks, j))
        grown = where(2 * k <= size, 1.0, 2 * (size - k) / size)
        store(room, j, old + share * grown * (gather(new, ranks, j) - old))
        moved = (counting(j) < days.size) & (old == old)
        if trace >= 0:
            moved &= (old > 0) & (load(keys, j) >= trace * ON_THRESHOLD)
        n += leading(moved)
        if n < j + LANES:
            break
    _descend(room[:n])
    _share_among_equals(keys, room[:n])
    for j in range(0, n, LANES):
        value = side * load(room, j)
        value = where(value < trace, trace, value)
        store(room, j, where(value < low, low, where(value > high, high, value)))
    put(room, days[:n], d)
