"""MBCn: map quantiles along rotated axes, and give the values the order that comes of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Ints, gufunc, helper, summing
from ...machine.sorting import aligned, padded, sort_pool
from ...machine.tiles import scratch
from ...machine.vector import at
from ...samples import quantile

_ENOUGH = 10  # complete days


class Plan(NamedTuple):
    """Sample k has the days ``days[edges[k, i] : edges[k, i + 1]]`` of obs, hist and sim.

    Of the days of sim, those before ``edges[k, 4]`` are the ones that take new values.
    """

    days: Ints
    edges: Ints


@helper
def _has_values(x: Floats, days: Ints) -> bool:
    for day in days:  # noqa: SIM110
        if x[day] == x[day]:
            return True
    return False


@helper
def _gather(x: Floats, days: Ints, live: Ints, table: Floats, taken: Ints) -> int:
    """Copy the days that have all live columns, and count them. Other columns are 0."""
    count = 0
    for day in days:
        total = 0.0
        for j in range(live.size):
            table[j, count] = x[j, day] if live[j] else 0.0
            total += table[j, count]
        taken[count] = day
        count += total == total
    return count


@summing
def _sum(x: Floats, centre: float, squared: bool) -> float:
    total = 0.0
    for i in range(x.size):
        total += (x[i] - centre) ** 2 if squared else x[i] - centre
    return total


@helper
def _standardise(a: Floats, b: Floats) -> None:
    """Standardise two samples by the moments of both together."""
    count = a.size + b.size
    mean = a[0] + (_sum(a, a[0], False) + _sum(b, a[0], False)) / count  # exact for a constant
    spread = np.sqrt((_sum(a, mean, True) + _sum(b, mean, True)) / (count - 1))
    scale = 1 / spread if spread > 0 else 1.0
    for x in (a, b):
        for i in range(x.size):
            x[i] = (x[i] - mean) * scale


@helper
def _combine(table: Floats, weights: Floats, out: Floats) -> None:
    """Sum the weighted columns of a table."""
    first, weight = table[0], weights[0]
    for i in range(out.size):
        out[i] = weight * first[i]
    for k in range(1, weights.size):
        column, weight = table[k], weights[k]
        for i in range(out.size):
            out[i] += weight * column[i]


@helper
def _resample(x: Floats, out: Floats) -> None:
    """Take the quantiles of a sorted sample at evenly spaced levels."""
    if x.size == out.size:
        for i in range(out.size):
            out[i] = x[i]
    else:
        step = 1 / (out.size - 1)
        for i in range(out.size):
            out[i] = quantile(x, i * step)


@gufunc(
    "f8[:,:] f8[:,:] f8[:,:] f8[:,:,:] f8[:,:,:] i4[:] i8[:,:] "
    "i4[:] f8[:,:,:] f8[:,:] i4[:,:] i4[:] i8[:] f8[:,:]",
    writes=2,
)
def _mbcn(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    forth: Floats,
    back: Floats,
    days: Ints,
    edges: Ints,
    keys: Ints,
    tables: Floats,
    room: Floats,
    places: Ints,
    live: Ints,
    skipped: Ints,
    out: Floats,
) -> None:
    o, h, f, turned_h, turned_f = tables[0], tables[1], tables[2], tables[3], tables[4]
    spare, turned_o, sorted_o, sorted_h, sorted_f = room[0], room[1], room[2], room[3], room[4]
    every, slots, taken, columns = places[0], places[1], places[2], live.size
    for i in range(every.size):
        every[i] = i
    for edge in edges:
        of_o, of_h, of_f = days[edge[0] : edge[1]], days[edge[1] : edge[2]], days[edge[2] : edge[3]]
        alive = 0
        for j in range(columns):
            trained = _has_values(obs[j], of_o) and _has_values(hist[j], of_h)
            live[j] = trained and _has_values(sim[j], of_f)
            alive += live[j]
        if alive < 2:
            continue
        kept = _gather(sim, days[edge[2] : edge[4]], live, f, taken)
        n_o, n_h = _gather(obs, of_o, live, o, taken), _gather(hist, of_h, live, h, taken)
        n_f = _gather(sim, of_f, live, f, taken)
        if (
            n_o < max(2, min(_ENOUGH, of_o.size // 2))
            or n_h < max(2, min(_ENOUGH, of_h.size // 2))
            or n_f < min(2, of_f.size)
        ):
            skipped[0] += 1
            continue
        if kept < 2:
            continue
        for j in range(columns):
            _standardise(o[j][:n_o], o[j][:0])
            _standardise(h[j][:n_h], f[j][:n_f])
        for turn in range(forth.shape[0]):
            for j in range(columns):
                z_h, z_f, q_o, q_h = turned_h[j], turned_f[j], room[5], room[6]
                _combine(o, forth[turn, j], turned_o[:n_o])
                _combine(h, forth[turn, j], z_h[:n_h])
                _combine(f, forth[turn, j], z_f[:n_f])
                sort_pool(turned_o, every[:n_o], keys, spare, sorted_o, slots)
                sort_pool(z_h, every[:n_h], keys, spare, sorted_h, slots)
                _resample(sorted_o[:n_o], q_o[:n_h])
                for i in range(n_h):
                    z_h[np.uint32(at(slots, i))] = q_o[i]
                sort_pool(z_f, every[:n_f], keys, spare, sorted_f, slots)
                if n_f != n_h:
                    _resample(sorted_o[:n_o], q_o[:n_f])
                _resample(sorted_h[:n_h], q_h[:n_f])
                for i in range(n_f):
                    z_f[np.uint32(at(slots, i))] = sorted_f[i] + (q_o[i] - q_h[i])
            for j in range(columns):
                _combine(turned_h, back[turn, j], h[j][:n_h])
                _combine(turned_f, back[turn, j], f[j][:n_f])
        for j in range(columns):
            if live[j]:
                sort_pool(sim[j], taken[:kept], keys, spare, sorted_o, slots)
                sort_pool(f[j], every[:kept], keys, spare, sorted_f, slots)
                for i in range(kept):
                    out[j, taken[slots[i]]] = sorted_o[i]


def reorder(
    obs: Floats, hist: Floats, sim: Floats, rotations: Floats, plan: Plan, out: Floats
) -> int:
    """Give the columns of sim a new order; all arrays are (column, day).

    Return the number of samples that have too few complete days, and stay as they are.
    """
    longest, columns = int(np.diff(plan.edges[:, :4]).max()), len(sim)
    skipped = np.zeros(1, np.int64)
    room = (
        scratch("keys", (padded(longest),), np.int32, aligned),
        scratch("tables", (5, columns, longest), float),
        scratch("room", (7, longest), float),
        scratch("places", (3, longest), np.int32),
        scratch("live", (columns,), np.int32),
    )
    out[...] = sim
    forth = np.ascontiguousarray(rotations.transpose(0, 2, 1))
    _mbcn(obs, hist, sim, forth, rotations, *plan, *room, skipped, out)
    return int(skipped[0])
