"""The walk over blocks of years and sides that puts the future tails into a mapped series."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...machine.compile import Floats, Ints, gufunc, helper
from ...machine.records import Flat
from ...machine.sorting import aligned, aligned_floats, fetch, keep, padded
from ...machine.tiles import scratch
from ...machine.vector import LANES, at
from ...samples import ON_THRESHOLD
from ..dry import is_dry
from ..options import Options, options_of
from ..quantile.cdft import tempered
from .blending import blend
from .future import Estimates, build, estimate, has_tail, towards_formula
from .likeness import Spells, same_shape, same_weather, spells, width
from .maxima import settle_maxima
from .pooling import Pooled
from .shapes import SIZE, Abreast, describe
from .tails import (
    HIST,
    OBS,
    SIM,
    Extent,
    Ranked,
    Tails,
    comparable,
    count,
    cut,
    expect,
    measure,
    outgrows_drizzle,
    take,
)

#: Where the model has the observed shape, the share of cdft's own tail that stays.
_KEPT = 0.75


@helper
def _stretch(upper: Tails, lower: Tails, stretched: bool, found: Estimates) -> None:
    """Note by how much a method that stretches the model to the observed width scales a change."""
    for g in range(found.gain.size):
        o, h, f = (
            width(upper, lower, OBS, g),
            width(upper, lower, HIST, g),
            width(upper, lower, SIM, g),
        )
        found.stretch[g], found.gain[g] = 1.0, 0.0
        if stretched and h > 0:
            found.stretch[g] = 1 + (o / h - 1) * (1 - tempered(o, h, f))
            found.gain[g] = (found.stretch[g] - 1) * (f - h) / 2


@helper
def _reach(extent: Extent, g: int) -> tuple[int, int, float, float]:
    """Return all that the tails of O and H take from a block of years."""
    sizes, depths = extent.sizes, extent.depths
    return sizes[OBS, g], sizes[HIST, g], depths[OBS, g], depths[HIST, g]


@helper
def _hold_beyond_record(
    tails: Tails, g: int, corrected: Floats, x: Ranked, days: Ints, d: Floats
) -> None:
    """Hold what lies beyond H's record under the smooth map from H to its `corrected` tail.

    That map goes on as a power. It is at least the observed record, where the model's record goes.
    """
    h, inner = tails.values[HIST, g], max((corrected.size - 1) // 8, 1)
    power = np.log(corrected[0] / corrected[inner]) / np.log(h[0] / h[inner])
    for i in range(x.starts[g] + x.counts[g] - 1, x.starts[g] - 1, -1):
        if not (x.values[i] > h[0] * (2 - ON_THRESHOLD) and 0 < power < np.inf):
            break
        value = max(corrected[0] * (x.values[i] / h[0]) ** min(power, 1.5), tails.values[OBS, g, 0])
        day = days[x.starts[g] + x.slots[i]]
        d[day] = value if value < d[day] else d[day]


@helper
def _scale_under(most: float, days: Ints, options: Options, d: Floats) -> None:
    """Scale the results of `days`, so that the highest is at most `most`. None turns dry."""
    top = most
    for day in days:
        top = d[day] if d[day] > top else top
    for day in days:
        if d[day] > 0:
            d[day] = max(d[day] * most / top, options.trace)


@helper
def _heaviest(days: Ints, d: Floats, keys: Floats, chosen: Ints) -> None:
    """Fill `chosen` with the `days` that have the highest results, and `keys` with those."""
    for j in range(keys.size):
        keys[j] = -np.inf
    for day in days:
        j = keys.size
        while j > 0 and keys[j - 1] < d[day]:
            j -= 1
            if j + 1 < keys.size:
                keys[j + 1], chosen[j + 1] = keys[j], chosen[j]
        if j < keys.size:
            keys[j], chosen[j] = d[day], day


def room_for(seasons: int, longest: int, ranks: int, years: int) -> tuple[Any, ...]:
    """Return the scratch space of `smooth_tails`, for tails of fewer than `longest` values."""
    # Eight values, and eight tails, are read at a time.
    width, pool = longest + 2 * LANES, max(seasons * (longest + LANES), ranks) + 2 * LANES
    shapes: dict[str, Any] = {
        "values": ((9 + LANES, seasons, width), np.float64),
        "slots": ((6, seasons, width), np.int32),
        "described": ((6, seasons, 5), np.float64),
        "numbers": ((8, 3, seasons), np.float64),
        "sizes": ((4, seasons), np.int32),
        "abreast": ((3, 3 * seasons + LANES), np.float64),
        "abreast sizes": ((3 * seasons + LANES,), np.int32),
        "columns": ((width * LANES,), np.float64, aligned_floats),
        "floats": ((6, pool), np.float64),
        "ints": ((3, pool), np.int32),
        "keys": ((padded(pool),), np.int32, aligned),
        "by year": ((2, years), np.int32),
        "tally": ((2, 3), np.int32),
        "means": ((2, 3), np.float64),
    }
    return tuple(scratch(f"tails' {name}", *each) for name, each in shapes.items())


@gufunc(
    "f8[:] i4[:] i8[:] " * 4 + "i8[:,:] i4[:] i8[:,:,:,:] f8 i8 i8 f8[:] record "
    "f8[:,:,:] i4[:,:,:] f8[:,:,:] f8[:,:,:] i4[:,:] f8[:,:] i4[:] f8[:] f8[:,:] i4[:,:] i4[:] "
    "i4[:,:] i4[:,:] f8[:,:] f8[:]",
    allocates=False,
)
def smooth_tails(
    obs: Floats,
    obs_slots: Ints,
    obs_counts: Ints,
    hist: Floats,
    hist_slots: Ints,
    hist_counts: Ints,
    sim: Floats,
    sim_slots: Ints,
    sim_counts: Ints,
    order: Floats,
    order_slots: Ints,
    order_counts: Ints,
    starts: Ints,
    days: Ints,
    spans: Ints,
    yearly: float,
    seasons: int,
    storms: int,
    powers: Floats,
    flat: Flat,
    values: Floats,
    slots: Ints,
    described: Floats,
    numbers: Floats,
    sizes: Ints,
    abreast: Floats,
    abreast_sizes: Ints,
    columns: Floats,
    floats: Floats,
    ints: Ints,
    sort_keys: Ints,
    by_year: Ints,
    tally: Ints,
    means: Floats,
    d: Floats,
) -> None:
    """Replace the tails of `d`, with the storms of the role `storms`.

    HIST stands for a map that is fixed by training: `sim` is then `hist` again, and only what lies
    beyond its record is replaced.

    The series come sorted by season, and `order` is the one whose ranks order the days. `spans`
    has, by block and season, the range of slots that each role trains with, and then the range that
    is mapped. A season has `yearly` values in a year. The rest is `room_for`.
    """
    options, n = options_of(flat), spans.shape[1]
    ratios = options.trace >= 0
    series = (
        Ranked(obs, obs_slots, obs_counts, starts[OBS]),
        Ranked(hist, hist_slots, hist_counts, starts[HIST]),
        Ranked(sim, sim_slots, sim_counts, starts[SIM]),
        Ranked(order, order_slots, order_counts, starts[3]),
    )
    rows = numbers[7]
    upper, future = Tails(values[:3], slots[:3], described[:3]), values[6:9]
    lower = Tails(values[3:6], slots[3:], described[3:])
    extent = Extent(sizes, numbers[0], numbers[1])
    found = Estimates(
        numbers[2], numbers[3], numbers[4], numbers[5], numbers[6], rows[0], rows[1], rows[2]
    )
    room = Abreast(abreast_sizes, abreast[0], abreast[1], abreast[2], columns)
    pooled = Pooled(
        floats[0], ints[0], floats[1:3], sizes[3], floats[3:5], floats[5], ints[1], sort_keys, means
    )
    every = ints[2]
    for k in range(slots.shape[2]):
        every[k] = k
    for k in range(abreast_sizes.size):
        abreast_sizes[k] = 0
    sides, x = 1 if ratios else 2, series[3]
    for block in range(len(spans)):
        fresh = SIM  # the first role whose tails are cut anew
        for g in range(n):
            span = spans[block, g]
            for role in range(3):
                first, stop = span[role, 0], span[role, 1]
                tally[0, role], tally[1, role] = count(series[role], g, first, stop, options.trace)
            earlier = _reach(extent, g)
            measure(tally[0], tally[1], yearly, g, extent)
            if block == 0:  # what is needed next arrives meanwhile
                fetch(d, d.size * g // n, d.size * (g + 1) // n)
                for role in range(3):
                    expect(series[role], min(g + 1, n - 1), sizes[role, g], sides)
            # O and H are the same in every block, and for a temperature their tails mostly too.
            known = block > 0 and not ratios and earlier == _reach(extent, g)
            fresh = fresh if known else OBS
            for role in range(SIM if known else OBS, 3):
                for s in range(sides):
                    cut(series[role], role, g, 1 - 2 * s, span[role], extent, lower if s else upper)
        for s in range(sides):
            tails = lower if s else upper
            describe(tails.values, extent.depths, fresh, powers, room, tails.described)
        for g in range(n):
            span = spans[block, g]
            if outgrows_drizzle(upper, g, options.trace):
                upper.described[HIST, g, SIZE] = 0.0
                own = days[x.starts[g] + span[3, 0] : x.starts[g] + span[3, 1]]
                _scale_under(upper.values[OBS, g, 0] + upper.values[SIM, g, 0], own, options, d)
        _stretch(upper, lower, options.stretch and not ratios, found)
        alike = same_shape(upper, lower) if options.temper and not ratios else 0.0
        for s in range(sides):
            side, tails = 1 - 2 * s, lower if s else upper
            same = max(same_weather(tails, OBS, floats[0]), same_weather(tails, SIM, floats[0]))
            clusters = Spells(1.0, 1.0)
            if storms != HIST:  # a trained model has lost the order of its days
                clusters = spells(tails, extent, yearly, seasons, ints[0], by_year)
            estimate(tails, extent, seasons == 12, clusters, ratios, found)
            build(tails, extent, found, ratios, powers, room, future)
            if storms != OBS:
                settle_maxima(
                    tails, extent, found, clusters, 1 - alike, powers, pooled, room.sizes, future
                )
            share = 1 - _KEPT * alike * (1 - same) if storms == SIM else 1 - same
            for g in range(n):
                if not has_tail(tails, extent, g):
                    continue
                if storms == HIST:
                    if comparable(tails, extent, g):
                        corrected = future[SIM, g, : sizes[SIM, g] + 1]
                        _hold_beyond_record(tails, g, corrected, x, days, d)
                    continue
                if same > 0 and storms == SIM and comparable(tails, extent, g):
                    towards_formula(tails, extent, g, found, ratios, same, future)
                size, first, stop = sizes[storms, g], spans[block, g, 3, 0], spans[block, g, 3, 1]
                ranks, chosen, keys = ints[0], ints[1], floats[0]
                number = keep(tails.slots[storms, g, :size], every, first, stop, ranks)
                number = take(x, g, side, spans[block, g, 3], number, keys, chosen)
                start = x.starts[g]
                for j in range(number):
                    chosen[j] = at(days, start + chosen[j])
                if ratios and number and is_dry(keys[number - 1], options.trace):
                    # Days that are dry in the model have no order but that of their results.
                    own = days[start + first : start + stop]
                    _heaviest(own, d, keys[:number], chosen)
                new = future[storms, g, : size + 1]
                part = share if comparable(tails, extent, g) else min(share, 1 - same)
                blend(new, ranks, chosen[:number], keys, side, part, options, floats[1], d)
