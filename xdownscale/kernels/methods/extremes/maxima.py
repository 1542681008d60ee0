"""Settle the yearly maxima of a cell's future tails, all seasons together.

Three numbers do not describe a tail in full. What is left of the bias stays in the storms of F,
and what is left of the change is missing from those of O. The maxima come to lie between the two,
nearer to the one that has less left out.
"""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, Ints, helper
from ...machine.vector import at
from .future import Estimates, has_tail
from .likeness import Spells
from .pooling import Pooled, merge
from .shapes import TILT, lean, outwardness
from .tails import HIST, OBS, SIM, Extent, Tails

#: The most values a year that are pooled.
MOST = 18


@helper
def _expected(
    pooled: Pooled, count: int, years: Floats, span: float, spell: float
) -> tuple[float, float]:
    """Return the mean maxima of a quarter of `span` years and of all, drawn from the record.

    Its length is no bias.
    """
    x, near_missed, far_missed = pooled.values, pooled.terms[0], pooled.terms[1]
    near_chances, far_chances = pooled.chances[0], pooled.chances[1]
    known = short = long = 0.0
    for g in range(years.size):
        if pooled.taken[g] and years[g] != known:
            known = years[g]
            short = max(1 - span / 4 / known, 0.0) ** (1 / spell)
            long = max(1 - span / known, 0.0) ** (1 / spell)
        near_missed[g], far_missed[g] = short, long
    near = far = x[count - 1]
    short = long = 1.0
    for k in range(count - 1):
        g, step = at(pooled.seasons, k), at(x, k) - at(x, k + 1)
        short, long = short * at(near_missed, g), long * at(far_missed, g)
        near_chances[k], far_chances[k] = 1 - short, 1 - long
        near, far = near + step * (1 - short), far + step * (1 - long)
    return near, far


@helper
def _match(x: Floats, pooled: Pooled, near: float, far: float, powers: Floats) -> None:
    """Scale and tilt `x` above its last value, until the two maxima exceed that by so much."""
    size, tilt, factor, last = x.size - 1, 0.0, 1.0, powers[x.size - 1]
    chances, leaning, slope = pooled.chances, pooled.terms[0], pooled.terms[1]
    for k in range(size):
        x[k] -= x[k + 1]
    for turn in range(5):  # of Newton's method; the last only finds the factor
        for k in range(size):
            outward = outwardness(powers[k], last)
            leaning[k] = lean(tilt * outward)
            slope[k] = outward / (leaning[k] - tilt * outward)
        short = long = short_slope = long_slope = 0.0
        for k in range(size):
            one, other = x[k] * leaning[k] * chances[0, k], x[k] * leaning[k] * chances[1, k]
            short, short_slope = short + one, short_slope + one * slope[k]
            long, long_slope = long + other, long_slope + other * slope[k]
        factor, rate = far / long if long > 0 else 1.0, long_slope / long - short_slope / short
        if not (turn < 4 and rate > 1e-6 and far > 0):
            break
        step = np.log(factor * short / max(near, 1e-3 * far)) / rate
        tilt = min(max(tilt + min(max(step, -0.5), 0.5), -1.0), 1.0)
    factor = min(max(factor, 0.25), 4.0)
    value = x[size]
    for k in range(size - 1, -1, -1):
        value += factor * at(x, k) * at(leaning, k)
        x[np.uint64(k)] = value


@helper
def _weight(pooled: Pooled, seasons: Ints, found: Estimates) -> float:
    """Return the weight of the observed storms, by the signs of a bias and a change of shape."""
    biases, changes = pooled.terms[0], pooled.terms[1]
    for g in range(pooled.taken.size):
        biases[g] = found.smooth_bias[TILT, g] / seasons.size
        changes[g] = found.smooth_change[TILT, g] / seasons.size
    bias = change = 0.0
    for k in range(seasons.size):
        bias, change = bias + at(biases, at(seasons, k)), change + at(changes, at(seasons, k))
    near, far = pooled.means[0], pooled.means[1]
    unit = 0.25 / (max(far[OBS] - near[OBS], 0.0) + far[SIM] - near[SIM] + 1e-100)
    bias = (2.25 * (bias**2 + (unit * (far[OBS] - far[HIST])) ** 2)) ** 1.5
    change = (change**2 + (unit * (far[SIM] - far[HIST])) ** 2) ** 1.5
    return bias / (bias + change) if 0 < bias < np.inf else 0.0


@helper
def settle_maxima(
    tails: Tails,
    extent: Extent,
    found: Estimates,
    spells: Spells,
    share: float,
    powers: Floats,
    pooled: Pooled,
    sizes: Ints,
    future: Floats,
) -> None:
    """Move the maxima of one year and of four, with the storms of F, towards those with O's.

    `sizes` are those of the `future` tails, role after role.
    """
    years, means, shortest, rate, count = extent.years, pooled.means, np.inf, 0.0, 0
    for g in range(years.shape[1]):
        if has_tail(tails, extent, g):
            shortest = min(shortest, years[OBS, g], years[HIST, g], years[SIM, g])
            rate += extent.sizes[SIM, g] / years[SIM, g]
    spell = (spells.days * spells.times) ** 0.5  # spells are shorter far out than at the threshold
    rate, far = min(0.75 * rate, 6 * spell, MOST), min(4.0, 0.4 * shortest)
    for role in range(3):
        longest = 0.0
        for g in range(years.shape[1]):
            longest = max(longest, years[role, g] if has_tail(tails, extent, g) else 0.0)
        own = sizes[role * years.shape[1] : (role + 1) * years.shape[1]]
        count = merge(future[role], own, int(rate * longest) + 1, pooled)
        if count < 4:
            return
        means[0, role], means[1, role] = _expected(pooled, count, years[role], far, spell)
    x, seasons = pooled.values[:count], pooled.seasons[:count]
    # The maxima of a few years say too little of how those of many grow.
    weight = share * _weight(pooled, seasons, found) * min(shortest / 9, 1.0)
    near = means[0, SIM] + weight * (means[0, OBS] - means[0, SIM]) - x[-1]
    far = means[1, SIM] + weight * (means[1, OBS] - means[1, SIM]) - x[-1]
    _match(x, pooled, near, far, powers)
    for k in range(count - 1, -1, -1):
        pooled.taken[seasons[k]] -= 1
        future[SIM, seasons[k], pooled.taken[seasons[k]]] = x[k]
