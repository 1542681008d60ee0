"""A tail in three numbers: its level, its spread and its tilt.

A tail is the K highest values of a season, descending, and then its threshold, the next one. Its
spacings k · (x[k - 1] - x[k]) are nearly independent, and their mean is the mean excess over the
threshold, here the *spread*. The *level* is the threshold plus that. In an exponential tail all
spacings have one expected size. The *tilt* is how they grow outward, much like the shape of a
generalised Pareto distribution.

Sums along a tail must keep their order, so eight tails are taken side by side, one in each lane.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.gathers import gather, to_columns, to_rows
from ...machine.lanes import Eight, eight, greatest, load, store, to_floats, where
from ...machine.vector import LANES, at

#: The columns of a tail's description. `NOISE` is the variance of one excess over the spread².
LEVEL, SPREAD, TILT, NOISE, SIZE = np.arange(5)
#: With this power of the rank, `outwardness` is nearly the logarithm of the return period.
_POWER = 0.05
#: The variance of `outwardness` over a long tail.
TILT_NOISE = 1 / ((1 + 2 * _POWER) * (1 + _POWER) ** 2)


class Abreast(NamedTuple):
    """Room to work on many tails. They count role after role, and eight empty ones follow."""

    sizes: Ints
    first: Floats  # these three hold a number of each tail
    second: Floats
    third: Floats
    columns: Floats  # eight tails, rank after rank


def rank_powers(size: int) -> Floats:
    """Tabulate what `outwardness` needs of the ranks."""
    return (np.arange(size) + 0.5) ** _POWER


@helper
def outwardness(power: float, last: Eight) -> Eight:
    """Return how far out a rank lies in a tail, by its power and the threshold's. The mean is 0."""
    return 1 / (_POWER * (1 + _POWER)) - power * (1 / (_POWER * last))


@helper
def lean(x: Eight) -> Eight:
    """Return a positive factor that is exp(x) near 0, but grows only in proportion."""
    return x + math.sqrt(1 + x * x)


@helper
def _side_by_side(tails: Floats, row: int, room: Abreast) -> int:
    """Put the eight tails from `row` on into columns; return the size of the longest."""
    longest = np.int64(greatest(to_floats(load(room.sizes, row))))
    for k in range(0, longest + 1 if longest else 0, LANES):
        to_columns(tails, row, k, room.columns)
    return longest  # type: ignore[return-value]


@helper
def _sums(tails: Floats, row: int, powers: Floats, room: Abreast) -> None:
    """Sum what describes eight tails, whose thresholds are ``room.first``."""
    sizes, last = load(room.sizes, row), gather(powers, room.sizes, row)
    threshold = load(room.first, row)
    total = squares = tilted = centre = eight(0.0)
    for k in range(_side_by_side(tails, row, room)):
        x, inside = load(room.columns, k * LANES), sizes > k
        spacing = (k + 1) * (x - load(room.columns, (k + 1) * LANES))
        outward, excess = outwardness(at(powers, k), last), x - threshold
        total = where(inside, total + spacing, total)
        squares = where(inside, squares + excess * excess, squares)
        tilted = where(inside, tilted + spacing * outward, tilted)
        centre = where(inside, centre + outward, centre)
    store(room.first, row, total / to_floats(sizes))
    store(room.second, row, (tilted / total - centre / to_floats(sizes)) / TILT_NOISE)
    store(room.third, row, squares / to_floats(sizes))


@helper
def describe(
    tails: Floats,
    depths: Floats,
    first: int | np.integer,
    powers: Floats,
    room: Abreast,
    out: Floats,
) -> None:
    """Describe the tails of the roles from `first` on.

    A level is moved to where `depths` values would pass the threshold.
    """
    n = depths.shape[1]
    for role in range(3):
        for g in range(n):
            size = np.int64(depths[role, g]) if role >= first else 0
            room.sizes[role * n + g], room.first[role * n + g] = size, tails[role, g, size]
    for row in range(0, 3 * n, LANES):
        _sums(tails, row, powers, room)
    for role in range(first, 3):
        for g in range(n):
            row, found = role * n + g, out[role, g]
            size, spread, x = room.sizes[row], room.first[row], tails[role, g]
            usable = size > 0 and spread > 1e-9 * abs(x[0])
            found[LEVEL] = found[SPREAD] = found[TILT] = found[NOISE] = found[SIZE] = 0.0
            if size > 0:
                found[LEVEL] = x[size] + spread * (1 + np.log((size + 0.5) / depths[role, g]))
                found[SPREAD], found[NOISE] = spread, 1.0
            if usable:
                found[SIZE], found[TILT] = size, room.second[row]
                found[NOISE] = max(room.third[row] / spread**2 - 1, 0.0)


@helper
def reshape(tails: Floats, row: int, powers: Floats, room: Abreast) -> None:
    """Give eight tails another threshold and spread, and add to their tilt. Their weather stays.

    Those are the three numbers in `room`.
    """
    sizes, last, columns = load(room.sizes, row), gather(powers, room.sizes, row), room.columns
    value, tilt, total = load(room.first, row), load(room.third, row), eight(0.0)
    longest = _side_by_side(tails, row, room)
    for k in range(longest):
        step = load(columns, k * LANES) - load(columns, (k + 1) * LANES)
        step = step * lean(tilt * outwardness(at(powers, k), last))
        store(columns, k * LANES, step)
        total = where(sizes > k, total + (k + 1) * step, total)
    factor = where(total > 0, load(room.second, row) * to_floats(sizes) / total, 0.0)
    for k in range(longest, -1, -1):
        value = where(sizes > k, value + load(columns, k * LANES) * factor, value)
        store(columns, k * LANES, value)
    for k in range(0, longest + 1, LANES):
        to_rows(tails, row, k, columns)


@helper
def exponential(x: Floats) -> None:
    """Write the expected values of an exponential tail."""
    x[-1] = 0.0
    for k in range(x.size - 2, -1, -1):
        x[k] = x[k + 1] + 1 / (k + 1)


@helper
def at_rank(x: Floats, rank: float) -> float:
    """Return a descending sample's value at a rank from 0 that need not be whole."""
    k = min(int(rank), x.size - 1)
    return x[k] + (rank - k) * (x[min(k + 1, x.size - 1)] - x[k])
