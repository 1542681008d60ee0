"""Pool the highest values of the tails of all seasons."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.lanes import counting, eight_ints, leading, load, store
from ...machine.sorting import sort_within
from ...machine.vector import LANES, at

#: The highest values are sought so many at a time.
_STRIDE = 16


class Pooled(NamedTuple):
    """Room for the highest values of all seasons."""

    values: Floats
    seasons: Ints
    #: By span of years: the chance that its maximum is at least each value.
    chances: Floats
    taken: Ints  # by season
    terms: Floats  # two rows
    #: The candidates, season after season: their values, negated, and their seasons.
    listed: Floats
    listed_seasons: Ints
    keys: Ints
    means: Floats  # by span and role


@helper
def _floor(future: Floats, sizes: Ints, count: int, pooled: Pooled) -> float:
    """Return a value that `count` values of the tails reach, and few more; or -inf."""
    taken, heads, floor = pooled.taken, pooled.terms[0], np.inf
    for g in range(sizes.size):
        taken[g] = 0
        heads[g] = future[g, min(_STRIDE, sizes[g]) - 1] if sizes[g] else -np.inf
    while count > 0 and floor > -np.inf:
        best, floor = 0, -np.inf
        for g in range(sizes.size):
            head = at(heads, g)
            best, floor = g if head > floor else best, head if head > floor else floor
        count, taken[best] = count - min(_STRIDE, sizes[best] - taken[best]), taken[best] + _STRIDE
        reach = min(taken[best] + _STRIDE, sizes[best])
        heads[best] = future[best, reach - 1] if taken[best] < sizes[best] else -np.inf
    return floor


@helper
def merge(future: Floats, sizes: Ints, count: int, pooled: Pooled) -> int:
    """List at most `count` of the highest values of all seasons, descending; count them.

    Of equals, the first season's comes first.
    """
    floor, n, top, bottom = _floor(future, sizes, count, pooled), 0, -np.inf, np.inf
    for g in range(sizes.size):
        x, k, number = future[g], 0, LANES
        while number == LANES:
            number = leading((load(x, k) >= floor) & (counting(k) < sizes[g]))
            store(pooled.listed, n + k, load(x, k) * -1.0)
            store(pooled.listed_seasons, n + k, eight_ints(g))
            k += number
        if k:
            n, top, bottom = n + k, max(top, x[0]), min(bottom, x[k - 1])
        pooled.taken[g] = k
    values, seasons = pooled.values, pooled.seasons
    sort_within(pooled.listed[:n], -top, -bottom, pooled.keys, values, seasons)
    for i in range(n):
        seasons[i] = at(pooled.listed_seasons, at(seasons, i))
    for i in range(0, n, LANES):
        store(values, i, load(values, i) * -1.0)
    for i in range(count, n):
        pooled.taken[seasons[i]] -= 1
    return min(count, n)
