"""What the tails show of their weather: how it clusters, and whether two samples share it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.lanes import (
    count_of,
    counting,
    eight,
    load,
    store,
    to_floats,
    to_ints,
    total_of,
    where,
)
from ...machine.vector import LANES, at
from .shapes import LEVEL, SIZE, SPREAD, at_rank
from .tails import HIST, OBS, SIM, Extent, Role, Tails


class Spells(NamedTuple):
    """How many values of a tail count as one: days in a row, and times of day."""

    days: float
    times: float


@helper
def spells(
    tails: Tails, extent: Extent, yearly: float, seasons: int, in_year: Ints, tally: Ints
) -> Spells:
    """Compare how the yearly number of tail values of sim varies with how it would by chance."""
    alone = together = chance = 0.0
    at_time, at_any = tally[0], tally[1]
    times, most = extent.years.shape[1] // seasons, tally.shape[1]
    for season in range(seasons):
        joint = 0.0
        for y in range(most):
            at_any[y] = 0
        for time in range(times):
            g = time * seasons + season
            size, years = int(tails.described[SIM, g, SIZE]), extent.years[SIM, g]
            if size == 0 or years < 3:
                continue
            for y in range(most):
                at_time[y] = 0
            for k in range(0, size, LANES):
                store(in_year, k, to_ints(to_floats(load(tails.slots[SIM, g], k)) / yearly))
            for k in range(size):
                year = np.uint32(at(in_year, k))
                own = every = at_time[year]
                at_time[year] = own + 1
                if times > 1:
                    every = at_any[year]
                    at_any[year] = every + 1
                alone, together = alone + 2 * own + 1, together + 2 * every + 1
            alone, chance = alone - size**2 / years, chance + size * (1 - 1 / years)
            joint += size / np.sqrt(years)
        together -= joint**2
    alone = max(alone, chance)
    return Spells(alone / chance, max(together / alone, 1.0)) if chance else Spells(1.0, 1.0)


@helper
def same_weather(tails: Tails, role: Role, room: Floats) -> float:
    """Return how far a role is H again, moved or scaled, from 0 to 1. Their luck then cancels.

    The spacings of two tails differ by half their sum on average, and not at all for one weather.
    """
    total, count, equal, compared, sparse, factor = 0.0, 0, True, False, 0, 0.0
    rainless, sums, written = True, eight(0.0), 0
    for g in range(tails.values.shape[1]):
        h, x = tails.described[HIST, g], tails.described[role, g]
        past, own, size = tails.values[HIST, g], tails.values[role, g], int(min(h[SIZE], x[SIZE]))
        rainless = rainless and past[0] == own[0] == 0
        if size < 2:  # too few wet days for a tail, so the records are compared
            if past[0] > 0 and own[0] > 0:
                factor = factor if sparse else own[0] / past[0]
                alike = abs(own[0] / past[0] / factor - 1) < 1e-5
                sparse = sparse + 1 if alike else -tails.values.size
            continue
        scale = h[SPREAD] / x[SPREAD]
        for k in range(0, size, LANES):
            one, other = (
                load(past, k) - load(past, k + 1),
                (load(own, k) - load(own, k + 1)) * scale,
            )
            inside, apart = counting(k) < size, abs(one - other)
            equal &= count_of(inside & (apart < 1e-3 * h[SPREAD])) == count_of(inside)
            compared = True
            if size >= 6:  # fewer can be alike by chance
                inside &= one + other > 1e-9 * h[SPREAD]
                shares = where(inside, apart / (one + other), 0.0)
                store(room, written, shares)
                sums, count, written = sums + shares, count + count_of(inside), written + LANES
    if equal and (compared or rainless or sparse > 2 or (sparse > 0 and factor == 1)):
        return 1.0
    if (total_of(sums) + 2) / (count + 4) > 0.36:  # in whatever order they are added
        return 0.0
    for k in range(written):
        total += at(room, k)
    return min(max((0.35 - (total + 2) / (count + 4)) / 0.2, 0.0), 1.0)


@helper
def width(upper: Tails, lower: Tails, role: Role, g: int) -> float:
    """Return the distance between the levels of a season's two tails."""
    return upper.described[role, g, LEVEL] + lower.described[role, g, LEVEL]


@helper
def same_shape(upper: Tails, lower: Tails) -> float:
    """Return how far the tails of H, moved and stretched, are those of O, from 0 to 1.

    Chance alone gives a misfit of about 1. Few tails teach little, so more is forgiven them.
    """
    total, count, number = 0.0, 0, 0
    for g in range(upper.values.shape[1]):
        stretch = width(upper, lower, OBS, g) / width(upper, lower, HIST, g)
        for side in range(2):
            tails = lower if side else upper
            o, h = tails.described[OBS, g], tails.described[HIST, g]
            if not (o[SIZE] > 0 and h[SIZE] > 0 and stretch > 0):
                continue
            past, number = tails.values[HIST, g, : int(h[SIZE]) + 1], number + 1
            for k in range(int(o[SIZE])):
                modelled = o[LEVEL] + stretch * (at_rank(past, k * h[SIZE] / o[SIZE]) - h[LEVEL])
                total += (k + 1) * ((tails.values[OBS, g, k] - modelled) / o[SPREAD]) ** 2
                count += 1
    if count == 0:
        return 0.0
    return min(max(1 + (2.2 / np.sqrt(number) - total / count) / 0.3, 0.0), 1.0)
