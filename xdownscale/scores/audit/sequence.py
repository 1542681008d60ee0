"""Whether a result has its source's weather on each date, as most methods leave it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .samples import NAN, Floats, Sample

#: Within a month, a result surely follows its source above this correlation, and not under that.
_FOLLOWS, _STRAYS = 0.85, 0.4


def _stays_wet(out: Sample, source: Sample) -> Any:
    """Mark the source's days that are too heavy to be among those that a method dries up."""
    heavy = np.zeros(out.size, bool)
    for number in np.unique(out.slot % 12):
        own = out.slot % 12 == number
        if wet := np.count_nonzero(out.values[own] > 0) * 3 // 4:
            heavy[own] = source.values[own] >= np.sort(source.values[own])[-wet]
    return heavy


def stray_months(out: Sample, source: Sample, ratios: bool, kept: bool) -> Any:
    """Return the share of months, in %, whose weather is not that of the source.

    A month is judged if the source varies in it, and that calendar month follows in most years. If
    the method is known to have `kept` the order, a result that never follows strays in all.
    """
    month = out.slot % 12
    starts = np.r_[0, np.flatnonzero(np.diff(month + 12 * out.year)) + 1]
    counts, month = np.diff(starts, append=out.size), month[starts]
    x, y = (each.roots if ratios else each.anomalies for each in (source, out))
    sx, sy, xx, yy, xy = (np.add.reduceat(each, starts) for each in (x, y, x * x, y * y, x * y))
    xx, yy, xy = xx - sx * sx / counts, yy - sy * sy / counts, xy - sx * sy / counts
    varies = yy > 1e-9 * yy.mean()
    found = np.where(varies, xy / np.sqrt(xx * yy), 0)
    judged = (counts >= 20 * out.a_day) & (xx > xx.mean() * (1 if ratios else 0.05))
    if ratios:  # in a desert, a month's one light shower may rightly go
        judged &= np.logical_or.reduceat(_stays_wet(out, source), starts)
    if np.sum(judged & varies) < 6:
        return NAN
    if kept and np.median(found[judged & varies]) < _FOLLOWS - 0.15:
        return 100 * np.mean(found[judged & varies] < _FOLLOWS - 0.15)
    for number in np.unique(month[judged]):
        own = judged & (month == number)
        judged[own] = own.sum() >= 5 and np.median(found[own]) >= _FOLLOWS
    return 100 * np.mean(found[judged] < _STRAYS) if judged.any() else NAN


def stray_value(out: Sample, rest: Floats) -> tuple[Any, Any]:
    """Return the unexplained anomaly that comes nearest to its limit, and that limit."""
    spread, noise = (
        np.sqrt(np.bincount(out.slot, each**2, out.counts.size) / out.counts)
        for each in (out.weather, rest)
    )
    limits = (3 * np.fmax(spread, out.spread.value) + 8 * noise)[out.slot]
    at = np.argmax(np.nan_to_num(abs(rest) / limits))
    return (rest[at], limits[at]) if limits[at] > 0 else (NAN, NAN)
