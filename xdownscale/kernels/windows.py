"""The one walk over groups, windows and blocks of years that all quantile methods share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from . import cdft_grid, formulas, tails
from .compile import Floats, Gufunc, Ints, allocating, gufunc, helper
from .draws import mix, uniform
from .formulas import FACTOR, SHIFT
from .options import HIGH, LOW, MASK, NO_TAILS, OBSERVED, SEED, TAIL_POINTS, TAILS, TRACE
from .samples import ON_THRESHOLD, below, enough, settle, stuck
from .sorting import keep
from .vector import at

#: Columns of the table of groups: its pool, then its window's slots in obs, hist and sim.
POOL, OBS_WINDOW, HIST_WINDOW, SIM_WINDOW = 0, 1, 3, 5
FLOAT_ROWS, INT_ROWS = 11, 6


@helper
def _spread_dry(x: Floats, trace: float) -> int:
    """Spread the values below `trace` evenly between 0 and `trace`; count them."""
    count = below(x, trace * ON_THRESHOLD)
    step = trace * ON_THRESHOLD / count
    for i in range(count):
        x[i] = (i + 0.5) * step
    return count


@helper
def _draw_dry(ranks: Ints, days: Ints, dry: int, key: int) -> None:
    """Give each dry day to be mapped its own random rank among the window's `dry` days."""
    count = 0
    while count < ranks.size and ranks[count] < dry:
        count += 1
    start = uniform(key, 0)
    for i in range(count):
        ranks[i] = min(int((i + start) * dry / count), dry - 1)
        j = int(uniform(key, i + 1) * (i + 1))
        days[i], days[j] = days[j], days[i]


@helper
def _gather(f: Floats, ranks: Ints, x: Floats, p: Floats) -> None:
    """Read the values at ascending `ranks`, with p = (rank - 1) / (n - 1); ties share a rank."""
    n, first, last = f.size, 0, -1
    for j in range(ranks.size):
        i = ranks[j]
        x[j] = at(f, i)
        if i > last:
            first = last = i
            while first > 0 and at(f, first - 1) == x[j]:
                first -= 1
            while last + 1 < n and at(f, last + 1) == x[j]:
                last += 1
        p[j] = (first + last) / (2 * n - 2) if n > 1 else 0.5


def _window_mapper(
    name: str, base: Callable[..., None], reach: Callable[..., tuple[int, int]]
) -> Callable[..., None]:
    def map_window(
        o: Floats, h: Floats, f: Floats, ranks: Ints, options: Floats, work: Floats, every: Ints
    ) -> None:
        """Map the values of `f` at `ranks` into ``work[0]``, tails included."""
        n, m, state = f.size, ranks.size, work[6]
        d, x, p, inner_d, inner_x, inner_p = work[0], work[1], work[2], work[3], work[4], work[5]
        under, over = reach(o, h, f, options, state)
        if options[MASK]:
            for j in range(m):
                d[j] = ranks[j] < under or ranks[j] >= n - over
            return
        _gather(f, ranks, x, p)
        base(o, h, f, x[:m], p[:m], options, state, d[:m])
        if options[TAILS] == NO_TAILS:
            return
        low, high = tails.lengths(n, under, over, options)
        observed = options[TAILS] == OBSERVED
        for upper in range(2):
            a = b = m * upper  # the values to be mapped that lie in this tail
            while upper and a > 0 and ranks[a - 1] >= n - high:
                a -= 1
            while not upper and b < m and ranks[b] < low:
                b += 1
            if a == b:
                continue
            count = min(1 if observed else int(options[TAIL_POINTS]), n - low - high)
            if count > 0:
                first = n - high - count if upper else low
                _gather(f, every[first : first + count], inner_x, inner_p)
                base(o, h, f, inner_x[:count], inner_p[:count], options, state, inner_d[:count])
                if observed:
                    tails.follow(o, p[a:b], inner_p[0], inner_d[0], d[a:b])
                    continue
            else:
                side = int(high == n) - int(low == n)
                count = tails.stand_ins(o, h, side, options, inner_x, inner_d)
            most = tails.ceiling(o, h, f, options[TRACE])
            tails.extend(x[a:b], inner_x[:count], inner_d[:count], options[TRACE], most, d[a:b])

    map_window.__qualname__ = f"map_window_{name}"  # cached code is told apart by name
    return (allocating if base is cdft_grid.base else helper)(map_window)


def _walker(name: str, prepare: Callable[..., None], base: Any, reach: Any) -> Gufunc:
    map_window = _window_mapper(name, base, reach)

    def walk(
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
        sim_days: Ints,
        groups: Ints,
        blocks: Ints,
        targets: Ints,
        options: Floats,
        work: Floats,
        marks: Ints,
        out: Floats,
    ) -> None:
        """Map one cell, from its sorted pools.

        `blocks` holds each block's range of days, and ``targets[block, group]`` the range of
        slots that it maps. ``marks[0]`` counts up from 0.
        """
        every, times, slots, ranks, days = marks[0], marks[1], marks[2], marks[3], marks[4]
        trace, low, high, state = options[TRACE], options[LOW], options[HIGH], work[6]
        for i in range(out.size):
            out[i] = np.nan
        for block in range(blocks.shape[0]):
            pool, values, tags = -1, sim, sim_slots
            for g in range(groups.shape[0]):
                row, first, stop = groups[g], targets[block, g, 0], targets[block, g, 1]
                if first == stop:
                    continue
                start = starts[2, row[POOL]]
                if row[POOL] != pool:
                    pool = row[POOL]
                    n = sim_counts[pool]
                    values, tags = sim[start : start + n], sim_slots[start : start + n]
                    if blocks.shape[0] > 1:
                        for i in range(n):
                            times[i] = at(sim_days, start + tags[i])
                        keep(times[:n], values, blocks[block, 0], blocks[block, 1], work[7])
                        n = keep(times[:n], tags, blocks[block, 0], blocks[block, 1], marks[5])
                        values, tags = work[7][:n], marks[5][:n]
                a, b = starts[0, pool], starts[0, pool] + obs_counts[pool]
                n = keep(obs_slots[a:b], obs[a:b], row[OBS_WINDOW], row[OBS_WINDOW + 1], work[8])
                o = work[8][:n]
                a, b = starts[1, pool], starts[1, pool] + hist_counts[pool]
                n = keep(
                    hist_slots[a:b], hist[a:b], row[HIST_WINDOW], row[HIST_WINDOW + 1], work[9]
                )
                h = work[9][:n]
                keep(tags, values, row[SIM_WINDOW], row[SIM_WINDOW + 1], work[10])
                n = keep(tags, tags, row[SIM_WINDOW], row[SIM_WINDOW + 1], slots)
                f = work[10][:n]
                m = keep(slots[:n], every, first, stop, ranks)
                fewest = min(o.size, h.size)
                if m == 0 or fewest < 2 or not enough(fewest, max(o.size, h.size, n)):
                    continue
                if stuck(h, f, trace):
                    continue
                for j in range(m):
                    days[j] = at(sim_days, start + at(slots, ranks[j]))
                state[FACTOR], state[SHIFT] = 1.0, 0.0
                prepare(o, h, f, options, state)
                if trace > 0:
                    if o[-1] < trace * ON_THRESHOLD and not options[MASK]:
                        state[FACTOR] = 0.0  # it has never been seen to rain
                    _spread_dry(o, trace)
                    _spread_dry(h, trace)
                    dry = _spread_dry(f, trace)
                    # The wettest days tell cells apart, whatever their units, place or chunk.
                    key = mix(mix(int(options[SEED]), g), block)
                    for i in range(max(dry, n - 3), n):
                        key = mix(key, at(sim_days, start + slots[i]))
                    _draw_dry(ranks[:m], days, dry, key)
                map_window(o, h, f, ranks[:m], options, work, every)
                d, factor, shift = work[0], state[FACTOR], state[SHIFT]
                if not options[MASK]:
                    for j in range(m):
                        d[j] = settle(d[j] * factor + shift, trace, low, high)
                for j in range(m):
                    out[np.uint32(days[j])] = d[j]

    walk.__name__ = walk.__qualname__ = name
    types = "f8[:] i4[:] i8[:] " * 3 + "i8[:,:] i4[:] i8[:,:] i8[:,:] i8[:,:,:] f8[:] "
    return gufunc(types + "f8[:,:] i4[:,:] f8[:]")(walk)


qm = _walker("qm", formulas.unchanged, formulas.qm, formulas.qm_reach)
dqm = _walker("dqm", formulas.detrend, formulas.qm, formulas.qm_reach)
qdm = _walker("qdm", formulas.unchanged, formulas.qdm, formulas.everywhere)
cdft = _walker("cdft", formulas.align, formulas.cdft, formulas.cdft_reach)
cdft_on_grid = _walker("cdft_on_grid", cdft_grid.prepare, cdft_grid.base, cdft_grid.reach)
