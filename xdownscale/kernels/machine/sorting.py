"""Sort each series once, then deal the sorted values out to windows.

A series is laid out in batches. A batch holds the days of several neighbouring groups, group
after group, so that a window is a range of its slots: a sorted window is a filter of the sorted
batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .compile import Floats, Ints, gufunc, helper
from .gathers import gather, scatter_eight
from .lanes import (
    Eight,
    count_of,
    counting,
    eight,
    greatest,
    least,
    load,
    preceding,
    store,
    to_ints,
    upper_bits,
    where,
)
from .networks import sort_keys
from .vector import KEY_LANES, LANES, at, keep_eight, prefetch

_LAST = 2**31 - 1  # the key of a missing value
_AHEAD = 40  # days, which the next batch is likely to need
_LEAST = KEY_LANES * 8


def padded(size: int) -> int:
    """Return the size of the network that sorts `size` values."""
    return max(_LEAST, 1 << (size - 1).bit_length())


def aligned(size: int) -> Ints:
    """Allocate keys that start on a cache line."""
    spare = np.empty(size + KEY_LANES, np.int32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size]


def aligned_floats(size: int) -> Floats:
    """Allocate floats that start on a cache line."""
    return aligned(2 * size).view(np.float64)


@helper
def fetch(x: Floats | Ints, first: int, stop: int) -> None:
    """Start to bring ``x[first:stop]`` into the cache."""
    while first < stop:
        prefetch(x, first)
        first += LANES


@helper
def _mend(values: Floats, slots: Ints, count: int) -> None:
    """Shell-sort values that their keys left far out of order."""
    gap = count
    while gap > 1:
        gap = gap * 4 // 9 + (gap < 3)
        for i in range(gap, count):
            value, slot, j = at(values, i), at(slots, i), i
            while j >= gap and (
                at(values, j - gap) > value
                or (at(values, j - gap) == value and at(slots, j - gap) > slot)
            ):
                values[j], slots[j] = at(values, j - gap), at(slots, j - gap)
                j -= gap
            values[j], slots[j] = value, slot


@helper
def key_bits(size: int) -> int:
    """Count the lower bits of a key that hold its slot."""
    bits = 7
    while 1 << bits < size:
        bits += 1
    return bits


@helper
def sort_by_keys(x: Floats, keys: Ints, count: int, values: Floats, slots: Ints) -> None:
    """Sort the `count` valid `x` into `values`, with their `slots`, given a key for each `x`.

    A 32-bit key holds a value's rough place in the range, above its slot. Values that share a
    rough place are put in order afterwards, so the sort is exact.
    """
    bits = key_bits(x.size)
    rows, mask = 1 << (bits - 4), (1 << bits) - 1
    first = x.size & -LANES
    while first < 1 << bits:
        store(keys, first, where(counting(first) < x.size, load(keys, first), _LAST))
        first += LANES
    sort_keys(keys, rows)
    budget, first, place, earlier = 8 * count, 0, 0, eight(-np.inf)
    while first < count:  # eight keys of a column at a time
        own, place = place, place + LANES * KEY_LANES
        place = place if place <= mask else place - mask - 1 + LANES
        if first + LANES <= count:
            store(slots, first, load(keys, own) & mask)
            held = gather(x, slots, first)
            store(values, first, held)
            if count_of(preceding(earlier, held) > held) == 0:
                first, earlier = first + LANES, held
                continue
        stop = first + LANES if first + LANES < count else count
        while first < stop:
            slot, j = at(keys, own + (first & (LANES - 1))) & mask, first
            value = at(x, slot)
            while j > 0 and budget > 0 and at(values, j - 1) > value:
                values[j], slots[j] = at(values, j - 1), at(slots, j - 1)
                j, budget = j - 1, budget - 1
            values[j], slots[j], first = value, slot, first + 1
        earlier = eight(at(values, stop - 1))
    if budget <= 0:
        _mend(values, slots, count)


@helper
def sort_within(
    x: Floats, low: float, high: float, keys: Ints, values: Floats, slots: Ints
) -> None:
    """Stably sort `x`, which have no gaps and lie mostly between `low` and `high`.

    `x` is read up to the next multiple of eight.
    """
    bits = key_bits(x.size)
    half = np.float64(1 << (31 - bits))
    scale, middle = 2 * half / (high - low + 1e-290), (low + high) / 2
    places = counting(0)
    for i in range(0, x.size, LANES):
        rough = (load(x, i) - middle) * scale
        rough = where(rough > -half, rough, -half)
        store(keys, i, (to_ints(where(rough < half - 2, rough, half - 2)) << bits) | places)
        places += LANES
    sort_by_keys(x, keys, x.size, values, slots)


@helper
def ends(x: Floats) -> tuple[float, float]:
    """Return the lowest and the highest of `x`, but for NaN."""
    lows, highs, i = eight(np.inf), eight(-np.inf), 0
    while i + LANES <= x.size:
        held, i = load(x, i), i + LANES
        lows, highs = where(held < lows, held, lows), where(held > highs, held, highs)
    low, high = least(lows), greatest(highs)
    while i < x.size:
        value, i = at(x, i), i + 1
        low, high = value if value < low else low, value if value > high else high
    return low, high


@helper
def _picked(series: Floats, days: Ints, i: int) -> Eight:
    """Read ``series[days[i : i + 8]]``. Most days follow on the one before."""
    first = np.int64(at(days, i))
    in_a_row = count_of(load(days, i) == counting(first)) == LANES
    return load(series, first) if in_a_row else gather(series, days, i)


@helper
def pick(series: Floats, days: Ints, out: Floats) -> None:
    """Copy ``series[days]``."""
    whole = days.size - days.size % LANES
    for i in range(0, whole, LANES):
        store(out, i, _picked(series, days, i))
    for i in range(whole, days.size):
        out[i] = at(series, at(days, i))


@helper
def put(values: Floats, slots: Ints, out: Floats) -> None:
    """Set ``out[slots] = values``."""
    for first in range(slots.size // LANES):
        scatter_eight(values, slots, first * LANES, out)
    for i in range(slots.size - slots.size % LANES, slots.size):
        out[np.uint32(at(slots, i))] = at(values, i)


@helper
def sort_batch(
    series: Floats, days: Ints, keys: Ints, spare: Floats, values: Floats, slots: Ints
) -> int:
    """Stably sort the valid ``series[days]`` into `values`, with their `slots`; count them."""
    n, count, i = days.size, 0, 0
    bits = key_bits(n)
    held, lows, highs = eight(np.nan), eight(np.inf), eight(-np.inf)
    while i < n:
        if i + LANES <= n:
            held = _picked(series, days, i)
            prefetch(series, days[i] + _AHEAD)
            store(spare, i, held)
        else:
            held = eight(np.nan)
            for k in range(i, n):
                spare[k] = at(series, at(days, k))
                held = where(counting(i) == k, eight(at(spare, k)), held)
        lows, highs = where(held < lows, held, lows), where(held > highs, held, highs)
        count, i = count + count_of(held == held), i + LANES
    low, high = least(lows), greatest(highs)
    if count == 0:
        return 0
    # A range from about 0 may be rain, which crowds the lower end: its places are logarithmic.
    crowded = abs(low) < 1e-3 * high
    floor, shift = (2.0**-31, 25 + bits) if crowded else (1.0, 20 + bits)
    scale, origin = 0.999 / (high - low + 1e-300), upper_bits(eight(floor), shift)
    last, i, places = held, 0, counting(-(2**31))
    while i < n:
        held = load(spare, i) if i + LANES <= n else last
        rough = upper_bits((held - low) * scale + floor, shift) - origin
        store(keys, i, where(held == held, (rough << bits) + places, _LAST))
        prefetch(values, i)  # these arrive while the network runs
        prefetch(slots, i)
        i, places = i + LANES, places + LANES
    sort_by_keys(spare[:n], keys, count, values, slots)
    return count


@helper
def sort_each(
    series: Floats,
    days: Ints,
    starts: Ints,
    keys: Ints,
    spare: Floats,
    values: Floats,
    slots: Ints,
    counts: Ints,
) -> None:
    """Sort every batch ``series[days[starts[p] : starts[p + 1]]]``."""
    for batch in range(counts.size):
        a, b = starts[batch], starts[batch + 1]
        counts[batch] = sort_batch(series, days[a:b], keys, spare, values[a:b], slots[a:b])


@gufunc("f8[:] i4[:] i8[:] i4[:] f8[:] f8[:] i4[:] i8[:]", writes=3)
def sort_batches(
    series: Floats,
    days: Ints,
    starts: Ints,
    keys: Ints,
    spare: Floats,
    values: Floats,
    slots: Ints,
    counts: Ints,
) -> None:
    """Do the same for all cells."""
    sort_each(series, days, starts, keys, spare, values, slots, counts)


@helper
def keep(tags: Ints, source: Floats | Ints, first: int, stop: int, target: Floats | Ints) -> int:
    """Copy, in order, the `source` whose tag is in [first, stop); count them.

    `target` needs eight spare places.
    """
    count, whole = 0, tags.size // LANES
    for i in range(whole):
        count += keep_eight(tags, (source,), i * LANES, first, stop, (target,), count)
    for i in range(whole * LANES, tags.size):
        target[count] = source[i]
        count += (first <= tags[i]) & (tags[i] < stop)
    return count


class Sorted(NamedTuple):
    """Sorted values, each with its slot."""

    values: Floats
    slots: Ints


@helper
def keep_sorted(tags: Ints, source: Sorted, first: int, stop: int, room: Sorted) -> int:
    """Do the same for values and slots, in one pass."""
    count, whole = 0, tags.size // LANES
    for i in range(whole):
        count += keep_eight(tags, source, i * LANES, first, stop, room, count)
    for i in range(whole * LANES, tags.size):
        room.values[count], room.slots[count] = at(source.values, i), at(source.slots, i)
        count += (first <= at(tags, i)) & (at(tags, i) < stop)
    return count
