"""The one walk over groups, windows and blocks of years that all quantile methods share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from . import cdft as exact
from . import cdft_grid, formulas, tails
from .compile import Floats, Gufunc, Ints, allocating, gufunc, helper
from .draws import mix
from .dry import draw_ranks, is_dry, spread
from .formulas import FACTOR, SHIFT
from .options import (
    BOUNDED,
    CHANGE,
    HIGH,
    LOW,
    MASK,
    NO_TAILS,
    OBSERVED,
    SEED,
    TAIL_POINTS,
    TAILS,
    TRACE,
)
from .samples import ON_THRESHOLD, below, bounded_change, enough, settle, stuck
from .sorting import keep
from .vector import at

#: Columns of the table of groups: its pool, then its window's slots in obs, hist and sim.
POOL, OBS_WINDOW, HIST_WINDOW, SIM_WINDOW = 0, 1, 3, 5
FLOAT_ROWS, INT_ROWS = 11, 6


#: Values at a bound are spread over this share of the range, to give each a rank.
_HAIR = 1e-9


@helper
def _spread_ends(x: Floats, options: Floats) -> tuple[int, int]:
    """Spread the dry values, or those at a bound; return the range of ranks of the others."""
    if options[TRACE] > 0:
        first = below(x, options[TRACE] * ON_THRESHOLD)
        spread(x[:first], 0.0, options[TRACE] * ON_THRESHOLD)
        return first, x.size
    low, high = options[LOW], options[HIGH]
    hair = _HAIR * (high - low)
    first = below(x, low + hair) if x[0] > low - hair else 0
    stop = below(x, high - hair) if x[-1] < high + hair else x.size
    spread(x[:first], low, low + hair)
    spread(x[stop:], high - hair, high)
    return first, stop


@helper
def _finish(d: Floats, x: Floats, options: Floats, state: Floats) -> None:
    """Put back what was taken out of F, zero the dry days, and keep to the bounds."""
    trace, low, high = options[TRACE], options[LOW], options[HIGH]
    factor, shift = state[FACTOR], state[SHIFT]
    if options[BOUNDED]:
        near = 4 * _HAIR * (high - low)
        for j in range(d.size):
            value = bounded_change(d[j], x[j], x[j] + shift, low, high) if shift else d[j]
            d[j] = low if value < low + near else high if value > high - near else value
    else:
        for j in range(d.size):
            d[j] = settle(0.0 if is_dry(d[j], trace) else d[j] * factor + shift, trace, low, high)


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
        if options[TAILS] == NO_TAILS or options[TAILS] == CHANGE:  # which is part of the base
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
            tails.extend(x[a:b], inner_x[:count], inner_d[:count], options, most, d[a:b])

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
        trace, state = options[TRACE], work[6]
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
                if not options[BOUNDED]:
                    prepare(o, h, f, options, state)
                if trace > 0 or options[BOUNDED]:
                    if is_dry(o[-1], trace):
                        state[FACTOR] = 0.0  # it has never been seen to rain
                    _spread_ends(o, options)
                    _spread_ends(h, options)
                    lowest, highest = _spread_ends(f, options)
                    # The highest days tell cells apart, whatever their units, place or chunk.
                    key = mix(mix(int(options[SEED]), g), block)
                    for i in range(max(lowest, highest - 3), highest):
                        key = mix(key, at(sim_days, start + slots[i]))
                    draw_ranks(ranks[:m], days, 0, lowest, key)
                    draw_ranks(ranks[:m], days, highest, n, key)
                if options[BOUNDED]:  # only now, as it moves values off the bounds
                    prepare(o, h, f, options, state)
                map_window(o, h, f, ranks[:m], options, work, every)
                d = work[0]
                if not options[MASK]:
                    _finish(d[:m], work[1], options, state)
                for j in range(m):
                    out[np.uint32(days[j])] = d[j]

    walk.__name__ = walk.__qualname__ = name
    types = "f8[:] i4[:] i8[:] " * 3 + "i8[:,:] i4[:] i8[:,:] i8[:,:] i8[:,:,:] f8[:] "
    return gufunc(types + "f8[:,:] i4[:,:] f8[:]")(walk)


qm = _walker("qm", formulas.unchanged, formulas.qm, formulas.qm_reach)
dqm = _walker("dqm", formulas.detrend, formulas.qm, formulas.qm_reach)
qdm = _walker("qdm", formulas.unchanged, formulas.qdm, formulas.everywhere)
cdft = _walker("cdft", exact.align, exact.base, exact.reach)
cdft_on_grid = _walker("cdft_on_grid", cdft_grid.prepare, cdft_grid.base, cdft_grid.reach)
