"""Take the tails of each season out of a cell's sorted series. A lower tail is the upper of -x."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.sorting import fetch
from ...machine.vector import LANES, at, take_eight
from ..dry import dry_days
from .shapes import LEVEL, SIZE

#: NumPy's integers, since numba compiles a helper anew for each plain constant.
OBS, HIST, SIM = np.arange(3)
Role: TypeAlias = int | np.integer


class Ranked(NamedTuple):
    """A series sorted season by season. A value's slot is its place in time within its season."""

    values: Floats
    slots: Ints
    counts: Ints  # of the valid values
    starts: Ints


class Extent(NamedTuple):
    """How far the tails reach, which is the same on both sides. By role and season."""

    #: The values that are as large a share of the role's days as the tail of obs is.
    sizes: Ints
    #: The values, in no whole number, that are described: fewer where the model has few wet days.
    depths: Floats
    years: Floats  # of record


class Tails(NamedTuple):
    """One side, by role and season."""

    values: Floats  # descending, and then the threshold
    slots: Ints
    described: Floats  # the columns of `shapes`


@helper
def _between(slots: Ints, first: int, stop: int) -> int:
    low, high, n = np.int32(first), np.int32(stop), 0
    for i in range(slots.size):
        n += (low <= slots[i]) & (slots[i] < high)
    return n


@helper
def count(x: Ranked, g: int, first: int, stop: int, trace: float) -> tuple[int, int]:
    """Count a season's valid values, and its wet ones, whose slots are in [first, stop)."""
    start, n = x.starts[g], x.counts[g]
    size = x.starts[g + 1] - start
    dry = dry_days(x.values[start : start + n], trace) if trace > -np.inf else 0
    if stop - first == size:
        return n, n - dry
    if n == size and dry == 0:
        return stop - first, stop - first
    wet = _between(x.slots[start + dry : start + n], first, stop)
    if n == size:
        return stop - first, wet
    return wet + _between(x.slots[start : start + dry], first, stop), wet


@helper
def expect(x: Ranked, g: int, size: int, sides: int) -> None:
    """Start to fetch the `size` highest values of a season and, with two `sides`, the lowest."""
    for s in range(sides):
        first = x.starts[g] + (0 if s else x.counts[g] - size - LANES)
        fetch(x.values, first, first + size + LANES)
        fetch(x.slots, first, first + size + LANES)


@helper
def take(x: Ranked, g: int, side: int, span: Ints, wanted: int, values: Floats, slots: Ints) -> int:
    """Copy a season's outermost values times `side`, of slots in `span`; count them.

    `values` and `slots` need eight places more than are `wanted`.
    """
    first, stop, left, taken = span[0], span[1], x.counts[g], 0
    i = x.starts[g] + (left - 1 if side > 0 else 0)
    while left > LANES and taken < wanted:
        taken += take_eight(x.slots, x.values, i, side, first, stop, slots, values, taken)
        i, left = i - side * LANES, left - LANES
    while left > 0 and taken < wanted:
        slot = at(x.slots, i)
        values[np.uint64(taken)], slots[np.uint64(taken)] = side * at(x.values, i), slot
        taken, i, left = taken + ((first <= slot) & (slot < stop)), i - side, left - 1
    return min(taken, wanted)


@helper
def measure(valid: Ints, wet: Ints, yearly: float, g: int, extent: Extent) -> None:
    """Decide on a season's tail, given the counts of each role and those of a whole year.

    It is a tenth of the values, and at most 12 a year; but 8 values where that is under a third.
    It is never more than 60 % of the wet days.
    """
    fewest = min(valid[OBS], valid[HIST], valid[SIM])
    observed = modelled = 0.0
    if fewest >= 6:
        observed = min(max(min(0.1, 12 / yearly), 8 / fewest), 1 / 3, 0.6 * wet[OBS] / valid[OBS])
        past, future = wet[HIST] / valid[HIST], wet[SIM] / valid[SIM]
        modelled = min(observed, 0.6 * past, 0.6 * future)
        # Where wet days are too few to compare and yet come or go, other seasons are no guide.
        common = (wet[HIST] + wet[SIM]) / (valid[HIST] + valid[SIM])
        noise = common * (1 / valid[HIST] + 1 / valid[SIM])
        if modelled * fewest < 2.5 and (future - past) ** 2 > 12 * noise:
            observed = modelled = 0.0
        if past - future > 2 * np.sqrt(noise):  # the result will have as many fewer wet days
            observed = max(min(observed, 0.6 * wet[OBS] / valid[OBS] * future / past), modelled)
    for role in range(3):
        extent.sizes[role, g] = int(observed * valid[role] + 1e-9)
        extent.depths[role, g] = (modelled if role else observed) * valid[role] + 1e-9
        extent.years[role, g] = valid[role] / yearly


@helper
def cut(x: Ranked, role: int, g: int, side: int, span: Ints, extent: Extent, tails: Tails) -> None:
    """Copy one tail, of the slots in `span`."""
    values = tails.values[role, g]
    values[0] = 0.0  # of a season without values
    take(x, g, side, span, extent.sizes[role, g] + 1, values, tails.slots[role, g])


@helper
def outgrows_drizzle(tails: Tails, g: int, trace: float) -> bool:
    """Tell whether H is mere drizzle and F is not. Their ratio then says nothing."""
    h, f = tails.described[HIST, g, LEVEL], tails.described[SIM, g, LEVEL]
    return bool(0 < h < 10 * trace and f > 2 * h)


@helper
def comparable(tails: Tails, extent: Extent, g: int) -> bool:
    """Tell whether the model's tails in a season vary, and are as large a share as that of obs."""
    h, f = tails.described[HIST, g, SIZE], tails.described[SIM, g, SIZE]
    return bool(0 < h == extent.sizes[HIST, g] and 0 < f == extent.sizes[SIM, g])
