"""Dry days of a multiplicative variable: their ranks, and the model's change in their share.

Samples are sorted. The *dry share* of one is the probability at which it turns wet.
"""

from __future__ import annotations

import numpy as np

from ..draws import uniform
from ..machine.compile import Floats, Ints, helper
from ..samples import ON_THRESHOLD, below, mean, mean_ratio, quantile, quantiles

#: With fewer wet days than this, a sample says little of how rain changes.
FEW = 10


@helper
def is_dry(value: float, trace: float) -> bool:
    """Tell whether a value counts as zero."""
    return value < trace * ON_THRESHOLD


@helper
def dry_days(x: Floats, trace: float) -> int:
    """Count the values below `trace`."""
    return below(x, trace * ON_THRESHOLD)


@helper
def wet_days(x: Floats, trace: float) -> int:
    """Count the values from `trace` up."""
    return x.size - dry_days(x, trace)


@helper
def wet_share(o: Floats, h: Floats, f: Floats, trace: float) -> float:
    """Return the observed share of wet days times the model's ratio, slowing as it nears 1."""
    share, wet = wet_days(o, trace) / o.size, wet_days(h, trace)
    ratio = wet_days(f, trace) / f.size * h.size / wet if wet else 1.0
    if ratio <= 1 or share == 1:
        return share * min(ratio, 1.0)
    ratio = min(ratio, 2.0) if wet < FEW else ratio
    return 1 - (1 - share) * np.exp(-share * (ratio - 1) / (1 - share))


@helper
def intensity_ratio(h: Floats, f: Floats, trace: float) -> float:
    """Return the model's ratio of the mean wet day: at most 2, and 1 without wet days."""
    past, future = h[dry_days(h, trace) :], f[dry_days(f, trace) :]
    if past.size == 0 or future.size == 0 or past[-1] <= 0:
        return 1.0
    return min(mean(future) / mean(past), 2.0)


@helper
def dry_share(x: Floats, trace: float) -> float:
    """Return the probability halfway between the last dry value and the first wet one."""
    dry = dry_days(x, trace)
    return 0.0 if dry == 0 else 1.0 if dry == x.size else (dry - 0.5) / (x.size - 1)


@helper
def spread(x: Floats, low: float, high: float) -> None:
    """Spread values that have no order evenly between `low` and `high`."""
    step = (high - low) / x.size
    for i in range(x.size):
        x[i] = low + (i + 0.5) * step


@helper
def draw_ranks(ranks: Ints, days: Ints, first: int, stop: int, key: int) -> None:
    """Give each day whose rank is in [first, stop) its own random rank in that range."""
    start, offset = below(ranks, first), uniform(key, 0)
    count, size = below(ranks, stop) - start, stop - first
    for i in range(count):
        ranks[start + i] = first + min(int((i + offset) * size / count), size - 1)
        j = start + int(uniform(key, i + 1) * (i + 1))
        days[start + i], days[j] = days[j], days[start + i]


@helper
def _odds_times(p: float, factor: float) -> float:
    return p * factor / (p * factor + (1 - p))


@helper
def top_ratio(o: Floats, h: Floats, trace: float) -> float:
    """Return mean O / mean H over the ten highest ranks, or those of them wet in both."""
    count = min(FEW, wet_days(o, trace), wet_days(h, trace) * o.size // h.size)
    if count == 0:
        return 1.0
    top = bottom = 0.0
    for i in range(o.size - count, o.size):
        top, bottom = top + o[i], bottom + quantile(h, i / (o.size - 1))
    return mean_ratio(top / count, bottom / count, trace)


@helper
def dry_in_sim(o: Floats, h: Floats, dry_h: float, dry_f: float, p: Floats, d: Floats) -> None:
    """Map days that are dry in F: D = Q_O(p'), with odds p' = odds p · odds dry_h / odds dry_f.

    So the odds of a wet day change as the model's do, and what it loses for good is gone.
    """
    factor = dry_h * (1 - dry_f) / (dry_f * (1 - dry_h))
    if (1 - dry_h) * h.size < FEW:
        factor = min(factor, 2.0)
    if dry_h < 1 and (dry_h == 0 or dry_f == 1):
        for i in range(p.size):
            d[i] = 0.0
        return
    for i in range(p.size):
        d[i] = p[i] if dry_h == 1 else _odds_times(p[i], factor)
    quantiles(o, d[: p.size], d)


@helper
def dry_in_obs(f: Floats, dry_o: float, dry_h: float, dry_f: float, p: float) -> float:
    """Map a rank that is dry in O: to one of the days that have turned wet in F, or to 0.

    The wet share grows by the model's ratio of odds, and by no more than its ratio of shares.
    """
    if dry_f >= dry_h or dry_o == 1 or dry_h == 1:
        return 0.0
    by_odds = _odds_times(p, dry_h * (1 - dry_o) / (dry_o * (1 - dry_h)))
    rank = min(by_odds, 1 - (1 - p) * (1 - dry_h) / (1 - dry_o))
    return quantile(f, rank) if rank > dry_f else 0.0
