"""MBCn: map quantiles along rotated axes, and give the values the order that comes of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Ints, gufunc, helper, summing
from ...machine.lanes import Eight, load, store
from ...machine.sorting import aligned, aligned_floats, padded, pick, put, sort_batch, sort_within
from ...machine.tiles import scratch
from ...machine.vector import LANES
from ...samples import quantiles

_ENOUGH = 10  # complete days
_REACH = 8.0  # standard deviations, beyond which values share a key
Three = tuple[float, float, float]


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
    gaps = 0
    for j in range(live.size):
        column = table[j]
        if live[j]:
            pick(x[j], days, column)
        else:
            for i in range(days.size):
                column[i] = 0.0
        for i in range(days.size):
            gaps += column[i] != column[i]
    for i in range(days.size):
        taken[i] = days[i]
    if gaps == 0:
        return days.size
    count = 0
    for i in range(days.size):
        total = 0.0
        for j in range(live.size):
            table[j, count] = table[j, i]
            total += table[j, count]
        taken[count] = days[i]
        count += total == total
    return count


@helper
def _clear_beyond(table: Floats, count: int) -> None:
    """Zero the rest of the last eight days. A NaN there would be rotated into the empty columns."""
    for j in range(len(table)):
        for i in range(count, (count + LANES - 1) & -LANES):
            table[j, i] = 0.0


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
def _three(x: Floats, first: int) -> Three:
    return x[first], x[first + 1], x[first + 2]


@helper
def _dot(a: Three, b: tuple[Eight, Eight, Eight]) -> Eight:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _rotate(table: Floats, matrix: Floats, count: int, out: Floats) -> None:
    """Write matrix · table for `count` days: three columns by three, to pass over them seldom."""
    for j in range(0, len(matrix), 3):
        x, y, z = out[j], out[j + 1], out[j + 2]
        for k in range(0, len(matrix), 3):
            a, b, c = table[k], table[k + 1], table[k + 2]
            u, v, w = _three(matrix[j], k), _three(matrix[j + 1], k), _three(matrix[j + 2], k)
            for i in range(0, count, LANES):
                days = load(a, i), load(b, i), load(c, i)
                first, second, third = _dot(u, days), _dot(v, days), _dot(w, days)
                if k:
                    first, second, third = (
                        load(x, i) + first,
                        load(y, i) + second,
                        load(z, i) + third,
                    )
                store(x, i, first)
                store(y, i, second)
                store(z, i, third)


@helper
def _resampled(x: Floats, room: Floats) -> Floats:
    """Return the quantiles of a sorted sample at as many even levels as `room` has places."""
    if x.size == room.size:
        return x
    step = 1 / (room.size - 1)
    for i in range(room.size):
        room[i] = i * step
    quantiles(x, room, room)
    return room


@gufunc(
    "f8[:,:] f8[:,:] f8[:,:] f8[:,:,:] f8[:,:,:] i4[:] i8[:,:] "
    "i4[:] f8[:,:,:] f8[:,:] i4[:,:] i4[:] i8[:] f8[:,:]",
    writes=2,
    allocates=False,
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
    o, h, f = tables[0], tables[1], tables[2]
    turned, all_o, all_h = tables[3], tables[4], tables[5]
    spare, sorted_o, sorted_f = room[0], room[1], room[2]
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
        n_o, n_h = _gather(obs, of_o, live, o, taken), _gather(hist, of_h, live, h, taken)
        kept = n_f = _gather(sim, of_f, live, f, taken)
        if edge[4] < edge[3]:
            kept = _gather(sim, days[edge[2] : edge[4]], live, turned, slots)
        if (
            n_o < max(2, min(_ENOUGH, of_o.size // 2))
            or n_h < max(2, min(_ENOUGH, of_h.size // 2))
            or n_f < min(2, of_f.size)
        ):
            skipped[0] += 1
            continue
        if kept < 2:
            continue
        _clear_beyond(o, n_o)
        _clear_beyond(h, n_h)
        _clear_beyond(f, n_f)
        for j in range(columns):
            _standardise(o[j][:n_o], o[j][:0])
            _standardise(h[j][:n_h], f[j][:n_f])
        for turn in range(forth.shape[0]):  # one sample at a time, which then stays in the cache
            _rotate(o, forth[turn], n_o, turned)
            for j in range(columns):
                sort_within(turned[j][:n_o], -_REACH, _REACH, keys, all_o[j], slots)
            _rotate(h, forth[turn], n_h, turned)
            for j in range(columns):
                z = turned[j][:n_h]
                sort_within(z, -_REACH, _REACH, keys, all_h[j], slots)
                put(_resampled(all_o[j][:n_o], room[3][:n_h]), slots[:n_h], z)
            _rotate(turned, back[turn], n_h, h)
            _rotate(f, forth[turn], n_f, turned)
            for j in range(columns):
                z = turned[j][:n_f]
                sort_within(z, -_REACH, _REACH, keys, sorted_f, slots)
                q_o = _resampled(all_o[j][:n_o], room[3][:n_f])
                q_h = _resampled(all_h[j][:n_h], room[4][:n_f])
                for i in range(0, n_f, LANES):
                    store(sorted_f, i, load(sorted_f, i) + (load(q_o, i) - load(q_h, i)))
                put(sorted_f, slots[:n_f], z)
            _rotate(turned, back[turn], n_f, f)
        for j in range(columns):
            if live[j]:
                sort_batch(sim[j], taken[:kept], keys, spare, sorted_o, slots)
                sort_batch(f[j], every[:kept], keys, spare, sorted_f, slots)
                for i in range(kept):
                    out[j, taken[slots[i]]] = sorted_o[i]


def reorder(
    obs: Floats, hist: Floats, sim: Floats, rotations: Floats, plan: Plan, out: Floats
) -> int:
    """Give the columns of sim a new order; all arrays are (column, day). `out` comes as sim.

    Return the number of samples that have too few complete days, and stay as they are.
    """
    # Rows start on cache lines.
    longest, columns = -(-int(np.diff(plan.edges[:, :4]).max()) // 16) * 16, len(sim)
    skipped = np.zeros(1, np.int64)
    # Columns come in threes, filled up with zeros.
    width = -(-columns // 3) * 3
    tables = scratch("tables", (6, width, longest), float, aligned_floats)
    tables[:, columns:] = 0.0
    back = np.zeros((len(rotations), width, width))
    back[:, :columns, :columns] = rotations
    room = (
        scratch("keys", (padded(longest),), np.int32, aligned),
        tables,
        scratch("room", (5, longest), float, aligned_floats),
        scratch("places", (3, longest), np.int32),
        scratch("live", (columns,), np.int32),
    )
    forth = np.ascontiguousarray(back.transpose(0, 2, 1))
    _mbcn(obs, hist, sim, forth, back, *plan, *room, skipped, out)
    return int(skipped[0])
