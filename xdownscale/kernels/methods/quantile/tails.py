"""The tail schemes of Lanzante et al. (2019), for every quantile method."""

from __future__ import annotations

from ...machine.compile import Floats, helper
from ...samples import bounded_change, mean, mean_ratio, quantile, quantile_ratio
from ..options import LIMITED, OBSERVED, Options


@helper
def lengths(n: int, under: int, over: int, options: Options) -> tuple[int, int]:
    """Count the values, below and above, that the scheme replaces."""
    on_grid = options.grid_points > 0
    if options.tails == OBSERVED and on_grid:  # the grid solver joins these tails itself
        under = over = 0
    elif options.tails == LIMITED:
        length = min(options.tail_length, n // 3)
        if on_grid:
            under = over = length
        elif under + over < n:  # leave a value within bounds to learn from
            under = max(under, min(length, n - over - 1))
            over = max(over, min(length, n - under - 1))
    return (under if options.trace < 0 else 0), over


@helper
def stand_ins(o: Floats, h: Floats, side: int, options: Options, x: Floats, d: Floats) -> int:
    """Where no value is within bounds, learn from the outer quantiles of H and O; count them.

    With values out of bounds on both sides (`side` 0) or a constant H, learn from their means.
    """
    if side == 0 or h[0] == h[-1]:
        x[0], d[0] = mean(h), mean(o)
        return 1
    count = min(options.tail_points, h.size)
    for j in range(count):
        i = j if side < 0 else h.size - count + j
        x[j], d[j] = h[i], quantile(o, i / (h.size - 1))
    return count


@helper
def ceiling(o: Floats, h: Floats, f: Floats, trace: float) -> float:
    """Where H has under ten values of 10 · trace, hold a tail to twice the most of O and F."""
    return 2 * max(o[-1], f[-1]) if h[max(h.size - 10, 0)] < 10 * trace and trace > 0 else 1e300


@helper
def extend(
    x: Floats, inner_x: Floats, inner_d: Floats, options: Options, most: float, d: Floats
) -> None:
    """D = x + mean(D - x), or x · sum D / sum x, over the inner values.

    Beyond inner values of under 100 · trace, D rises at most 10 times as fast as x. Beyond dry
    ones, which say nothing of wet days, D is at most 2 x.
    """
    mean_x, mean_d = mean(inner_x), mean(inner_d)
    slope, trace = 1.0, options.trace
    if options.bounded:
        for i in range(x.size):
            d[i] = bounded_change(mean_d, mean_x, x[i], options.low, options.high)
        return
    if trace >= 0:
        slope = min(mean_ratio(mean_d, mean_x, trace), 10.0 if mean_x < 100 * trace else 1e300)
        if mean_x < trace or mean_x <= 0:
            mean_d = mean_x * quantile_ratio(mean_d, mean_x, trace)
    for i in range(x.size):
        d[i] = min(mean_d + slope * (x[i] - mean_x), most)


@helper
def follow(o: Floats, p: Floats, inner_p: float, inner_d: float, d: Floats) -> None:
    """D = Q_O(p) + the offset from Q_O of the last value within bounds."""
    offset = inner_d - quantile(o, inner_p)
    for i in range(p.size):
        d[i] = quantile(o, p[i]) + offset
