"""Each season's tail in the future, from the model's change and bias, both shrunk.

A formula such as max F · max O / max H holds the luck of three samples, and a year keeps the
luckiest of its months. Here no extreme value is divided by another. The three numbers of a tail
(see `shapes`) are compared instead, and then given to the storms of one sample:

* those of O take the smooth change;
* those of F lose the smooth bias;
* those of H do both, and so show how the other two differ beyond those three numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...machine.compile import Floats, helper
from ...machine.lanes import load, store
from ...machine.vector import LANES
from .likeness import Spells
from .shapes import (
    LEVEL,
    NOISE,
    SIZE,
    SPREAD,
    TILT,
    TILT_NOISE,
    Abreast,
    at_rank,
    exponential,
    reshape,
)
from .shrinkage import log_ratio, shrink
from .tails import HIST, OBS, SIM, Extent, Role, Tails, comparable

#: The variance of the tilts that a model's change, or its bias, commonly has.
_COMMON_TILT = 0.18**2
#: Likewise for the logarithm of a change by a ratio.
_COMMON_RATIO = 0.3**2
#: A greater tilt of F is the work of a few storms, such as cyclones, and no sign of change.
_HEAVIEST = 0.6
#: A tail of H with fewer values cannot show that storms grow by more than half.
_FEW = 6


class Estimates(NamedTuple):
    """By column of `shapes`, and season. Levels that go by ratios, and spreads, are logarithms."""

    change: Floats  # from H to F
    smooth_change: Floats
    bias: Floats  # from H to O
    smooth_bias: Floats
    #: How far the bias is the same in all seasons, from 0 to 1.
    evenness: Floats
    #: By season only: what stretching the model adds to the change of level, and its factor.
    gain: Floats
    stretch: Floats
    variance: Floats


@helper
def _contrast(a: Floats, b: Floats, column: int, ratios: bool, spell: float) -> tuple[float, float]:
    """Return how one number of the tail `a` differs from that of `b`, and the variance of that.

    Under `ratios`, the spread is taken as a share of the level.
    """
    if a[SIZE] < 2 or b[SIZE] < 2:
        return 0.0, np.inf
    n, m = a[SIZE] / spell, b[SIZE] / spell
    noise = max((a[NOISE] * n + b[NOISE] * m) / (n + m), 0.7)
    if column == TILT:
        # Doubled, as the outermost spacings, which decide it, vary more than the others.
        return a[TILT] - b[TILT], 2 * noise * (1 / n + 1 / m) / TILT_NOISE
    one, other = a[SPREAD], b[SPREAD]
    if ratios:
        one, other = one / a[LEVEL], other / b[LEVEL]
    # A few values can lie close by chance, so they count beside two of a tail that starts at 0.
    spread = (one * n + other * m + 2 * ratios) / (n + m + 2 * ratios)
    if ratios and column == LEVEL:
        one, other, noise = a[LEVEL], b[LEVEL], (1 + noise) * min(spread, 1.0) ** 2
    elif ratios:
        noise = noise * (1 - min(spread, 1.0)) ** 2 + min(spread, 1.0) ** 2
    elif column == LEVEL:
        return a[LEVEL] - b[LEVEL], (1 + noise) * spread**2 * (1 / n + 1 / m)
    return log_ratio(one, other, noise, n, m)


@helper
def estimate(
    tails: Tails, extent: Extent, monthly: bool, spells: Spells, ratios: bool, found: Estimates
) -> None:
    """Find the change and the bias, each as it is and shrunk."""
    o, h, f = tails.described[OBS], tails.described[HIST], tails.described[SIM]
    variance = found.variance
    for column in range(3):
        # A spell moves the level of a tail more than its shape.
        spell = 1.2 * (1 + (spells.days - 1) * (1.0 if column == LEVEL else 0.6))
        prior = _COMMON_TILT if column == TILT else np.inf
        common = prior if column == TILT or (column == LEVEL and not ratios) else _COMMON_RATIO
        change, bias = found.change[column], found.bias[column]
        for g in range(variance.size):
            change[g], variance[g] = _contrast(f[g], h[g], column, ratios, spell)
            if column == TILT:
                variance[g] += 2 * (max(f[g, TILT], _HEAVIEST) - _HEAVIEST) ** 2
        shrink(change, variance, monthly, spells.times, common, found.smooth_change[column])
        for g in range(variance.size):
            bias[g], variance[g] = _contrast(o[g], h[g], column, ratios, spell)
            variance[g] = variance[g] if comparable(tails, extent, g) else np.inf
        uneven = shrink(bias, variance, monthly, spells.times, prior, found.smooth_bias[column])
        for g in range(variance.size):
            known = variance[g] < np.inf and f[g, SIZE] >= 2
            found.evenness[column, g] = variance[g] / (variance[g] + uneven) if known else 0.0


@helper
def _moves(found: Estimates, column: int | np.integer, g: int, storms: Role) -> tuple[float, float]:
    """Return the change of a number, and the luck to be taken out of its observed value.

    For the model's storms the noise is taken out of the bias instead of the change, as far as the
    bias is even.
    """
    even, change = found.evenness[column, g], found.smooth_change[column, g]
    if storms == SIM:
        change += even * (found.change[column, g] - change)
    luck = found.bias[column, g] - found.smooth_bias[column, g]
    return change, 0.0 if storms == OBS else even * luck


@helper
def _numbers(
    tails: Tails, g: int, found: Estimates, ratios: bool, storms: Role
) -> tuple[float, float, float]:
    """Return the level, the spread and the tilt of a season's future tail."""
    o, h = tails.described[OBS, g], tails.described[HIST, g]
    level, level_luck = _moves(found, LEVEL, g, storms)
    spread, spread_luck = _moves(found, SPREAD, g, storms)
    tilt, tilt_luck = _moves(found, TILT, g, storms)
    if ratios:
        level = o[LEVEL] * np.exp(level - level_luck)
        share = o[SPREAD] / o[LEVEL] * np.exp(spread - spread_luck)
        return level, level * min(share, 1.0), o[TILT] + tilt - tilt_luck
    # The model's tail widens by so many degrees, not by a factor. Carried to a much narrower
    # observed tail, that would be mostly noise.
    carried = min(found.stretch[g] * h[SPREAD] / o[SPREAD], 1.15) if h[SIZE] > 0 else 1.0
    factor = max(1 + carried * (np.exp(spread) - 1), 0.3) * np.exp(-spread_luck)
    level = o[LEVEL] + level - level_luck + found.gain[g]
    return level, o[SPREAD] * factor, o[TILT] + carried * tilt - tilt_luck


@helper
def has_tail(tails: Tails, extent: Extent, g: int) -> bool:
    """Tell whether a season gets a tail at all."""
    return bool(tails.described[OBS, g, SIZE] > 0 and extent.sizes[SIM, g] > 0)


@helper
def build(
    tails: Tails,
    extent: Extent,
    found: Estimates,
    ratios: bool,
    powers: Floats,
    room: Abreast,
    future: Floats,
) -> None:
    """Write each season's future tail three times: with the storms of O, of H and of F.

    Where the model has no storms to speak of, its tails are the expected values.
    """
    n = future.shape[1]
    for g in range(n):
        for role in range(3):
            size, storms = extent.sizes[role, g], role if comparable(tails, extent, g) else OBS
            row = role * n + g
            room.sizes[row] = size if has_tail(tails, extent, g) else 0
            if room.sizes[row] == 0:
                continue
            x = future[role, g, : size + 1]
            level, spread, tilt = _numbers(tails, g, found, ratios, storms)
            if storms == role:
                for k in range(0, size + 1, LANES):
                    store(x, k, load(tails.values[role, g], k))
                tilt -= tails.described[role, g, TILT]
            else:
                exponential(x)
                tilt = 0.0
            depth = extent.depths[OBS, g] * extent.years[role, g] / extent.years[OBS, g]
            if ratios and tails.described[HIST, g, SIZE] < _FEW:
                factor = min(1.5 * tails.described[OBS, g, LEVEL] / level, 1.0)
                level, spread = level * factor, spread * factor
            threshold = level - spread * (1 + np.log((size + 0.5) / depth))
            room.first[row] = max(threshold, 0.0) if ratios else threshold
            room.second[row], room.third[row] = spread, tilt
    for row in range(0, 3 * n, LANES):
        reshape(future, row, powers, room)


@helper
def towards_formula(
    tails: Tails,
    extent: Extent,
    g: int,
    found: Estimates,
    ratios: bool,
    share: float,
    future: Floats,
) -> None:
    """Move a season's tail by `share` to O with the model's change at each rank."""
    size, moved = (
        extent.sizes[OBS, g],
        tails.described[SIM, g, LEVEL] - tails.described[HIST, g, LEVEL],
    )
    step = extent.years[OBS, g] / extent.years[SIM, g]
    for k in range(extent.sizes[SIM, g] + 1):
        value = at_rank(tails.values[OBS, g, : size + 1], k * step)
        rank = k * extent.years[HIST, g] / extent.years[SIM, g]
        h = at_rank(tails.values[HIST, g, : extent.sizes[HIST, g] + 1], rank)
        f = tails.values[SIM, g, k]
        if ratios:
            value *= f / h
        else:
            value += moved + found.gain[g] + found.stretch[g] * (f - h - moved)
        future[SIM, g, k] += share * (value - future[SIM, g, k])
