"""Carry the model's change over to the observations, and map between empirical quantiles."""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, helper
from ...samples import quantile
from .settings import ADDITIVE, LEVELS, MIXED


@helper
def bounded(o: float, h: float, f: float, low: float, high: float) -> float:
    """Return o + f - h, the change shrunk where o is nearer than h to the bound it moves to."""
    if h == o:
        value = f
    elif h > o and f <= h:
        value = low + (o - low) * (f - low) / (h - low)
    elif h < o and f >= h:
        value = high - (high - o) * (high - f) / (high - h)
    else:
        value = o + f - h
    return min(max(value, low), high)


@helper
def _mixed(o: float, h: float, f: float) -> float:
    """Take the ratio, fading to the difference as o goes from 1 to 9 times h."""
    scaled = o * min(max(f / h, 0.01), 100.0)
    if o <= h:
        return scaled
    weight = (1 + np.cos(np.pi * (min(o / h, 9.0) - 1) / 8)) / 2
    return float(weight * scaled + (1 - weight) * (o + f - h))


@helper
def _knots(x: Floats, levels: int, out: Floats) -> None:
    """Write the quantiles at even levels, and the last one again."""
    for j in range(levels):
        out[j] = quantile(x, j / (levels - 1))
    out[levels] = out[levels - 1]


@helper
def future(
    o: Floats, h: Floats, f: Floats, change: int, low: float, high: float, knots: Floats
) -> None:
    """Turn the sorted observations into those of the future, which may be out of order."""
    levels = min(LEVELS, o.size, h.size, f.size)
    if levels < 2:
        return
    of_o, of_h, of_f = knots[0], knots[1], knots[2]
    _knots(o, levels, of_o)
    _knots(h, levels, of_h)
    _knots(f, levels, of_f)
    i = 0
    for j in range(levels):
        start, stop = of_o[j], of_o[j + 1] if j < levels - 1 else np.inf
        h0, f0 = of_h[j], of_f[j]
        dh, df = (of_h[j + 1] - h0) / (stop - start), (of_f[j + 1] - f0) / (stop - start)
        while i < o.size and o[i] < stop:
            value = o[i]
            past, later = h0 + (value - start) * dh, f0 + (value - start) * df
            if change == ADDITIVE:
                o[i] = value + later - past
            elif change == MIXED:
                o[i] = _mixed(value, past, later)
            else:
                o[i] = bounded(value, past, later, low, high)
            i += 1


@helper
def empirical(x: Floats, source: Floats, target: Floats, knots: Floats) -> None:
    """Map ascending `x`, some of the sorted `source`, to the sorted `target`.

    A source without any spread has no ranks, and takes the median.
    """
    old, new, j = knots[0], knots[1], 0
    _knots(source, LEVELS, old)
    _knots(target, LEVELS, new)
    for i in range(x.size):
        while j < LEVELS - 1 and old[j + 1] <= x[i]:
            j += 1
        if j < LEVELS - 1:
            x[i] = new[j] + (x[i] - old[j]) / (old[j + 1] - old[j]) * (new[j + 1] - new[j])
        else:
            x[i] = new[j if old[0] < old[j] else LEVELS // 2]
