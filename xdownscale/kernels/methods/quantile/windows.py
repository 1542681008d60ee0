"""The one walk over groups, windows and blocks of years that all quantile methods share.

Each series is sorted once, in pools of neighbouring groups (see `machine.sorting`). A value keeps
its *slot*, its place in the pool before sorting, and a window is a range of slots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Gufunc, Ints, gufunc, helper, inlined
from ...machine.draws import mix
from ...machine.records import Flat
from ...machine.sorting import keep
from ...machine.vector import at
from ...samples import enough, stuck
from ..dry import draw_ranks, is_dry
from ..options import Options, State, options_of, state_of
from .mapping import Formula, Points, Variant, finish, finish_bounded, mapper, spread_ends


class Pools(NamedTuple):
    """One cell's series: the sorted values of each pool, with their slots."""

    values: Floats
    slots: Ints
    counts: Ints  # of the valid values, by pool
    starts: Ints  # by pool
    windows: Ints  # by group: the first slot, and the stop


class Calendar(NamedTuple):
    """Which days of sim train, and are mapped in, each block of years and group."""

    pools: Ints  # by group
    days: Ints  # by place in the pools
    blocks: Ints  # by block: the range of days that trains it
    targets: Ints  # by block and group: the range of slots that is mapped


class Buffers(NamedTuple):
    """Room for one window. `ROWS` says how many rows of floats and of integers it takes."""

    o: Floats
    h: Floats
    f: Floats
    block: Floats  # the pool's values of sim within the block of years
    own: Points
    inner: Points
    every: Ints  # 0, 1, 2, ...
    block_slots: Ints
    slots: Ints  # of f
    ranks: Ints  # in f, of the days that are mapped
    days: Ints


ROWS = 10, 5


@helper
def _select(series: Pools, pool: int, group: int, sample: Floats) -> int:
    """Copy the sorted values of a group's window into `sample`; count them."""
    a, b = series.starts[pool], series.starts[pool] + series.counts[pool]
    first, stop = series.windows[group, 0], series.windows[group, 1]
    return keep(series.slots[a:b], series.values[a:b], first, stop, sample)


@helper
def _usable(o: Floats, h: Floats, f: Floats, trace: float) -> bool:
    """Tell whether the samples can train a window."""
    fewest = min(o.size, h.size)
    return fewest >= 2 and enough(fewest, max(o.size, h.size, f.size)) and not stuck(h, f, trace)


def walker(formula: Formula, variant: Variant) -> Gufunc:
    """Return the kernel that maps a cell by a quantile method."""
    prepare, map_window = formula.prepare, mapper(formula, variant)
    # These are constants to the compiler, which drops the branches that they rule out.
    bounded, tied, blocked = variant.kind == "bounded", variant.kind != "additive", variant.blocks
    settled = finish_bounded if bounded else finish

    @inlined
    def walk(
        obs: Pools,
        hist: Pools,
        sim: Pools,
        calendar: Calendar,
        options: Options,
        state: State,
        room: Buffers,
        out: Floats,
    ) -> None:
        for i in range(out.size):
            out[i] = np.nan
        for block in range(len(calendar.blocks)):
            pool, values, tags, day_of = -1, sim.values, sim.slots, calendar.days
            for group in range(len(calendar.pools)):
                first, stop = calendar.targets[block, group, 0], calendar.targets[block, group, 1]
                if first == stop:
                    continue

                # On entering a pool, keep those values of sim that lie in this block of years.
                if calendar.pools[group] != pool:
                    pool = calendar.pools[group]
                    start, n = sim.starts[pool], sim.counts[pool]
                    values, tags = sim.values[start : start + n], sim.slots[start : start + n]
                    day_of = calendar.days[start:]
                    if blocked:
                        since, until = calendar.blocks[block, 0], calendar.blocks[block, 1]
                        days = room.days[:n]
                        for i in range(n):
                            days[i] = at(day_of, tags[i])
                        keep(days, values, since, until, room.block)
                        n = keep(days, tags, since, until, room.block_slots)
                        values, tags = room.block[:n], room.block_slots[:n]

                # Select the window, and the ranks and days in it that belong to this group.
                o = room.o[: _select(obs, pool, group, room.o)]
                h = room.h[: _select(hist, pool, group, room.h)]
                since, until = sim.windows[group, 0], sim.windows[group, 1]
                f = room.f[: keep(tags, values, since, until, room.f)]
                slots = room.slots[: keep(tags, tags, since, until, room.slots)]
                ranks = room.ranks[: keep(slots, room.every, first, stop, room.ranks)]
                if ranks.size == 0 or not _usable(o, h, f, options.trace):
                    continue
                days = room.days
                for j in range(ranks.size):
                    days[j] = at(day_of, at(slots, ranks[j]))

                # Map it. Dry days, and values on a bound, first draw ranks among themselves.
                state.factor, state.shift = 1.0, 0.0
                if not bounded:
                    prepare(o, h, f, options, state)
                if tied and (options.trace > 0 or options.bounded):
                    if is_dry(o[-1], options.trace):
                        state.factor = 0.0  # it has never been seen to rain
                    spread_ends(o, options)
                    spread_ends(h, options)
                    lowest, highest = spread_ends(f, options)
                    # The highest days tell cells apart, whatever their units, place or chunk.
                    key = mix(mix(options.seed, group), block)
                    for i in range(max(lowest, highest - 3), highest):
                        key = mix(key, at(day_of, slots[i]))
                    draw_ranks(ranks, days, 0, lowest, key)
                    draw_ranks(ranks, days, highest, f.size, key)
                if bounded:  # only now, as it moves values off the bounds
                    prepare(o, h, f, options, state)
                map_window(o, h, f, ranks, room.every, options, state, room.own, room.inner)

                # Put it back.
                mapped = room.own.d[: ranks.size]
                if not options.mask:
                    settled(mapped, room.own.x, options, state)
                for j in range(mapped.size):
                    out[np.uint32(days[j])] = mapped[j]

    def door(
        obs: Floats,
        obs_slots: Ints,
        obs_counts: Ints,
        hist: Floats,
        hist_slots: Ints,
        hist_counts: Ints,
        sim: Floats,
        sim_slots: Ints,
        sim_counts: Ints,
        starts: Ints,
        windows: Ints,
        pools: Ints,
        days: Ints,
        blocks: Ints,
        targets: Ints,
        options: Flat,
        state: Flat,
        floats: Floats,
        ints: Ints,
        out: Floats,
    ) -> None:
        """Name the flat arguments of a gufunc."""
        own, inner = (
            Points(floats[4], floats[5], floats[6]),
            Points(floats[7], floats[8], floats[9]),
        )
        walk(
            Pools(obs, obs_slots, obs_counts, starts[0], windows[0]),
            Pools(hist, hist_slots, hist_counts, starts[1], windows[1]),
            Pools(sim, sim_slots, sim_counts, starts[2], windows[2]),
            Calendar(pools, days, blocks, targets),
            options_of(options),
            state_of(state),
            Buffers(
                floats[0],
                floats[1],
                floats[2],
                floats[3],
                own,
                inner,
                ints[0],
                ints[1],
                ints[2],
                ints[3],
                ints[4],
            ),
            out,
        )

    door.__name__ = door.__qualname__ = variant.name
    series, calendar = (
        "f8[:] i4[:] i8[:] " * 3 + "i8[:,:] i8[:,:,:]",
        "i8[:] i4[:] i8[:,:] i8[:,:,:]",
    )
    return gufunc(f"{series} {calendar} record record f8[:,:] i4[:,:] f8[:]")(door)
